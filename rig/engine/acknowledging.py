"""Keeps who has seen each active alarm. That is forgotten when the alarm clears, so it sounds again next time."""

from collections.abc import Mapping

from rig.ground.errors import suggest
from rig.record.events import Event
from rig.record.wording.outputs import ALARM, ALARM_CLEARED
from rig.record.wording.reloading import ACKNOWLEDGED
from rig.storage.log import Log


class Acknowledgements:
    def __init__(self, alarms: Mapping[str, str], log: Log) -> None:
        self.by: dict[str, str] = {}
        self._alarms = alarms
        self._log = log
        log.listeners.append(self._forget)

    def take(self, names: list[str], by: str) -> str:
        """Acknowledges these alarms. Returns why that is refused, or an empty text."""
        for name in names:
            if name not in self._alarms:
                remedy = "no alarm is"
                if self._alarms:
                    remedy = suggest(name, self._alarms)
                return f"the alarm '{name}' is not active; {remedy}"
        for name in names:
            if name not in self.by:
                self.by[name] = by
                self._log.event("alarm", ACKNOWLEDGED(name, by=by))
        return ""

    def _forget(self, event: Event) -> None:
        if ALARM.made(event.message) or ALARM_CLEARED.made(event.message):
            self.by.pop(event.message.subject, None)
