"""This module simulates an instrument that speaks what its profile says. It shares no code with the driver."""

import asyncio
import math
import re
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime, timedelta
from typing import Any, Literal

from rig.simulator import SLOW_WRITE, Input, Options, Peer, Simulator, Wiring, fields, read_toml, units
from simulators.instruments.calibrators import BY_PROFILE

_TOKEN = re.compile(r"(\{\{|\}\}|\{\w*(?::[^{}]*)?\})")
_MIDNIGHT = datetime(2000, 1, 1, tzinfo=UTC)
_WAKING = 0.3  # s during which a waking instrument is deaf
Entry = Mapping[str, Any]
Heard = dict[str, tuple[str, str]]  # the text and the format of each field of a command


class TextOptions(Options):
    echo: bool = False
    sleeps_after: fields.Duration | None = None  # by default twice the profile's after_idle
    serial: str = "0001"
    temperature_unit: Literal["C", "F"] = "C"  # as set on its front panel, if the profile asks for it


def listed(given: Any) -> list[Any]:
    if given is None:
        return []
    if isinstance(given, list):
        return given
    return [given]


def _tokens(template: str) -> Iterator[tuple[str, str | None]]:
    """Yields each piece of fixed text with None, and each field's name with its format."""
    for place, token in enumerate(_TOKEN.split(template)):
        if place % 2 == 0:
            yield token, None
        elif token in ("{{", "}}"):
            yield token[0], None
        else:
            name, _, form = token[1:-1].partition(":")
            yield name, form


def hear(template: str, line: str) -> Heard | None:
    expression = ""
    named = []
    for text, form in _tokens(template):
        if form is None:
            expression += re.escape(text)
            continue
        if "%" in form:
            width = len(_MIDNIGHT.strftime(form))
        else:
            width = 0
        if sized := re.fullmatch(r"\D?(\d+)[ds]?", form):
            width = int(sized[1])
        if width:
            expression += f"(.{{{width}}})"
        else:
            expression += "(.+?)"
        named.append((text, form))
    found = re.fullmatch(expression, line)
    return found and {name: (text, form) for (name, form), text in zip(named, found.groups(), strict=True)}


