"""Defines the procedure `tank-charging`, with its plan and its sequence."""

import math
from collections import Counter
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from procedures.stores.reservations import explain_lacks
from procedures.stores.tank_charging import evaluation, series
from procedures.stores.tank_charging.charge import least_spread
from procedures.stores.tank_charging.parameters import CHANNELS, SAME_FLOW, SINGLE, Parameters, flow_in
from procedures.stores.traces import Traces
from procedures.stores.valve import LatestReadings, Valve, check_valve, from_the_start, held_open
from rig.method import (
    FLOW_UNITS,
    Aborted,
    Array,
    BadInput,
    Bound,
    Checkpoint,
    Criterion,
    Data,
    Measured,
    NeededPoint,
    Needs,
    NotSteady,
    Numeric,
    Point,
    Procedure,
    Results,
    Role,
    Steadiness,
    Value,
    Wording,
    duration_text,
    phrase,
)

if TYPE_CHECKING:
    from rig.method import Test

_METHOD = phrase("Charging a cold tank from the top, as in Byggforskningsrådet R51:1993 §5.1 and §7.1")
_SYMBOLS = {
    "c": phrase("inlet mixing, as the time for which conduction alone would have to spread the front"),
    "H": phrase("heat transfer between the water and the wall, without dimension"),
}
_TRICKLE = 0.02  # of a charge's flow; a smaller reading may be the meter's zero
_FLUSH_WITHIN = 5.0  # K; an inlet that is no more above the coldest outlet lets in cold water
_NO_FLOW_FOR = 120.0  # s after which a charge that does not flow is given up
_OTHER_CHARGES = Wording(
    "tank.other-charges", "The log holds further charges at {subject}: {count} of them. Only the longest is evaluated."
)


