"""Turns the typed record into the rows of a run file, and back."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import asdict, fields, is_dataclass
from typing import Any

from rig.record.criteria import Steadiness
from rig.record.events import Event, Gap
from rig.record.message import Message
from rig.record.points import Checkpoint, Hold, PointEnd, Timeout
from rig.record.state import Download, Identity, RunState, Takeover

Row = tuple[Any, ...]
INSERT_EVENT = "INSERT INTO events VALUES (?, ?, ?, ?, ?, ?, ?)"
INSERT_GAP = "INSERT OR REPLACE INTO gaps VALUES (?, ?, ?, ?, ?, ?, ?)"
INSERT_STATE = "INSERT OR REPLACE INTO state VALUES (?, ?)"
# These fields of the state have a row for each instrument or stream, with a key such as "identity.daq".
_PREFIXES = {"identities": "identity", "unconfirmed": "unconfirmed", "memories": "memory", "last_scans": "last_scan"}
_FIELDS = [each.name for each in fields(RunState)]


def valid_text(text: str) -> str:
    """Replaces lone surrogates, which SQLite refuses. They come from text typed in another encoding."""
    return text.encode("utf-8", "replace").decode()


def _message_cells(message: Message) -> Row:
    figures = valid_text(json.dumps(message.figures_to_json(), ensure_ascii=False))
    return valid_text(str(message)), message.code, valid_text(message.subject), figures


def message_from(text: str, code: str, subject: str, figures: str) -> Message:
    return Message.from_json(code, subject, json.loads(figures), text)


def of_event(event: Event) -> Row:
    return event.t, event.level, event.kind, *_message_cells(event.message)


def of_gap(gap: Gap) -> Row:
    return gap.instrument, gap.start, gap.end, *_message_cells(gap.cause)


def of_checkpoint(point: Checkpoint) -> Row:
    details = dict(point.details)
    if hold := point.hold:
        held = {"steadiness": hold.rule.to_json(), "steady": hold.window, "used": hold.used, "accepted": hold.accepted}
        details |= {key: value for key, value in held.items() if value}
    if point.timeout:
        details |= asdict(point.timeout)
    return point.name, point.start, point.end, point.state, json.dumps(details)


def checkpoint_from(name: str, start: float | None, end: float | None, state: PointEnd, stored: str) -> Checkpoint:
    details = json.loads(stored)
    hold = None
    if "steadiness" in details:
        rule = Steadiness.from_json(details.pop("steadiness"))
        window = tuple(details.pop("steady", ())) or None
        hold = Hold(rule, window, details.pop("used", None), details.pop("accepted", ""))
    timeout = None
    if state == "timed out":
        timeout = Timeout(details.pop("channel"), details.pop("reason"))
    return Checkpoint(name, start, end, state, details, hold, timeout)


def of_state(state: RunState, before: RunState | None = None) -> Iterator[tuple[str, str]]:
    """Yields the key and the JSON of each row, or only of those that differ from `before`."""
    for name in _FIELDS:
        value = getattr(state, name)
        if before and value == getattr(before, name):
            continue
        if name not in _PREFIXES:
            yield name, _json(value)
            continue
        if before:
            earlier = getattr(before, name)
        else:
            earlier = {}
        for key, entry in value.items():
            if key not in earlier or entry != earlier[key]:
                yield f"{_PREFIXES[name]}.{key}", _json(entry)


def of_last_scan(stream: int, t: float) -> tuple[str, str]:
    return f"{_PREFIXES['last_scans']}.{stream}", _json(t)


def _json(value: Any) -> str:
    if is_dataclass(value) and not isinstance(value, type):
        value = asdict(value)
    return json.dumps(value)


def state_from(stored: Mapping[str, Any]) -> RunState:
    """Returns the state that is stored in these rows. `stored` has each row's value by its key."""
    values = {name: stored[name] for name in _FIELDS if name in stored}
    for name, prefix in _PREFIXES.items():
        own = (key for key in stored if key.startswith(f"{prefix}."))
        values[name] = {key.removeprefix(f"{prefix}."): stored[key] for key in own}
    values["identities"] = {name: Identity(**each) for name, each in values["identities"].items()}
    values["last_scans"] = {int(number): t for number, t in values["last_scans"].items()}
    for name, kind in (("takeover", Takeover), ("download", Download)):
        if values.get(name):
            values[name] = kind(**values[name])
    return RunState(**values)
