"""Cole and Bellinger's model of a tank that is charged from the top, and its fit to measurements.

Depth x is a fraction of the height, time τ is in tank volumes, and T runs from 0 (the start) to 1 (the inlet):

    water:  ∂T/∂τ + ∂T/∂x = Fo ∂²T/∂x² − (a − 1) (H / a) (T − W)        wall:  ∂W/∂τ = (H / a) (T − W)

The inlet's mixing is a front that has already spread for a time c, in water and wall alike. Their equation 1 solves
this without the wall, and their equation 2 is a first-order correction for it. Here the wall is solved for exactly:
heat only travels while it is in the water, so T is equation 1 averaged over the time that it has spent there.
"""

import math
from dataclasses import dataclass

import numpy as np

from rig.method import Array

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
# c = A · Fo^−1.5 · exp(−B · Ri). A and B are those of R51's equation 8.
FOURIER_POWER = 1.5
WINBERG = (2.92e-5, 0.11)
BOUNDS = {"c": (0.0, 1e3), "h": (0.1, 200.0), "factor": (0.5, 2.0)}
_MOST_DELAY = 0.5  # tank volumes
_EXPLAINED = 0.5  # a delay is believed if it leaves less than this share of the squared residuals


def temperatures(depths: Array, times: Array, fourier: float, a: float, c: float, h: float) -> Array:
    """Returns the model's T, with a row for each depth and a column for each time."""
    from scipy.special import erfc, i0e, i1e

    def without_wall(t: Array) -> Array:
        spread = 2 * np.sqrt(fourier * (t + c) + 1e-18)
        return np.asarray(0.5 * erfc((depths.reshape(-1, *[1] * t.ndim) - t) / spread))

    # the rates at which heat leaves the wall, and enters it
    leaves = h / a
    enters = (a - 1) * h / a
    u = (_NODES + 1) / 2
    tau = np.maximum(times, 1e-9)[:, np.newaxis]
    # Longer stays in the wall than this are too rare to matter, and short ones get the most nodes.
    longest = np.minimum(tau, (np.sqrt(enters * tau) + 4.0) ** 2 / leaves)
    in_wall = longest * u**2
    width = longest * u * _WEIGHTS
    in_water = tau - in_wall
    z = 2 * np.sqrt(enters * leaves * in_water * in_wall)
    bessels = enters * i0e(z) + np.sqrt(enters * leaves * in_water / in_wall) * i1e(z)
    chance = np.exp(z - enters * in_water - leaves * in_wall) * bessels * width
    return np.asarray(np.exp(-enters * times) * without_wall(times) + (chance * without_wall(in_water)).sum(axis=-1))


def mixing(correlation: tuple[float, float], fourier: float, richardson: float) -> float:
    return float(correlation[0] * fourier**-FOURIER_POWER * math.exp(-correlation[1] * richardson))


@dataclass(frozen=True)
class Fit:
    c: float
    h: float
    factor: float  # the true flow over the metered one
    fourier: float
    modelled: Array
    sensitivity: dict[str, Array]  # of c, h and factor to each measured value
    scatter: dict[str, float]  # their standard errors, from leaving out one sensor at a time
    delay: float  # metered tank volumes by which the sensors' clock may be behind the flow's

    @property
    def at_bounds(self) -> list[str]:
        """The parameters that ended at a limit of the fit, and so are not determined. c = 0 is a valid result."""
        found = {"c": self.c or 1.0, "h": self.h, "factor": self.factor}
        return [key for key, (low, high) in BOUNDS.items() if not low * 1.01 < found[key] < high * 0.99]


def fit(depths: Array, metered: Array, measured: Array, fourier: float, a: float) -> Fit:
    """Fits the model to all sensors and times by least squares.

    `metered` and `fourier` are calculated from the flow as metered. Readings that are NaN are left out.
    """
    from scipy.optimize import least_squares

    known = ~np.isnan(measured)

    def modelled(guess: Array, delay: float = 0.0) -> Array:
        c, log_h, factor = guess
        return temperatures(depths, np.maximum(metered - delay, 0.0) * factor, fourier / factor, a, c, np.exp(log_h))

    bounds = np.array([BOUNDS["c"], np.log(BOUNDS["h"]), BOUNDS["factor"]]).T
    # If a thin front starts far from its true place, the solver finds no slope. So several factors are tried first.
    guesses = [np.array([min(5e-4 / fourier, 500.0), np.log(10.0), factor]) for factor in np.geomspace(0.55, 1.9, 18)]
    start = min(guesses, key=lambda guess: np.sum((modelled(guess) - measured)[known] ** 2))
    solved = least_squares(lambda guess: (modelled(guess) - measured)[known], start, bounds=bounds, x_scale="jac")
    c = float(solved.x[0])
    h = float(np.exp(solved.x[1]))
    factor = float(solved.x[2])
    slopes = solved.jac / [1.0, h, 1.0]
    sensor = np.nonzero(known)[0]
    sensitivity = np.zeros((3, *measured.shape))
    sensitivity[:, known] = np.linalg.pinv(slopes)
    # The residuals of one sensor are strongly correlated, so each sensor counts as one sample.
    moved = np.array([np.linalg.lstsq(slopes[sensor != i], solved.fun[sensor != i])[0] for i in range(len(depths))])
    scatter = (moved.std(axis=0) * math.sqrt(len(depths) - 1)).tolist()
    by_name = dict(zip(BOUNDS, sensitivity, strict=True)), dict(zip(BOUNDS, scatter, strict=True))
    delayed = least_squares(
        lambda guess: (modelled(guess[:3], guess[3]) - measured)[known],
        np.append(solved.x, 0.0),
        bounds=np.column_stack([bounds, [-_MOST_DELAY, _MOST_DELAY]]),
        x_scale="jac",
        ftol=1e-3,
    )
    delay = 0.0
    if delayed.cost < _EXPLAINED * solved.cost:
        delay = float(delayed.x[3])
    return Fit(c, h, factor, fourier / factor, modelled(solved.x), *by_name, delay)
