"""Notes when heat that a test wants is held off, so that a point which suffered from it is measured again."""

import math

from rig.control.live_rig import LiveRig


class HeldTime:
    def __init__(self, rig: LiveRig) -> None:
        self._rig = rig
        self._periods: list[tuple[float, float]] = []  # The one under way ends at infinity.

    def is_held(self) -> bool:
        """Says whether a hold keeps off an output that has been switched on, or that a loop is to move."""
        outputs = self._rig.outputs
        controllers = self._rig.controllers.values()
        moved_by_loops = {each.loop.output for each in controllers if each.set_value is not None}
        return any(name in moved_by_loops or outputs.is_wanted_on(name) for name in outputs.held)

    def tick(self, now: float) -> None:
        was_held = bool(self._periods) and self._periods[-1][1] == math.inf
        if self.is_held() == was_held:
            return
        if was_held:
            self._periods[-1] = self._periods[-1][0], now
        else:
            self._periods.append((now, math.inf))

    def between(self, start: float, end: float) -> float:
        """Returns for how many seconds the heat was held off between these run times."""
        return sum(max(0.0, min(end, until) - max(start, since)) for since, until in self._periods)
