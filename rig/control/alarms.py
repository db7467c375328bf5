"""Watches the alarms of the rig file. A reload may change them during a run."""

import math
from collections.abc import Callable, MutableMapping, Sequence

from rig.acquisition.live import Live
from rig.config.rig import Limit
from rig.control.limits import LimitWatch, beyond


class AlarmWatches:
    """`causes` has the cause of each active alarm, by its name. `set_alarm` raises or clears one."""

    def __init__(self, live: Live, causes: MutableMapping[str, str], set_alarm: Callable[[str, str], None]) -> None:
        self.watches: list[LimitWatch] = []
        self._live = live
        self._causes = causes
        self._set_alarm = set_alarm

    def watch(self, limits: Sequence[Limit], now: float) -> None:
        """An alarm that has not changed goes on as it was. One that is active stays so if its new limit says so."""
        earlier = {watch.limit.name: watch for watch in self.watches}
        self.watches = []
        ended = []
        for limit in limits:
            old = earlier.pop(limit.name, None)
            if old and old.limit == limit:
                self.watches.append(old)
                continue
            new = LimitWatch(limit, self._live, now, lambda limit, cause: self._set_alarm(limit.name, cause))
            self.watches.append(new)
            if old:
                new.cause = self._lasting_cause(old, limit)
                ended.append((old, new.cause))
        for old, cause in [*ended, *((watch, "") for watch in earlier.values())]:
            old.stop()
            if cause:
                self._causes[old.limit.name] = cause
            else:
                self._set_alarm(old.limit.name, "")

    def _lasting_cause(self, old: LimitWatch, limit: Limit) -> str:
        if not old.cause or old.limit.channel != limit.channel:
            return ""
        if math.isnan(self._live.value(limit.channel)):
            return old.cause  # only a reading can clear it
        return beyond(limit, self._live)
