"""An interlock watches a limit, but ignores the effects of what heatrig itself does to the rig."""

import math
from collections.abc import Callable
from dataclasses import replace

from rig.acquisition.live import Live
from rig.config.rig import Limit
from rig.control.limits import LimitWatch
from rig.control.outputs import Outputs

_FALLS_WITHOUT_HEAT = ("degC", "K", "W")  # base units


class Interlock(LimitWatch):
    """`limit` is the part of the rig file's limit that is in force at present."""

    def __init__(
        self, limit: Limit, live: Live, now: float, on_change: Callable[[Limit, str], None], outputs: Outputs
    ) -> None:
        super().__init__(limit, live, now, on_change)
        self._whole = limit
        self._outputs = outputs
        self._set_aside: tuple[str, ...] = ()
        self._rests_on: set[str] | None = None  # the outputs that were on when the low limit came to be met
        self._was_low = False
        self._has_risen = False

    def reading(self, t: float, value: float) -> None:
        if self._whole.below is not None and self._outputs.driving and not math.isnan(value):
            self._learn(value < self._whole.below)
        self._follow_the_rig(t)
        super().reading(t, value)

    def tick(self, now: float) -> None:
        self._follow_the_rig(now)
        super().tick(now)

    def _learn(self, is_low: bool) -> None:
        """Note which outputs are on when the low limit comes to be met.

        A flow may be left over from before the start, so its first rise tells more than its first reading.
        """
        if not (is_low or self._has_risen) and (self._was_low or self._rests_on is None):
            self._rests_on = self._outputs.switched_on
            self._has_risen = self._was_low
        self._was_low = is_low

    def _follow_the_rig(self, now: float) -> None:
        set_aside = self._keys_to_set_aside(now)
        if set_aside != self._set_aside:
            if "falls_by" in self._set_aside:
                self.forget_fall(now)
            self._set_aside = set_aside
            self.limit = replace(self._whole, **dict.fromkeys(set_aside))  # type: ignore[arg-type]

    def _keys_to_set_aside(self, now: float) -> tuple[str, ...]:
        outputs = self._outputs
        keys = []
        if outputs.held or not outputs.driving:
            keys += ["falls_by", "stuck_for"]
        if not outputs.driving:
            keys += ["rises_by", "missing_for"]
        if not (outputs.driving or outputs.is_running_on or outputs.unsafe):
            keys.append("above")
        if self._whole.below is not None and self._is_low_by_design(now):
            keys.append("below")
        return tuple(keys)

    def _is_low_by_design(self, now: float) -> bool:
        outputs = self._outputs
        if outputs.driving and now < outputs.starting_until:
            return bool(self._whole.delay)  # the delay is for the plant, and does not begin before the pump does
        if not (outputs.driving or (outputs.is_running_on and self._unit.base not in _FALLS_WITHOUT_HEAT)):
            return True
        if self._rests_on is None:
            return bool(outputs.switched_off)
        return not self._rests_on.isdisjoint(outputs.switched_off)
