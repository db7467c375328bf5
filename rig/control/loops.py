"""Runs the PI loops of a rig."""

import asyncio
import math
from collections.abc import Callable

from rig.acquisition.live import Live
from rig.channels.channel import stale_after
from rig.config.rig import Loop
from rig.control.outputs import Outputs
from rig.ground.units import duration_text


class PI:
    """The integral is the output that zero error would give. It stops growing at a limit, so it never winds up."""

    def __init__(self, loop: Loop, output: float) -> None:
        self._loop = loop
        self._integral = self._limited(output)

    def _limited(self, output: float) -> float:
        return min(max(output, self._loop.limits[0]), self._loop.limits[1])

    def step(self, error: float, seconds: float) -> float:
        proportional = self._loop.gain * error
        grown = self._integral + proportional * seconds / self._loop.integral_time
        # It may grow only as far as takes the output to its limit, and may always shrink.
        reach = self._limited(grown + proportional) - proportional
        self._integral = self._limited(sorted((self._integral, reach, grown))[1])
        return self._limited(self._integral + proportional)


class Controller:
    """Runs one loop: a step for each reading of its input. Without a reading, the output stays as it is."""

    def __init__(self, loop: Loop, live: Live, outputs: Outputs, set_alarm: Callable[[str, str], None]) -> None:
        self.loop = loop
        self._live = live
        self._outputs = outputs
        self._set_alarm = set_alarm
        self.set_value: float | None = None
        self._at_limit: tuple[float, float] | None = None  # which, and since when
        self._alarmed = False

    async def run(self) -> None:
        loop = self.loop
        outputs = self._outputs
        reading = asyncio.Event()
        clock = asyncio.get_running_loop()
        pi = None
        last = -math.inf
        longest_step = stale_after(self._live.interval(loop.input))
        self._live.watch(loop.input, lambda t, value: reading.set())
        while await reading.wait():
            reading.clear()
            value = self._live.value(loop.input)
            if self.set_value is None or not outputs.driving:
                pi = None
                self._watch_limit(math.nan, 0.0, clock.time())
            elif not (math.isnan(value) or loop.output in outputs.held):
                pi = pi or PI(loop, outputs.values.get(loop.output, loop.limits[0]))
                seconds = clock.time() - last
                last = clock.time()
                error = self.set_value - value
                # The error during a gap is unknown, so it is not integrated.
                output = pi.step(error, seconds if seconds < longest_step else 0.0)
                self._watch_limit(output, error, last)
                if output != outputs.values.get(loop.output):
                    await outputs.adjust(loop, output, lambda: outputs.driving and self.set_value is not None)

    def _watch_limit(self, output: float, error: float, now: float) -> None:
        """Raise an alarm when the loop has long been asking for more, or less, than its output can give."""
        loop = self.loop
        push = self.loop.gain * error
        side = "lower"
        limit = loop.limits[0]
        if push > 0:
            side = "upper"
            limit = loop.limits[1]
        # Noise on the input lifts the output a little off its limit.
        if not (push and abs(output - limit) <= 0.01 * (loop.limits[1] - loop.limits[0])):
            self._at_limit = None
        elif self._at_limit is None or self._at_limit[0] != limit:
            self._at_limit = limit, now
        held = self._at_limit is not None and now - self._at_limit[1] >= loop.at_limit_for
        if held != self._alarmed:
            self._alarmed = held
            show = self._live.channels[loop.input].unit.show
            cause = ""
            if held and self.set_value is not None:
                cause = f"{loop.output} has been at its {side} limit for {duration_text(loop.at_limit_for)}, "
                cause += f"and {loop.input} is {show(self.set_value - error)}, not {show(self.set_value)}"
            self._set_alarm(f"loop {loop.name}", cause)
