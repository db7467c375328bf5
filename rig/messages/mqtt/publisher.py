"""Follows a run on its event loop, and puts what happens in the outbox. Nothing here waits for the broker."""

import contextlib
import math
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING

from rig.channels.channel import Channel
from rig.config.broker import Broker
from rig.messages.mqtt import home_assistant, topics
from rig.messages.mqtt.outbox import Fields, Outbox, tidy, timestamp
from rig.messages.mqtt.sender import Sender
from rig.record.events import Event
from rig.record.wording import sending as words

if TYPE_CHECKING:
    from rig.engine.run import Run

_REFRESH_EVERY = 1.0  # real seconds, also in a simulation
REPEAT_EVERY = 10.0  # an unchanged state is sent again: a sign of life, and a test of the connection


@contextlib.contextmanager
def publishing(run: "Run") -> Iterator[None]:
    publisher = _Publisher(run)
    publisher.begin()
    try:
        yield
    finally:
        publisher.end()  # the outputs are safe by now, and scanning has stopped


class _Publisher:
    def __init__(self, run: "Run") -> None:
        rig = run.rig.config
        simulated = run.log.state.simulated
        assert rig.mqtt
        self._run = run
        self._broker = Broker(rig.mqtt, rig.document.files)
        self._channels: dict[str, list[Channel]] = {}
        root = topics.root(rig.mqtt.prefix, rig.name, simulated=simulated)
        common = {"rig": rig.name, "run": run.folder.resolve().name, "simulated": simulated}
        self._outbox = Outbox(root, common, self._channels)
        self._is_discoverable = rig.mqtt.home_assistant
        self._sender = Sender(self._broker, self._outbox)
        self._retained: dict[str, Fields] = {}
        self._refreshed = -math.inf
        self._repeated = -math.inf
        self._away: set[str] = set()
        self._logged_trouble: str | None = None

    def _announce(self) -> None:
        run = self._run
        live = run.rig.live
        present = {name: [live.channels[each] for each in live.names(name)] for name in run.rig.pollers}
        if present == self._channels:
            return
        self._channels = present
        self._outbox.arrange(present)
        channels = {
            each.name: {"instrument": instrument, "unit": each.unit_text, "description": each.description}
            for instrument, group in self._channels.items()
            for each in group
        }
        self._retain("channels", {"channels": channels})
        if self._is_discoverable:
            intervals = {stream.name: stream.interval for stream in live.streams}
            rig = home_assistant.Device(self._outbox.root, run.rig.config.name, run.log.state.simulated)
            self._outbox.retain_as_it_is(rig.topic, rig.config(self._channels, intervals, live.channels.values()))

    def begin(self) -> None:
        run = self._run
        self._announce()
        self._refresh()
        run.rig.on_reload.append(self._announce)
        run.rig.live.on_scan.append(self._scan)
        run.log.listeners.append(self._event)
        run.rig.on_tick.append(self._tick)
        for caution in self._broker.cautions():
            run.log.event("mqtt", words.BROKER_SETTING(text=caution), "warning")
        self._sender.start()

    def end(self) -> None:
        ending = self._run.ending
        self._refresh()
        if ending:
            how = {"outcome": ending.outcome, "reason": ending.reason}
        else:
            how = {"outcome": "aborted", "reason": ""}
        self._sender.close({"status": "ended", **how})
        trouble = self._sender.trouble
        if trouble is None:
            self._log_trouble("it does not answer")
        elif trouble:
            self._log_trouble(trouble)

    def _utc(self, t: float) -> float:
        clock = self._run.log.clock
        return clock.utc() + t - clock.now()

    def _scan(self, instrument: str, t: float, values: list[float]) -> None:
        if values:
            self._away.discard(instrument)
            self._outbox.put_scan(instrument, self._utc(t), values, self._run.rig.live.missing(instrument))

    def _event(self, event: Event) -> None:
        self._outbox.put_event(self._utc(event.t), event)
        self._alarms()

    def _tick(self, now: float) -> None:
        if time.monotonic() - self._refreshed >= _REFRESH_EVERY:
            self._refresh()
            self._log_trouble(self._sender.trouble)

    def _log_trouble(self, trouble: str | None) -> None:
        if trouble is not None and trouble != self._logged_trouble:
            self._logged_trouble = trouble
            log = self._run.log
            if trouble:
                log.event("mqtt", words.CANNOT_PUBLISH(broker=str(self._broker), trouble=trouble), "warning")
            else:
                log.event("mqtt", words.PUBLISHING(broker=str(self._broker), root=self._outbox.root))

    def _refresh(self) -> None:
        self._refreshed = time.monotonic()
        if self._refreshed - self._repeated >= REPEAT_EVERY:
            self._repeated = self._refreshed
            self._retained.pop("state", None)
        self._retain("state", self._state())
        self._alarms()
        for name, poller in self._run.rig.pollers.items():
            if poller.error and name not in self._away and (count := len(self._channels[name])):
                self._away.add(name)  # one empty reading, so that no dashboard keeps showing the last
                reasons = dict.fromkeys(range(count), str(poller.error))
                self._outbox.put_scan(name, self._run.log.clock.utc(), [math.nan] * count, reasons)

    def _state(self) -> Fields:
        from rig.engine.snapshot import activity

        run = self._run
        rig = run.rig
        until = run.log.state.until
        units = {name: output.unit for name, output in rig.config.outputs.items()}
        return {
            "kind": run.log.state.kind,
            "name": run.log.state.name,
            "phase": run.phase,
            "activity": activity(run),
            "until": timestamp(round(self._utc(until))) if until else None,
            "points": {name: run.progress.state(name) for name in run.progress.names},
            "question": run.prompts.open.text if run.prompts.open else None,
            "away": {name: str(poller.error) for name, poller in rig.pollers.items() if poller.error},
            "driving": rig.outputs.driving,
            "outputs": {
                name: {"value": tidy(units[name].from_base(value)), "unit": units[name].text}
                for name, value in rig.outputs.values.items()
                if math.isfinite(value)
            },
        }

    def _alarms(self) -> None:
        rig = self._run.rig
        fields: Fields = {"alarms": dict(rig.alarms), "tripped": rig.tripped, "unsafe": dict(rig.outputs.unsafe)}
        if seen := self._run.acknowledgements.by:
            fields["acknowledged"] = dict(seen)
        self._retain("alarms", fields)

    def _retain(self, topic: str, fields: Fields) -> None:
        if fields != self._retained.get(topic):
            self._retained[topic] = fields
            self._outbox.retain(topic, {"time": timestamp(self._run.log.clock.utc()), **fields})