class SerialText(Simulator):
    Settings = TextOptions
    roles: tuple[str, ...] = ("identify", "setup", "readings", "finish")
    protocol_faults = ("slow-write",)

    def __new__(cls, wiring: Wiring) -> Any:
        """Returns the instrument's own simulator, which reads no profile, if its profile comes with heatrig."""
        if cls is SerialText and (own := BY_PROFILE.get(wiring.settings.profile.name)):
            return own(wiring)
        return super().__new__(cls)

    def __init__(self, wiring: Wiring) -> None:
        super().__init__(wiring)
        file = wiring.settings.profile
        self.words = read_toml(file)
        self.style: Entry = self.words.get("text", {})
        self.inputs = {_key(each.wire.terminal): each for each in wiring.inputs}
        self.heard: list[str] = []
        self._sleeps_after = math.inf
        if "wake" in self.words:
            idle = units.quantity(self.words["wake"].get("after_idle", "5 s"), "s")
            self._sleeps_after = wiring.options.sleeps_after or 2 * idle
        self._last_active = -math.inf
        self._deaf_until = -math.inf
        self._held: dict[str, float] = {}  # each output's raw value

    def restart(self) -> None:
        self._last_active = -math.inf

    async def serve(self, peer: Peer) -> None:
        reading = listed(self.words["readings"])[0]
        async with asyncio.TaskGroup() as group:
            if "send" not in reading:
                group.create_task(self._print(peer, reading))
            await self._listen(peer)

    async def _print(self, peer: Peer, reading: Entry) -> None:
        clock = self.wiring.clock
        interval = self.wiring.interval
        while True:
            await clock.sleep_until((math.floor(clock.now() / interval + 0.01) + 1) * interval)
            peer.send(self.framed(self.act("readings", reading, {})))

    async def _listen(self, peer: Peer) -> None:
        end = self.style.get("command_end", "\r\n")
        pending = ""
        while True:
            data = await peer.receive()
            now = self.wiring.clock.now()
            if now - self._last_active > self._sleeps_after:
                self._deaf_until = now + _WAKING
                pending = ""
            self._last_active = now
            if now < self._deaf_until:
                continue
            pending += data.decode("latin-1")
            if end:
                *commands, pending = pending.split(end)
            else:
                commands = [pending]
                pending = ""
            for command in commands:
                self.heard.append(command)
                await asyncio.sleep(0.02)
                await self._answer(peer, command)

    async def _answer(self, peer: Peer, command: str) -> None:
        lines = self._obey(command)
        if self.wiring.options.echo:
            lines = [command, *lines]
        for start in range(0, len(lines), 20):  # a long transfer takes time, and can break half-way
            peer.send(self.framed(lines[start : start + 20], last=start + 20 >= len(lines)))
            await asyncio.sleep(0.02)
            self._last_active = self.wiring.clock.now()

    def _obey(self, command: str) -> list[str]:
        if "wake" in self.words and command == self.words["wake"].get("send", ""):
            return self.say(self.words["wake"], {})
        entries = [(role, entry) for role in self.roles for entry in listed(self.words.get(role)) if "send" in entry]
        entries += self._output_entries()
        # Of two commands that fit, the one with more fixed text is meant.
        for role, entry in sorted(entries, key=lambda each: -len(_TOKEN.sub("", each[1]["send"]))):
            if (heard := hear(entry["send"], command)) is not None:
                try:
                    return self.act(role, entry, heard)
                except (ValueError, LookupError):
                    break
        return [str(word) for word in listed(self.style.get("errors"))[:1]]

    def _output_entries(self) -> Iterator[tuple[str, Entry]]:
        if "temperature_unit" in self.words:
            yield "temperature_unit", self.words["temperature_unit"]
        for name, words in self.words.get("outputs", {}).items():
            for role in ("set", "on", "off", "read_back"):
                for entry in listed(words.get(role)):
                    yield role, {**entry, "output": name}

    def _act_on_output(self, role: str, entry: Entry, heard: Heard) -> list[str]:
        name = entry["output"]
        words = self.words["outputs"][name]
        output = {each.wire.terminal: each for each in self.wiring.outputs}[name]
        own = output.wire.unit
        shown = units.unit(self._as_shown(words.get("unit")) or own.text).into(own.base)

        def take(raw: float) -> None:
            self._held[name] = raw
            output.write(raw)

        if role == "read_back":
            raw = self._held.get(name, output.safe)
            if "set" in words:
                return self.say(entry, {"value": self.written(shown.from_base(own.to_base(raw)))})
            if raw:
                return self.say(entry, {"value": words.get("is_on", 1)})
            return self.say(entry, {"value": words.get("is_off", 0)})
        if role == "set" and "value" not in heard:
            return self.say(entry, {})
        raw = float(role == "on")
        if role == "set":
            raw = own.from_base(shown.to_base(float(heard["value"][0].replace(",", "."))))
        if self.has_fault("slow-write"):
            asyncio.get_running_loop().call_later(SLOW_WRITE, take, raw)
        else:
            take(raw)
        return self.say(entry, {})

    def _as_shown(self, unit: str | None) -> str | None:
        if unit and "temperature_unit" in self.words and units.unit(unit).base == "degC":
            return f"deg{self.wiring.options.temperature_unit}"
        return unit

    def act(self, role: str, entry: Entry, heard: Heard) -> list[str]:
        """Returns the lines of the answer. Raises ValueError or LookupError for a command that would be refused."""
        if "output" in entry:
            return self._act_on_output(role, entry, heard)
        if role == "temperature_unit":
            return self.say(entry, {"unit": self.wiring.options.temperature_unit})
        if role == "identify":
            model = self.words.get("model", "simulated")
            return self.say(entry, {"model": model, "serial": self.wiring.options.serial, "firmware": "1.0"})
        if role != "readings":
            return self.say(entry, {})
        if "input" in heard:
            return self.say(entry, {"input": heard["input"][0], "value": self.measure(_key(heard["input"][0]))})
        wanted = {name for line in listed(entry["reply"]) for name, form in _tokens(line) if form is not None}
        if "values" in wanted:
            return self.say(entry, {"values": self.joined([self.measure(each) for each in self.active()])})
        return self.say(entry, {name: self.measure(name) for name in self.inputs if name in wanted})

    def active(self) -> list[str]:
        return sorted(self.inputs, key=int)

    def joined(self, texts: list[str]) -> str:
        return str(self.style.get("separator", ",")).join(texts)

    def measure(self, terminal: str) -> str:
        source = self.inputs[terminal]
        given = self.words.get("units", {})
        return self.written(in_unit(source, self._as_shown(given.get(source.wire.terminal, given.get("value")))))

    def written(self, value: float) -> str:
        if math.isnan(value):
            return str([*listed(self.style.get("missing")), "----"][0])
        return f"{value:.7g}".replace(".", self.style.get("decimal", "."))

    def say(self, entry: Entry, known: Mapping[str, object]) -> list[str]:
        """Returns the lines of an entry's reply, with the fields filled in."""

        def piece(text: str, form: str | None) -> str:
            if form is None:
                return text
            return _field_text(known.get(text, 0), form)

        lines = map(_tokens, listed(entry.get("reply")))
        return ["".join(piece(text, form) for text, form in line) for line in lines]

    def framed(self, lines: list[str], last: bool = True) -> bytes:
        end = self.style.get("reply_end", "\r\n")
        if last:
            prompt = self.style.get("prompt", "")
        else:
            prompt = ""
        return str("".join(line + end for line in lines) + prompt).encode("latin-1", "replace")


def in_unit(source: Input, unit: str | None) -> float:
    raw = source.read()
    own = source.wire.unit
    if unit is None:
        return raw
    return units.unit(unit).into(own.base).from_base(own.to_base(raw))


def _field_text(value: object, form: str) -> str:
    """Returns a value as it is written in a field, whose format is a time format, a width, or empty."""
    if "%" in form:
        if not isinstance(value, datetime):
            value = _MIDNIGHT + timedelta(seconds=float(str(value)))
        return value.strftime(form)
    if isinstance(value, float):
        text = f"{value:.12g}"
    else:
        text = str(value)
    if not form:
        return text
    width = int(form)
    if len(text) <= width:
        return text.rjust(width)
    if re.fullmatch(r"-?\d+[.,]\d+", text) and re.search("[.,]", text[:width]):
        return text[:width]  # the decimals that there is room for
    return "*" * width


def _key(terminal: str) -> str:
    if terminal.strip().isdecimal():
        return str(int(terminal))
    return terminal
