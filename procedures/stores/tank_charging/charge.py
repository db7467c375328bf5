"""Collects the readings of one charge, with the number of tank volumes that have passed at each."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from procedures.stores import as_asked
from procedures.stores.heat import density
from procedures.stores.tank_charging.parameters import CHANNELS, SAME_FLOW, Parameters, flow_in
from procedures.stores.traces import Traces, integral
from rig.method import (
    Array,
    BadInput,
    Bound,
    Data,
    Job,
    Lack,
    Measured,
    Numeric,
    Uncertain,
    Value,
    bounded,
    figures,
    stated,
    units,
)

_SAMPLES = 200
_INVERSION = 0.25  # of the rise
_AS_WRITTEN = 0.1  # a charge is named by the job's flow if the metered one is within this share of it
_LOOKS_BACK = 7200.0  # s before a charge, in which hot water that leaks in is counted
_SETTLES_IN = 0.05  # tank volumes, after which the flow and the inlet are to be constant
_AVERAGED_OVER = 0.02  # tank volumes; a meter's pulses and noise even out in this time


def least_spread(job: Job, sensors: Sequence[str], readings: Array) -> float:
    """Returns the part of the readings' spread that the sensors' stated accuracies cannot explain."""
    errors = [(job.accuracy(role) or Bound()).at(each) for role, each in zip(sensors, readings, strict=True)]
    return max(float((readings - errors).max() - (readings + errors).min()), 0.0)


class Charge:
    """Holds the readings of one charge.

    Each array has a value for each reading of the flow. `tank` has a row for each sensor, from the top down.
    """

    def __init__(self, data: Data, measured: Measured) -> None:
        assert measured.start is not None and measured.end is not None
        settings: Parameters = data.job.parameters
        self.name = measured.name
        self.settings = settings
        start = measured.start
        end = measured.end
        traces = Traces(data, [*CHANNELS, *settings.depths], start - settings.steady_for, end)
        t, flow = traces["q_charge"].between(start, end)
        flow[0] = flow[min(1, len(flow) - 1)]  # the valve opens far faster than the meter is read
        self.t = t - start
        self.inlet = traces["t_in"].at(t)
        self.outlet = traces["t_out"].at(t)
        readings = flow
        self.flow_unit = units.unit(figures.own_flow_unit(data.job.channels["q_charge"].unit, "m3/s") or "l/min")
        # Hot water displaces its own volume of cold, so only a mass meter's place matters.
        if data.job.channels["q_charge"].unit.base == "kg/s":
            at_meter = {"inlet": self.inlet, "outlet": self.outlet}[settings.q_charge_at]
            flow = flow / density(at_meter)
        self.flow = flow
        self.missing = float(np.isnan(flow + self.inlet + self.outlet).mean())
        passed = np.cumsum(np.nan_to_num(flow[1:] + flow[:-1]) / 2 * np.diff(t))
        self.volumes = np.concatenate(([0.0], passed)) / settings.volume
        self.settled = (self.volumes >= min(_SETTLES_IN, self.volumes[-1])) & ~np.isnan(flow + self.inlet)
        read = {name: traces[name].at(t) for name in sorted(settings.depths, key=settings.depths.__getitem__)}
        self.sensors = [name for name, values in read.items() if not np.isnan(values[0])]
        if len(self.sensors) < 3 or not self.settled.any():
            raise BadInput(
                "the charge needs the flow, the inlet and three or more of the tank's sensors; check the data"
            )
        self.depths = np.array([settings.depths[name] for name in self.sensors])
        self.tank = np.array([read[name] for name in self.sensors])
        self.before = np.array([traces[name].last_before(start) for name in self.sensors])
        self.least_spread = least_spread(data.job, self.sensors, self.before)
        self.cold = float(self.before.mean())
        self.hot = float(self.inlet[self.settled].mean())
        self.mean_flow, self.mean_reading = (float(each[self.settled].mean()) for each in (flow, readings))
        # A log does not show when, between two readings, the valve opened. `start` is halfway between them.
        if data.source == "own run":
            unseen = 0.0
        else:
            unseen = float(self.t[min(1, len(t) - 1)]) + self._time_in_gaps()
        self.start_doubt = unseen * self.mean_flow / settings.volume  # in tank volumes
        self.let_in_before = self._hot_water_before(data, start)  # in tank volumes
        self.start_doubt += self.let_in_before
        self.is_from_rest = data.source == "own run" or self._was_at_rest(traces, start)

    def _hot_water_before(self, data: Data, start: float) -> float:
        """Returns the tank volumes of hot water that were metered after the tank was cooled, and before `start`."""
        since = start - _LOOKS_BACK
        if data.source == "own run":  # it cooled the tank itself, and then waited for so long
            since = start - self.settings.steady_for
        roles = ["q_charge", "t_in", self.sensors[0]]
        t, flow, inlet, top = Traces(data, roles, since, start).together(roles, since, start)
        halfway = (self.hot + self.cold) / 2
        is_cooled = t > t[top > halfway].max(initial=since)
        is_counted = is_cooled & (inlet > halfway) & (t < start)  # the value at `start` is partly the charge's
        metered = integral(t, np.nan_to_num(flow) * is_counted) * self.mean_flow / self.mean_reading
        return max(metered, 0.0) / self.settings.volume

    def _time_in_gaps(self) -> float:
        """Returns the seconds of the first tank volume that have no readings. The logger's clock may have been set."""
        steps = np.diff(self.t)[self.volumes[:-1] < 1]
        usual = float(np.median(steps))
        return float((steps[steps > 1.5 * usual] - usual).sum())

    def running_means(self, values: Array) -> Array:
        """Returns the settled readings as running means, so that their scatter is not taken for an unsteady charge."""
        settled = values[self.settled]
        count = max(round(_AVERAGED_OVER * settled.size / max(self.volumes[-1], 1.0)), 1)
        return np.convolve(settled, np.full(count, 1 / count), "valid")

    def mean_at_end(self) -> float:
        """Returns the tank's mean temperature at the last reading, interpolated between the sensors."""
        is_read = ~np.isnan(self.tank[:, -1])
        if not is_read.any():
            return math.nan
        depths = np.linspace(0.0, self.settings.height, _SAMPLES)
        return float(np.interp(depths, self.depths[is_read], self.tank[is_read, -1]).mean())

    def volumes_out_of_order(self) -> float:
        """Returns the tank volumes that passed while a sensor read far warmer than one above it."""
        from_the_top = np.vstack([self.tank, self.outlet])
        depths = np.append(self.depths, np.inf)
        is_inverted = np.zeros(self.t.shape, bool)
        for depth, upper in zip(depths, from_the_top, strict=True):
            is_inverted |= (from_the_top[depths > depth] - upper > _INVERSION * (self.hot - self.cold)).any(axis=0)
        return float(np.diff(self.volumes)[is_inverted[1:]].sum())

    def _was_at_rest(self, traces: Traces, start: float) -> bool:
        """Says whether the readings just before `start` show that no hot water had yet flowed in."""
        meter = traces["q_charge"]
        before = (meter.t < start) & (meter.t >= start - max(self.settings.steady_for, 2 * self.t[1]))
        is_hot = traces["t_in"].at(meter.t[before]) > (self.hot + self.cold) / 2
        return bool(before.any() and not (is_hot & (meter.values[before] > self.mean_reading / 2)).any())

    @property
    def flow_text(self) -> str:
        """The flow as the job writes it, or as it was metered if that is another."""
        wanted = self.settings.charges.get(self.name)
        if wanted and abs(self.flow_ratio - 1) <= _AS_WRITTEN:
            return Numeric(wanted)
        return Numeric(self.flow_unit.show(self.mean_flow, 3))

    @property
    def flow_ratio(self) -> float:
        """The metered flow over the job's. It is 1 for a charge that the job does not have."""
        if wanted := self.settings.charges.get(self.name):
            return self.mean_flow / flow_in("m3/s", wanted)
        return 1.0

    def lacking(self) -> list[Lack]:
        if 1 / SAME_FLOW <= self.flow_ratio <= SAME_FLOW:
            return []
        return [as_asked.other_flow(self.flow_text, Numeric(self.settings.charges[self.name]))]

    def stated_flow(self, data: Data, label: str) -> Value:
        flow = self.mean_flow * data.uncertain("q_charge", self.mean_reading) / self.mean_reading
        return replace(stated(flow, "m3/s", "k2", label), shown_in=self.flow_unit.text)

    def shared_error(self, data: Data) -> Uncertain:
        """Returns the error of `cold` that the tank's sensors may have in common, as from one cold junction."""
        least = min((data.job.accuracy(role) or Bound()).at(self.cold) for role in self.sensors)
        return bounded(0.0, least * math.sqrt(1 - 1 / len(self.sensors)), "method")

    def sample(self) -> NDArray[np.intp]:
        """Returns the places of the readings that are fitted and drawn."""
        return np.arange(0, len(self.t), max(1, len(self.t) // _SAMPLES))