class TankCharging(Procedure):
    title = phrase("Tank charging test")
    parameters: Parameters
    Parameters = Parameters
    needs_time_series = True

    def roles(self) -> dict[str, Role]:
        depths = self.parameters.depths.items()
        sensors = {
            name: Role(phrase("a temperature in the tank, {depth:g} m down", depth=depth), "degC")
            for name, depth in depths
        }
        return sensors | {
            "t_in": Role(phrase("the temperature of the hot water that enters"), "degC"),
            "t_out": Role(phrase("the temperature of the water that leaves"), "degC"),
            "q_charge": Role(phrase("the charging flow"), FLOW_UNITS),
            "charge_valve": Role("the valve that starts and stops the charge", output=True),
            "flush_valve": Role("the valve that fills the tank with cold water", required=False, output=True),
        }

    def check(self) -> None:
        for role in ("charge_valve", "flush_valve"):
            check_valve(self.job, role)

    @property
    def _unit(self) -> str:
        return self.job.channels["q_charge"].unit.base

    def needs(self) -> Needs:
        return Needs([NeededPoint(name) for name in self.parameters.charges], CHANNELS)

    def rules(self) -> list[Steadiness]:
        limit = Bound(self.parameters.uniform_within / 2)
        return [
            Steadiness(
                tuple(Criterion(role, "span", limit) for role in self.parameters.depths), self.parameters.steady_for
            )
        ]

    def set_values(self) -> list[dict[str, float]]:
        return [
            {"charge_valve": 1.0, "q_charge": flow_in(self._unit, flow)} for flow in self.parameters.charges.values()
        ]

    def usual_plant(self) -> dict[str, object]:
        settings = self.parameters
        return {
            "model": "tank",
            "volume": f"{settings.volume} m3",
            "height": f"{settings.height} m",
            "wall_capacity": f"{max(settings.wall_capacity, 1.0)} J/K",
            "depths": {name: f"{depth} m" for name, depth in settings.depths.items()},
        }

    def _length(self, flow: str) -> float:
        return self.parameters.volumes * self.parameters.volume / flow_in("m3/s", flow)

    def plan(self) -> Results:
        settings = self.parameters
        plan = Results(statement="The tank is filled with cold water, and charged from the top at a constant flow.")
        plan.headline = ["flow", "volume", "duration", "efficiency", "c", "h", "flow_factor"]
        for name, flow in settings.charges.items():
            values = {
                "flow": Value(flow_in(self._unit, flow), self._unit, shown_in=self.job.channels["q_charge"].unit.text),
                "volume": Value(settings.volumes * settings.volume, "m3"),
                "duration": Value(self._length(flow), "s"),
            }
            plan.points.append(Point(name, values))
        length = sum(self._length(flow) + settings.steady_for for flow in settings.charges.values())
        plan.summary["duration"] = Value(length, "s", label="Least duration, without filling")
        return plan

    async def run(self, test: "Test") -> None:
        async def attempt(flow: str) -> None:
            await self._cool(test)
            await self._charge(test, flow)

        for name, flow in self.parameters.charges.items():
            await test.point(name, partial(from_the_start, test, partial(attempt, flow)), repeatable=True)

    async def _cool(self, test: "Test") -> None:
        settings = self.parameters
        sensors = list(self.parameters.depths)

        async def until_uniform() -> None:
            deadline = test.now() + settings.timeout
            while True:
                await test.wait_until_steady(self.rules()[0], max(deadline - test.now(), settings.steady_for + 60))
                readings = np.array([test.value(role) for role in sensors])
                if least_spread(self.job, sensors, readings) <= settings.uniform_within:
                    return
                if test.now() >= deadline:
                    spread = np.ptp(readings)
                    furthest = sensors[np.abs(readings - np.median(readings)).argmax()]
                    why = f"the tank's sensors still differ by {spread:.2g} K, and {furthest} most; see uniform_within"
                    raise NotSteady(furthest, why)

        if test.is_automatic("flush_valve"):
            async with held_open(test, "flush_valve"):
                await until_uniform()
        else:
            await test.ask(
                "Fill the tank with cold water until it is cold throughout, and shut that off.", action="fill cold"
            )
            await until_uniform()

    async def _charge(self, test: "Test", wanted: str) -> None:
        settings = self.parameters
        readings = LatestReadings(test, CHANNELS)
        flow = flow_in(self._unit, wanted)
        valve = Valve(test, self.job, "charge_valve", readings)
        length = self._length(wanted)
        passed = 0.0  # the volume so far, in seconds at the set flow
        last = (math.nan, 0.0)  # the time and value of the last reading

        def count(t: float) -> None:
            nonlocal passed, last
            now = t, readings.values["q_charge"]
            passed = passed + (now[1] + last[1]) / 2 / flow * max(t - last[0], 0.0)
            last = now

        with readings.watching():
            await readings.arrive(test.now() + 60.0 + readings.patience("q_charge"))
            start = test.now()
            readings.on_flow = count
            last = (start, flow)
            async with valve.opened(flow):
                while passed < length:
                    if test.now() - start > _NO_FLOW_FOR + 2 * passed:
                        raise Aborted(
                            f"after {duration_text(test.now() - start)}, q_charge is under half its set value"
                        )
                    with test.doing(
                        f"charging: {passed / length * settings.volumes:.2f} of {settings.volumes:g} volumes"
                    ):
                        await readings.next(length)
                test.measured(start, readings.times["q_charge"])
            await valve.flow_stops(0.0)

    def find_points(self, data: Data) -> list[Checkpoint]:
        """Returns the longest stretch of hot flow for each charge. In a series, it must be near that charge's flow."""
        wanted = {name: flow_in(self._unit, flow) for name, flow in self.parameters.charges.items()}
        t, flow = data.series("q_charge")
        t = t[~np.isnan(flow)]
        flow = flow[~np.isnan(flow)]
        flowing = np.pad(flow > min(wanted.values()) / 2, 1)
        if not (stretches := np.flatnonzero(np.diff(flowing)).reshape(-1, 2)).size:
            least = self.parameters.charges[min(wanted, key=wanted.__getitem__)]
            raise BadInput(f"q_charge never reaches half of the job's flow, {least}; check both units")
        found = {}
        counts = Counter[str]()
        # If no stretch is hot, the evaluation reports that the rise is too small.
        charges = [each for each in stretches if _lets_in_heat(data, t[slice(*each)])] or list(stretches)
        for first, after in sorted(charges, key=lambda each: t[each[1] - 1] - t[each[0]]):
            difference = {name: abs(math.log(np.median(flow[first:after]) / each)) for name, each in wanted.items()}
            name = min(difference, key=difference.__getitem__)
            if name == SINGLE or difference[name] <= math.log(SAME_FLOW):
                begins = _first_hot_flow(data, t, flow, slice(first, after))
                start = float(t[max(begins - 1, 0)] + t[begins]) / 2
                details = {"other_charges": counts[name]}
                length = self._length(self.parameters.charges[name])
                end = _time_of_passing(t[begins:after], flow[begins:after], wanted[name] * length)
                found[name] = Checkpoint(name, start, end, "measured", details)
                counts[name] += bool(t[after - 1] - start > length / 4)
        return [found[name] for name in wanted if name in found]

    def review(self, data: Data, measured: Measured) -> Point:
        return evaluation.judge(data, measured).whole_point

    def evaluate(self, data: Data) -> Results:
        if not data.points:
            return Results("incomplete", phrase("No charge was run to its end, so there is no result."))
        if data.points[0].name == SINGLE:
            results = evaluation.evaluate(data, data.points[0])
        else:
            results = series.evaluate(data)
        for point in data.points:
            if others := point.details.get("other_charges"):
                results.deviations.append(_OTHER_CHARGES(Numeric(self.parameters.charges[point.name]), count=others))
        explain_lacks(results)
        results.method = _METHOD
        results.symbols = {role: need.description for role, need in self.roles().items() if not need.output}
        results.symbols |= _SYMBOLS
        return results


def _lets_in_heat(data: Data, t: Array) -> bool:
    """Says whether the flow at these times may be a charge. Otherwise it fills the tank with cold water."""
    traces = Traces(data, ["t_in", "t_out"], t[0], t[-1])
    rise = traces["t_in"].at(t) - np.fmin.reduce(traces["t_out"].at(t))
    return bool(np.mean(rise < _FLUSH_WITHIN) < 0.5)


def _time_of_passing(t: Array, flow: Array, amount: float) -> float:
    """Returns the time of the first reading by which this amount has flowed, or else of the last reading."""
    passed = np.cumsum(flow * np.diff(t, prepend=t[0]))
    return float(t[min(int(np.searchsorted(passed, amount)), t.size - 1)])


def _first_hot_flow(data: Data, t: Array, flow: Array, charge: slice) -> int:
    """Returns the place of the reading at which water began to flow in. A valve may have been opened slowly."""
    at_rest = np.flatnonzero(flow[: charge.start] <= _TRICKLE * np.median(flow[charge]))
    first = int(at_rest.max(initial=-1)) + 1
    if first == charge.start:
        return first
    # The flow that came before may be the cold water that filled the tank.
    traces = Traces(data, ["t_in", "t_out"], t[first], t[charge.stop - 1])
    hot = np.median(traces["t_in"].at(t[charge]))
    cold = traces["t_out"].at(t[charge])[0]
    is_hot = traces["t_in"].at(t[first : charge.start]) > (hot + cold) / 2
    return first + int(np.flatnonzero(~is_hot).max(initial=-1)) + 1
