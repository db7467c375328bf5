"""Conditions the store, and draws a programme from it."""

import math
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from procedures.stores.draws import Cycle, Draw, Drawn, Ending, openings
from procedures.stores.store import TAP, StoreParameters, Tap, at_rest
from procedures.stores.traces import without_lag
from procedures.stores.valve import Interrupted, LatestReadings, Valve, from_the_start
from rig.method import Job, NotSteady, figures

if TYPE_CHECKING:
    from rig.method import Test

_LATEST = 30.0  # s by which a draw may open late
_CLEARLY_COLD = 0.5  # K beyond twice the sensor's accuracy, so that the readings show when the water ran cold
GoesOn = Callable[[Sequence[Drawn]], Awaitable[bool]]  # asked each time the valve has closed


class _Meter:
    """Gives each reading of the flow with the meter's lag taken out."""

    def __init__(self, readings: LatestReadings, lag: float) -> None:
        self._readings = readings
        self._lag = lag
        self._last = readings.times["q_tap"], readings.values["q_tap"]

    def read(self, t: float) -> tuple[float, float, float, float]:
        """Returns the time that the flow stands for, and the cold water, the hot water and the flow."""
        cold, hot, reading = (self._readings.values[role] for role in TAP)
        times, flows = without_lag(np.array([self._last[0], t]), np.array([self._last[1], reading]), self._lag)
        self._last = t, reading
        return float(times[-1]), cold, hot, float(flows[-1])


class _Count:
    """Adds up the useful energy of one draw, in Wh.

    A draw that runs until the water is cold goes on while the water is less than `margin` below the useful temperature.
    """

    def __init__(self, tap: Tap, draw: Draw, meter: _Meter, since: float, power: float, margin: float) -> None:
        self._tap = tap
        self._draw = draw
        self._meter = meter
        self._margin = margin
        self.energy = 0.0
        self.t = since
        self.power = power
        self.useful_at = -math.inf

    def add(self, read_at: float) -> None:
        t, cold, hot, flow = self._meter.read(read_at)
        if self._tap.counts(self._draw, flow, hot):
            power = self._tap.power(flow, cold, hot)
        else:
            power = 0.0
        if math.isnan(power):
            return
        self.energy += (self.power + power) / 2 * max(t - self.t, 0.0) / 3600
        self.t = t
        self.power = power
        if power > 0.05 * self._tap.power(self._tap.most(self._draw), cold, max(hot, cold + 20.0)):
            self.useful_at = t
        if self._draw.until_cold and hot >= self._draw.useful_temperature - self._margin:
            self.useful_at = t

    def reached_at(self) -> float:
        """Returns the run time at which the energy will be reached, at the present power."""
        if self._draw.energy is None:
            return math.inf
        missing = (self._draw.energy - self.energy) * 3600
        if missing <= 0:
            return -math.inf
        if self.power > 0:
            return self.t + missing / self.power
        return math.inf

    def is_sure(self, share: float, scan: float) -> bool:
        """Says whether this share of the energy is reached, even if the next reading counts as not useful."""
        return self.energy + self.power * scan / 2 / 3600 >= share * (self._draw.energy or 0.0)


