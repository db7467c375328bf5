"""When more readings would gain nothing, against noise whose standard error is known."""

import math

import numpy as np
import pytest

from rig.ground.units import Bound
from rig.steady.precision import Scatter, noise_of_means, standard_error


def noise(count, memory, seed):
    """Of standard deviation 1. Each reading keeps the share `memory` of the one before."""
    fresh = np.random.default_rng(seed).normal(size=count)
    for index in range(1, count):
        fresh[index] = memory * fresh[index - 1] + math.sqrt(1 - memory**2) * fresh[index]
    return fresh


@pytest.mark.parametrize("degree", [0, 2])
@pytest.mark.parametrize("memory", [0.0, 0.5, 0.9])
def test_the_standard_error_allows_for_readings_that_follow_each_other(memory, degree):
    true = math.sqrt((1 + memory) / (1 - memory) / 600)
    found = np.median([standard_error(noise(600, memory, seed), degree) for seed in range(40)])
    assert 0.9 * true < found < 1.25 * true


@pytest.mark.parametrize(("count", "memory"), [(120, 0.0), (360, 0.9), (10_000, 0.9)])
def test_the_noise_of_a_mean_covers_its_error_and_leaves_out_a_ramp(count, memory):
    errors = np.column_stack([noise(count, memory, seed) for seed in range(60)])
    ramp = np.linspace(-50, 50, count)[:, None]
    bounds = np.array(noise_of_means(np.array_split(errors + ramp, 7), 60))
    assert np.sum(np.abs(errors.mean(axis=0)) <= 2 * bounds / math.sqrt(3)) >= 52
    assert np.median(bounds) / math.sqrt(3) < 1.3 * math.sqrt((1 + memory) / (1 - memory) / count)


def unsettled(values):
    scatter = Scatter({"t": Bound(0.1)})
    for t, value in enumerate(values):
        scatter.add("t", t, value)
    return scatter.unsettled()


def test_a_mean_is_precise_once_its_scatter_is_small_against_the_sensors_accuracy():
    assert unsettled(50 + 0.1 * noise(120, 0.0, 1)) == []  # two standard errors are 0.018 K, and 0.033 K will do
    assert unsettled(50 + 0.3 * noise(120, 0.0, 1)) == ["t"]


def test_readings_that_follow_each_other_are_seldom_taken_for_precise():
    """Two standard errors are 0.08 K. Taken as independent, they would be 0.027 K, and pass."""
    assert sum(not unsettled(50 + 0.15 * noise(120, 0.8, seed)) for seed in range(100)) <= 5


@pytest.mark.parametrize("size", [0.03, 0.05])
def test_a_mean_that_wanders_over_400_s_is_seldom_called_precise_when_it_is_not(size):
    """It is read every 5 s, and looked at from 10 min on. The claim is a third of 0.1 K, in 95 % of the series."""
    missed = 0
    for seed in range(100):
        values = size * noise(360, math.exp(-5 / 400), seed) + 0.02 * noise(360, 0.0, seed + 100)
        ended = next((count for count in range(120, 360, 40) if not unsettled(values[:count])), None)
        missed += bool(ended and abs(values[:ended].mean()) > 0.1 / 3)
    assert missed <= 5


@pytest.mark.parametrize("lag", [20, 35, 300])
def test_the_last_of_a_plants_settling_is_no_wander(lag):
    """It has 0.1 K left to go, with a time constant of `lag` readings. Noise alone looks like a wander 1 time in 20."""
    settling = 50 + 0.1 * np.exp(-np.arange(120) / lag)
    assert sum(bool(unsettled(settling + 0.02 * noise(120, 0.0, seed))) for seed in range(100)) <= 10


@pytest.mark.parametrize("values", [[], [50.0] * 4, [math.nan] * 100])
def test_too_few_readings_are_never_precise(values):
    assert unsettled(values) == ["t"]
