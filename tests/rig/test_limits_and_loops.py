"""Limits, conditions and PI steps, reading by reading, against figures worked out by hand."""

import asyncio
import math

import numpy as np
import pytest

from rig.acquisition.live import Live
from rig.channels.channel import Channel, Stream
from rig.config.rig import Condition, Limit, Loop
from rig.control.limits import ConditionWatch, LimitWatch
from rig.control.loops import PI, Controller
from rig.ground.clock import SimulatedClock
from rig.storage.log import Log

START = 1000  # not zero, at which a time added looks like a time subtracted


class Sensor:
    def __init__(self):
        self.clock = SimulatedClock()
        self.live = Live([Stream("daq", 1, (Channel("t", "degC", "daq"),))], [], Log(self.clock))

    def reads(self, value, t=START):
        self.clock.elapsed = t
        self.live.publish("daq", t, np.array([value], dtype=float), None)


def acting(readings, **keys):
    """A mark for each second: X while the limit acts. A reading of None is a scan that failed."""
    limit = Limit("x", "t", **{"above": None, "below": None, "missing_for": None, "delay": 0} | keys)
    sensor = Sensor()
    marks = ""
    watch = LimitWatch(limit, sensor.live, START, lambda limit, cause: None)
    for t, value in enumerate(readings, START):
        if value is None:
            sensor.clock.elapsed = t
            sensor.live.lose("daq", "no answer")
        else:
            sensor.reads(value, t)
        watch.tick(t)
        marks += "X" if watch.cause else "."
    return marks


@pytest.mark.parametrize(
    ("keys", "readings", "marks"),
    [
        ({"above": 90}, [89, 90, 90.1, 90, 95], "..X.X"),
        ({"below": 5}, [6, 5, 4.9, 5, -3], "..X.X"),
        ({"above": 90, "hysteresis": 3}, [89, 91, 87.1, 87, 89], ".XX.."),
        ({"below": 5, "hysteresis": 3}, [6, 4, 7.9, 8, 6], ".XX.."),
        ({"above": 90, "delay": 2}, [91, 91, 89, 91, 91, 91, 91, 89], ".....XX."),
        ({"above": 90, "delay": 2, "hysteresis": 3}, [91, 89, 89, 91, 91, 91], ".....X"),
        ({"above": 90}, [91, math.nan, None, 91], "XXXX"),
        ({"above": 90, "delay": 2}, [91, None, 91], "..X"),
        ({"missing_for": 2}, [20, 20, None, None, None, None, 20], "....XX."),
        ({"missing_for": 2}, [None, None, None, None], "...X"),
        ({"stuck_for": 3}, [20, 20, 20, 20, 20, 21, 21, 21, 21], "...XX...X"),
        ({"stuck_for": 2, "stuck_band": 0.5}, [20, 20.5, 19.5, 20.6, 20.6, 20.6], "..X..X"),
        ({"rises_by": 5, "within": 3}, [20, 22, 24, 25, 27, 30, 30, 30], ".....X.."),
        ({"rises_by": 5, "within": 3}, [30, 20, 22, 26, 10], "...X."),
        ({"rises_by": 5, "within": 3}, [20, 26, 26, 26, 26], ".XXX."),
        ({"rises_by": 5, "within": 10}, [20, 21, *[23] * 9, 26.5], "...........X"),
        ({"falls_by": 5, "within": 3}, [20, 30, 28, 24, 40], "...X."),
        ({"rises_by": 5, "within": 2}, [20, None, None, None, 30], "....."),
        ({"rises_by": 5, "within": 2}, [20, None, None, None, 31], "....X"),
    ],
)
def test_when_a_limit_acts_and_clears(keys, readings, marks):
    assert acting(readings, **keys) == marks


def test_a_sensor_that_keeps_dropping_out_does_not_clear_a_limit_with_a_plausible_number():
    assert acting([91, math.nan] * 10 + [20], above=90)[-1] == "X"


@pytest.mark.parametrize(("value", "met"), [(39, False), (40, False), (50, True), (60, False), (math.nan, False)])
def test_a_condition_is_met_only_by_a_new_reading_between_its_bounds(value, met):
    sensor = Sensor()
    sensor.reads(50)
    with ConditionWatch(Condition("t", above=40, below=60), sensor.live, lambda: None) as watch:
        assert not watch.is_met
        sensor.reads(value, START + 1)
        assert watch.is_met is met


@pytest.mark.parametrize("sign", [1, -1], ids=["raise", "lower"])
def test_pi_steps_between_two_limits(sign):
    """Each kelvin gives 5 % at once, and 5 % more in every 20 s. The integral begins at 30 %."""
    pi = PI(Loop("loop", "t", "valve", 0.05 * sign, 20, (0.2, 0.8), None), 0.3)
    steps = [
        (2, 4, 0.42),
        (0, 4, 0.32),
        (8, 1000, 0.8),  # the integral stops at 40 %, which takes the output to its limit
        (0, 4, 0.4),
        (30, 4, 0.8),
        (0, 4, 0.4),
        (-2, 1000, 0.2),
        (0, 4, 0.3),
    ]
    assert [pi.step(error * sign, seconds) for error, seconds, _ in steps] == pytest.approx([x for *_, x in steps])


class Valve:
    """Stands in for the outputs."""

    held = frozenset()

    def __init__(self, position):
        self.driving = True
        self.values = {"valve": position}

    async def adjust(self, loop, value, allowed):
        if allowed():
            self.values[loop.output] = value


def controlled(readings, gain=0.05, start=0.3):
    """Holds 50 °C with a reading every 2 s. Gives the valve after each, and the alarms as (seconds, cause)."""
    sensor = Sensor()
    valve = Valve(start)
    positions = []
    alarms = []
    loop = Loop("loop", "t", "valve", gain, 20, (0.2, 0.8), None, at_limit_for=6)
    controller = Controller(loop, sensor.live, valve, lambda name, cause: alarms.append((2 * len(positions), cause)))
    controller.set_value = 50

    async def main():
        running = asyncio.create_task(controller.run())
        await asyncio.sleep(START)
        for value in readings:
            if value is not None:
                sensor.reads(value, sensor.clock.now())
            await asyncio.sleep(2)
            positions.append(valve.values["valve"])
        running.cancel()

    sensor.clock.run(main())
    return positions, alarms


def test_a_loop_begins_where_its_output_stands_and_does_not_integrate_across_a_gap():
    """An error of 2 K gives 10 % at once, and 1 % more in every 2 s."""
    positions, alarms = controlled([48, 48, 48, None, None, None, 48, 48, 50])
    assert (positions, alarms) == (pytest.approx([0.4, 0.41, 0.42, 0.42, 0.42, 0.42, 0.42, 0.43, 0.33]), [])


@pytest.mark.parametrize(
    ("gain", "reading", "side"), [(0.05, 39, "upper"), (0.05, 53, "lower"), (-0.05, 61, "upper"), (-0.05, 47, "lower")]
)
def test_a_loop_at_either_limit_raises_one_alarm_in_time_and_clears_it(gain, reading, side):
    _, alarms = controlled([reading] * 6 + [50, 50], gain)
    assert alarms == [(6, f"valve has been at its {side} limit for 6 s, and t is {reading} °C, not 50 °C"), (12, "")]


def test_a_loop_that_is_short_of_its_limit_or_swings_between_both_raises_no_alarm():
    positions, alarms = controlled([49.9] * 6, start=0.77)
    assert (positions[-1], alarms) == (pytest.approx(0.7775), [])
    assert controlled([20, 20, 80, 80] * 3)[1] == []
