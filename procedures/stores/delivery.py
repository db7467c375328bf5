"""Works out what one draw delivered, and how uncertain the stored readings leave it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from procedures.stores.doubt import (
    Estimate,
    error_bound,
    noise_bound,
    noise_in_median,
    sensor_bound,
    unstated_heat,
    unstated_kelvin,
)
from procedures.stores.draws import Drawn
from procedures.stores.heat import carried
from procedures.stores.running_cold import final_fall
from procedures.stores.store import LONGEST_SCAN, StoreParameters, Tap, with_errors
from procedures.stores.traces import Traces, integral, weighted
from rig.method import Uncertain, Value, bounded, stale_after, stated

Mask = NDArray[np.bool_]
_JUMP = 0.1  # of a draw's power: a larger change between two readings may have come at any time between them
_JITTER = 1.2  # a logger keeps its interval only so well
_BRIEF = 2.5  # s; water that flows for no longer after the last reading is taken to be like that reading


class Delivery:
    """Works out what one draw delivered. Each array has a value for each reading of the flow. Energies are in Wh.

    `noise` is the most that noise moves a reading of the outlet.
    """

    def __init__(self, traces: Traces, drawn: Drawn, noise: float = 0.0) -> None:
        self._noise = noise
        self.data = traces.data
        self.drawn = drawn
        self.draw = drawn.draw
        self.settings: StoreParameters = self.data.job.parameters
        self.tap = Tap.of(self.data.job)
        columns = traces.together(("q_tap", "t_cold", "t_hot"), drawn.opened, drawn.stopped)
        self.t, self.flow, self.cold, self.hot = columns
        self.mass_flow, self.power = carried(self.tap.circuit, self.flow, self.cold, self.hot)
        self._outlet = traces["t_hot"].around(drawn.opened, drawn.stopped)

        # A log does not show when, between two readings, the valve opened. It was open by the first one with flow.
        self._flowing = self.flow > 0.25 * np.fmax.reduce(self.flow)
        if self.data.source == "own run":
            self._open_by = drawn.opened
        else:
            self._open_by = float(self.t[self._flowing.argmax()])
        self._last = int(np.flatnonzero(self.t <= drawn.closed)[-1])
        self.judged = self._from(self._open_by + self.settings.lead_in)
        self._lead_in = self.settings.lead_in
        if self.draw.pause == 0:  # the valve is open already, so the pipe needs no flushing
            self._lead_in = 0.0
        self._flushed = self._from(self._open_by + self._lead_in)
        is_warm = self.hot >= self.draw.useful_temperature
        # Water that stands in the pipe during a pause in the flow shows nothing of the store.
        self._is_paused = ~self._flowing & self._is_amid_flow() & ~np.isnan(self.flow)
        if self.draw.until_cold:
            self._flushed &= ~self._is_paused
        if self.draw.until_cold and (is_warm & self._flowing).any():  # a long pipe may be cold for longer
            self._flushed &= np.logical_or.accumulate(is_warm & self._flowing) | (self.t >= self.t[self._last])

        self.useful = self._counted(self.draw.useful_temperature)
        self.energy = self._heat_of(self.useful)
        self.heat = integral(self.t, self.power) / 3600  # useful or not

    def _is_amid_flow(self) -> Mask:
        """Marks the readings from the first with flow to the last, before the valve is told to close."""
        flowing = self._flowing & (self.t <= self.drawn.closed)
        marked: Mask = np.logical_or.accumulate(flowing) & np.logical_or.accumulate(flowing[::-1])[::-1]
        return marked

    @property
    def paused_for(self) -> float:
        """The seconds without flow in the middle of a drain. Either the tap was shut, or the meter missed water."""
        if not self.draw.until_cold:
            return 0.0
        return integral(self.t, self._is_paused.astype(float))

    def _from(self, time: float) -> Mask:
        """Marks the readings from this time until the valve is told to close.

        If the draw ends before this time, only its last reading is marked.
        """
        last = self.t[self._last]
        marked: Mask = (self.t >= min(time, last)) & (self.t <= last)
        return marked

    def _counted(self, temperature: float, flow_margin: float = 0.0, *, at_best: bool = False) -> Mask:
        """Marks the readings whose heat counts, if this is the useful temperature."""
        if at_best:
            hot = self._at_best
        else:
            hot = self.hot
        least_flow = self.tap.reading(self.draw.useful_flow or 0.0) - flow_margin
        counted = self.flow >= least_flow
        if self.settings.q_tap_lag:  # a corrected reading is a mean, in which the flow may have begun or ended
            counted = counted | np.append(counted[1:], False) | np.append(False, counted[:-1])
        counted &= hot >= temperature
        if self.draw.until_cold:  # water that warms again afterwards does not count
            counted &= ~np.logical_or.accumulate(self._flushed & (hot < temperature))
        return counted

    @cached_property
    def _confirmed(self) -> NDArray[np.float64]:
        """The outlet's readings, with each possible glitch replaced by the median of it and its two neighbours.

        A reading may be a glitch if both neighbours are close to it in time, or if it is colder than the cold water.
        """
        confirmed = self.hot.copy()
        is_close = np.diff(self.t) <= _BRIEF
        middles = np.median([self.hot[:-2], self.hot[1:-1], self.hot[2:]], axis=0)
        is_doubtful = (is_close[:-1] & is_close[1:]) | (self.hot < self.cold - self.settings.cold_tolerance)[1:-1]
        confirmed[1:-1] = np.where(is_doubtful & ~np.isnan(middles), middles, self.hot[1:-1])
        return confirmed

    @cached_property
    def _at_best(self) -> NDArray[np.float64]:
        return np.maximum(self.hot, self._confirmed)

    def _heat_of(self, counted: Mask) -> float:
        return integral(self.t, self.power * counted) / 3600

    @property
    def begins_at_rest(self) -> bool:
        """Says whether the first reading was taken before the water began to flow."""
        return not self._flowing[0]

    @property
    def last_temperature(self) -> float:
        return float(self.hot[self._last])

    @cached_property
    def _steps(self) -> NDArray[np.float64]:
        return self._outlet.steps(self._open_by, max(self.drawn.closed, self._open_by + 1e-6))

    @cached_property
    def scan(self) -> float:
        """The usual time between readings, of the flow or of the outlet, whichever is read more slowly."""
        of_outlet = np.median(self._steps)
        if self.t.size < 2:
            return float(of_outlet)
        of_flow = np.median(np.diff(self.t))
        return float(np.fmax(of_flow, of_outlet))

    @property
    def is_watched(self) -> bool:
        """Says whether the outlet was read often enough, and without a gap, to show its lowest and highest."""
        return bool(self._steps.max() <= min(_JITTER * LONGEST_SCAN, stale_after(self.scan)))

    @cached_property
    def _limits(self) -> tuple[float, float]:
        """Two temperatures.

        A reading below the first is surely too cold, and one from the second up is surely useful.
        """
        useful = self.draw.useful_temperature
        error = sensor_bound(self.data, "t_hot", useful)
        return useful - error - self._noise - unstated_kelvin(self.data), useful + error

    def _falls_below(self, limit: float) -> float:
        if not (below := np.flatnonzero(self._flushed & (self.hot < limit))).size:
            return self._would_fall_below(limit)
        i = int(below[0])
        if not (i and self.hot[i - 1] >= limit):
            if self.hot[:i].max(initial=-math.inf) >= limit:
                return float(self.t[i])
            return self.drawn.opened
        return float(np.interp(limit, self.hot[[i, i - 1]], self.t[[i, i - 1]]))

    def _would_fall_below(self, limit: float) -> float:
        """Returns when the outlet's trend reaches the limit, if a drain was ended just as it ran cold; else NaN."""
        if not (self.draw.until_cold and self._flushed.any()):
            return math.nan
        t = self.t[self._flushed]
        hot = self.hot[self._flushed]
        return float(t[-1] + (hot[-1] - limit) / final_fall(t, hot, self.draw.useful_temperature))

    def _left_after_closing(self, limit: float) -> float:
        """Returns the seconds for which the water would have stayed above the limit after the tap was shut."""
        return float(np.maximum(self._falls_below(limit) - self.drawn.closed, 0.0))

    @property
    def cold_at(self) -> float:
        """The run time at which the water first fell below the useful temperature; NaN if it never did."""
        return self._falls_below(self.draw.useful_temperature)

    @property
    def cold_at_doubt(self) -> float:
        """The seconds by which the time from the opening to `cold_at` may be off."""
        by_limits = float(np.abs([self._falls_below(limit) - self.cold_at for limit in self._limits]).max())
        return by_limits + self.scan + self.paused_for + self._left_after_closing(self.draw.useful_temperature)

    @cached_property
    def lowest(self) -> Estimate:
        """The lowest temperature, once the pipe is flushed."""
        lowest = float(self.hot[self._flushed].min())
        error = sensor_bound(self.data, "t_hot", lowest) + self._noise
        perhaps_flushed = self.hot[self._from(self.drawn.opened + self._lead_in)]
        possible = min(float(perhaps_flushed.min()), self._after_last_reading())
        is_flushed = self.t[self._last] >= self._open_by + self._lead_in
        by_glitch = float(self._at_best[self._flushed].min()) - lowest
        above = error + by_glitch + unstated_kelvin(self.data)
        if not is_flushed:
            above = math.nan
        return Estimate(lowest, error + lowest - possible, above)

    def _after_last_reading(self) -> float:
        """Returns how cold the water may have become between the last reading and the closing of the valve.

        The trend of the last two readings shows this. With a slow scan, the water that is left in the pipe does too.
        """
        last = self._last
        if not 0 < last < self.t.size - 1:
            return self.last_temperature
        by_trend = float(2 * self.hot[last] - self.hot[last - 1])
        if self.scan > _BRIEF:
            return min(by_trend, float(self.hot[last + 1]))
        return by_trend

    @property
    def peak(self) -> Estimate:
        """The highest temperature, once the pipe is flushed."""
        at = int(np.where(self.judged, self.hot, -math.inf).argmax())
        peak = float(self.hot[at])
        read = self._outlet.within(self._open_by + self._lead_in, self.drawn.closed)
        noise = max(self._noise, noise_bound(read))
        error = sensor_bound(self.data, "t_hot", peak) + noise
        between = float(np.ptp(self.hot[max(at - 1, 0) : min(at + 1, self._last) + 1]))
        earlier = float(self.hot[self._flowing].max(initial=peak)) - peak
        by_glitch = peak - float(np.minimum(self.hot, self._confirmed)[self.judged].max())
        above = error + max(between, earlier) + unstated_kelvin(self.data)
        if not self.is_watched:
            above = math.nan
        # An outlet that hunts looks noisy, but its peak is no lower than its median.
        below = error + by_glitch
        if read.size:
            by_median = max(peak - float(np.median(read)), 0.0) + noise_in_median(noise, read.size)
            below = min(below, error - noise + by_median)
        return Estimate(peak, below, above)

    def stated_lowest(self) -> Value:
        return stated(self.data.uncertain("t_hot", self.lowest.value, [self._noise]), "degC", "k2")

    def stated_highest(self) -> Value:
        return stated(self.data.uncertain("t_hot", self.peak.value, [self._noise]), "degC", "k2")

    def stated_useful_for(self, label: str) -> Value:
        """Returns the time from the opening of the valve until the water ran cold."""
        lasted = self.cold_at - self.drawn.opened
        if self.data.job.accuracy("t_hot") is None:
            return Value(lasted, "s", label=label, shown_in="min")
        return replace(
            stated(bounded(lasted, self.cold_at_doubt, "scan and thresholds"), "s", "k2", label), shown_in="min"
        )

    @cached_property
    def _unseen(self) -> float:
        """The heat that may have been gained or lost between readings: at each jump, gap and pause."""
        if np.count_nonzero(self._flowing) < 2:
            return math.nan
        jumps = np.abs(np.diff(self.power * self.useful))
        at_jumps = float((jumps * np.diff(self.t))[jumps > _JUMP * self.highest_power].sum()) / 2
        of_flow = np.diff(self.t)[self._flowing[1:] & self._flowing[:-1]]
        in_gaps = max(float((steps[steps > 1.5 * self.scan] - self.scan).sum()) for steps in (of_flow, self._steps))
        return (at_jumps + (in_gaps + self.paused_for) * self.highest_power) / 3600

    @property
    def highest_power(self) -> float:
        return max(float(self.power.max()), 0.0)

    @cached_property
    def blur(self) -> float:
        """The largest error of the energy, in Wh, that comes from the time between readings.

        The readings do not show when, between two of them, the flow began or ended.
        """
        return float(np.maximum(self._unseen, self.scan * self.highest_power / 3600))

    @cached_property
    def _by_thresholds(self) -> Estimate:
        """The useful energy, with what the sensors' errors may do to the useful temperature and flow."""
        surely_cold, surely_useful = self._limits
        margin = 0.0
        if useful_flow := self.tap.reading(self.draw.useful_flow or 0.0):
            margin = sensor_bound(self.data, "q_tap", useful_flow) + noise_bound(self.flow[self.judged])
        least = self._heat_of(self._counted(surely_useful))
        most = self._heat_of(self._counted(surely_cold, margin, at_best=True))
        if self.draw.until_cold:
            most += self._left_after_closing(surely_cold) * float(self.power[self._last]) / 3600
        elif self._was_given_up_in_doubt(surely_cold):
            most = math.nan
        return Estimate(self.energy, self.energy - least, most - self.energy)

    @property
    def by_thresholds(self) -> float:
        """The most by which heat may have been counted wrongly as useful, or wrongly as not."""
        return float(np.maximum(self._by_thresholds.below, self._by_thresholds.above))

    def _was_given_up_in_doubt(self, surely_cold: float) -> bool:
        """Says whether the draw was ended while the water may still have been useful, given the sensor's error."""
        is_in_doubt = surely_cold <= self.last_temperature < self.draw.useful_temperature
        return is_in_doubt and self.drawn.ending == "no useful water"

    @cached_property
    def _by_sensors(self) -> Uncertain:
        return self.uncertain(self.energy, among=self.useful)

    @cached_property
    def useful_energy(self) -> Estimate:
        """The useful energy, with the bounds of all its errors.

        If the valve stays open for the next step, the readings cannot miss the end of the flow, so the lower bound is
        closer.
        """
        error = error_bound(self._by_sensors)
        valve_closes = self.drawn.stopped > self.drawn.closed
        if valve_closes:
            by_scan = self.blur
        else:
            by_scan = self._unseen
        below = error + self._by_thresholds.below + by_scan
        above = error + self._by_thresholds.above + self.blur + unstated_heat(self._by_sensors)
        return Estimate(self.energy, below, above)

    def uncertain_energy(self) -> Uncertain:
        """Returns the useful energy with the same errors, for a stated uncertainty."""
        return self._by_sensors + bounded(0.0, self.blur, "scan") + bounded(0.0, self.by_thresholds, "thresholds")

    def uncertain(self, heat: float, *, among: Mask | float = 1.0) -> Uncertain:
        """Returns `heat` with the relative error that the three sensors give to the readings that `among` marks."""
        mass_flow = self.mass_flow * among
        columns = {"q_tap": self.flow, "t_cold": self.cold, "t_hot": self.hot}
        means = {role: weighted(self.t, values, mass_flow) for role, values in columns.items()}
        return with_errors(self.data, heat, self.tap.circuit, means)


def deliveries_of(traces: Traces, draws: Sequence[Drawn]) -> list[Delivery]:
    """Returns what each draw delivered.

    The outlet's noise is estimated from all the draws together, so that the fall in temperature during one draw is not
    mistaken for noise.
    """
    lead_in = traces.data.job.parameters.lead_in
    noise = noise_bound(*(traces["t_hot"].within(drawn.opened + lead_in, drawn.closed) for drawn in draws))
    return [Delivery(traces, drawn, noise) for drawn in draws]