class Tapper:
    def __init__(self, test: "Test", job: Job) -> None:
        self._test = test
        self._job = job
        self._tap = Tap.of(job)
        self._settings: StoreParameters = job.parameters
        self._lead = 3 * self._settings.scan  # fast scanning begins this long before a draw

    async def condition(self) -> None:
        test = self._test
        if test.is_automatic("heating"):
            await test.set({"heating": 1.0}, quietly=True)
        test.log("conditioning: waiting until the store is charged, and it and the cold water are steady")
        await test.wait_until_steady(at_rest(self._job, charged=True), self._settings.timeout)

    async def programme(
        self,
        draws: Sequence[Draw],
        length: float | None = None,
        go_on: GoesOn | None = None,
    ) -> None:
        """Draws a programme as one point.

        Without a `length`, it ends when the store has recovered, or when `go_on` says no.
        """

        async def attempt() -> None:
            await self.condition()
            cycle = await self._draw_all(draws, go_on)
            if cycle.closed_cycle and length:
                await self._test.wait(max(0.0, cycle.start + length - self._test.now()), "until the programme ends")
            elif cycle.closed_cycle:
                cycle.closed_cycle = await self._recovers()
            self.keep(cycle)

        await from_the_start(self._test, attempt)

    async def without_heating(self, draw_for: Callable[[float], Draw], rest: float) -> None:
        """Makes one draw from the charged store as one point, `rest` seconds after its heating is switched off.

        `draw_for` is given the cold water's temperature.
        """
        test = self._test
        settings = self._settings
        switched_off = False

        async def attempt() -> None:
            nonlocal switched_off
            by_hand = not test.is_automatic("heating")
            if by_hand and (switched_off or test.now() > settings.steady_for):  # it may be off since an earlier try
                await test.ask("See that the store's heating is on.", action="heating on")
            await self.condition()
            cold = test.value("t_cold")
            if math.isnan(cold):
                cold = settings.cold_water
            switched_off = True
            if by_hand:
                await test.ask("Switch the store's heating off.", action="heating off")
            else:
                await test.set({"heating": 0})
            await test.wait(rest, "resting with the heating off")
            self.keep(await self._draw_all([draw_for(cold)]), rest)

        await from_the_start(test, attempt)

    async def _draw_all(self, draws: Sequence[Draw], go_on: GoesOn | None = None) -> Cycle:
        start = self._test.now() + self._lead
        cycle = Cycle(start, start, planned=len(draws))
        groups = openings(draws)
        previous: Drawn | None = None
        for steps, following in zip(groups, [*groups[1:], None], strict=True):
            latest = math.inf
            if following and following[0].pause is None:  # a draw that cannot be completed gives way to the next
                latest = start + following[0].start - self._settings.valve_delay
            drawn = await self._open(steps, cycle.due(steps[0], previous), latest)
            previous = drawn[-1]
            cycle.draws += drawn
            if len(drawn) < len(steps) or (go_on and not await go_on(drawn)):
                return cycle
        cycle.closed_cycle = True
        return cycle

    def keep(self, cycle: Cycle, rest: float = 0.0) -> None:
        settings = self._settings
        cycle.end = self._test.now()
        cycle.preparation = {"steady_for": settings.steady_for, "steady_within": settings.steady_within, "rest": rest}
        self._test.measured(cycle.start, cycle.end)
        self._test.detail("programme", cycle.to_json())

    async def _recovers(self) -> bool:
        """Waits until the store has recovered, and says whether it did so in time."""
        test = self._test
        test.log("the draws are done; waiting until the store has recovered")
        try:
            await test.wait_until_steady(at_rest(self._job, charged=False), self._settings.timeout)
        except NotSteady as late:
            test.log(f"the store did not recover: {late}", "warning")
            return False
        return True

    async def _open(self, steps: Sequence[Draw], due: float, latest: float) -> list[Drawn]:
        """Draws the steps one after another with the valve open, up to the first that falls short."""
        test = self._test
        readings = LatestReadings(self._test, TAP)
        first = steps[0]
        await test.wait(max(0.0, due - self._lead - test.now()), f"until draw {first.name}")
        with test.scanning(self._settings.scan, TAP), readings.watching():
            await test.wait(max(0.0, due - test.now()), f"until draw {first.name}")
            await readings.arrive(due + _LATEST)
            if test.now() > due + _LATEST:
                raise Interrupted(f"draw {first.name} could not begin in time")
            valve = Valve(test, self._job, "tap_valve", readings)
            done = list[Drawn]()
            power = 0.0
            # The water in the pipe may have cooled, so the first flow is calculated from the store's temperature.
            hot = max(readings.values["t_hot"], test.value(self._settings.store_sensors[0]))
            opened = test.now()
            meter = _Meter(readings, self._settings.q_tap_lag)
            async with valve.opened(self._tap.wanted(first, readings.values["t_cold"], hot)):
                for draw in steps:
                    count = _Count(self._tap, draw, meter, opened, power, self._margin(draw))
                    readings.on_flow = count.add
                    ending = await self._deliver(draw, valve, readings, count, latest, closes=draw is steps[-1])
                    done.append(Drawn(draw, opened, test.now(), test.now(), ending))
                    if draw is steps[-1] or ending != "delivered":
                        break
                    self._log(done[-1], count)
                    opened = test.now()
                    power = count.power
            await valve.flow_stops(self._settings.valve_delay)
        self._log(done[-1], count)
        return [*done[:-1], replace(done[-1], stopped=test.now())]

    def _margin(self, draw: Draw) -> float:
        accuracy = self._job.accuracy("t_hot")
        if accuracy:
            return _CLEARLY_COLD + 2 * accuracy.at(draw.useful_temperature)
        return _CLEARLY_COLD

    def _log(self, drawn: Drawn, count: _Count) -> None:
        if drawn.draw.energy and drawn.ending != "delivered":
            self._test.log(f"{_progress(drawn.draw, count)} ({drawn.ending})", "warning")
        else:
            self._test.log(_progress(drawn.draw, count))

    async def _deliver(
        self, draw: Draw, valve: Valve, readings: LatestReadings, count: _Count, latest: float, *, closes: bool
    ) -> Ending:
        test = self._test
        settings = self._settings
        opened = count.t
        latest = min(latest, opened + draw.longest(settings.cold_water))
        # What runs while the valve closes is below a useful flow, and so does not count.
        if closes and not draw.useful_flow:
            delay = settings.valve_delay
        else:
            delay = 0.0
        if draw.energy or draw.until_cold:
            patience = settings.give_up_after
        else:
            patience = math.inf
        if draw.pause == 0:
            flushed = opened
        else:
            flushed = opened + settings.lead_in
        while True:
            now = test.now()
            close_at = count.reached_at() - delay
            if draw.useful_flow and not count.is_sure(1 - settings.energy_tolerance, test.interval("q_tap")):
                close_at = math.inf  # in a short draw, half a scan is a large share
            if now >= close_at - 1e-3:
                return "delivered"
            if now >= latest - 1e-3:
                return "time limit"
            if draw.until_cold and count.useful_at >= flushed:  # until then, the pipe may still hold cold water
                patience = 3 * settings.scan
            if now >= max(count.useful_at, flushed) + patience:
                return "no useful water"
            with test.doing(_progress(draw, count)):
                if flushed <= now < close_at - settings.scan:
                    await valve.set_flow(self._tap.wanted(draw, readings.values["t_cold"], readings.values["t_hot"]))
                await readings.next(min(close_at, latest) - test.now())


def _progress(draw: Draw, count: _Count) -> str:
    if draw.energy:
        of = f" of {figures.amount(draw.energy, 'Wh')}"
    else:
        of = ""
    return f"draw {draw.name}: {figures.amount(count.energy, 'Wh')}{of}"
