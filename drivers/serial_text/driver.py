"""This driver reads an instrument by polling it, or by listening to what it prints."""

import asyncio
import contextlib
import math
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import ClassVar

from drivers.serial_text.conversation import Conversation, Fields
from drivers.serial_text.outputs import TextOutput
from drivers.serial_text.patterns import number
from drivers.serial_text.profile import Exchange, Profile, read_profile
from drivers.serial_text.scales import between, temperature_unit
from drivers.serial_text.shipped import ProfileFile, shipped_files
from rig.driver import (
    Driver,
    Identity,
    InstrumentError,
    LinkLost,
    Options,
    Refused,
    Scan,
    SerialPort,
    Setup,
    Sighting,
    Survey,
    Wire,
    fields,
    suggest,
)

_OVERLOAD = 9.9e37
_MOST_UNREAD = 10_000  # printed records kept while nobody drains them


class TextSettings(Options):
    profile: ProfileFile
    model: fields.Amount | None = None


class TextInput(Options):
    setting: fields.Amount | None = None


class SerialText(Driver):
    addresses = "COM4", "/dev/ttyUSB0", "socket://HOST:PORT"
    Settings: ClassVar[type[Options]] = TextSettings
    InputOptions: ClassVar[type[Options]] = TextInput
    ProfileModel: ClassVar[type[Profile]] = Profile

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        SerialPort.check_address(setup.address)
        self.profile = read_profile(self.ProfileModel, setup.settings.profile)
        self.self_timed = self.profile.prints
        self.line_end = self.profile.text.command_end
        link = setup.lines.link(SerialPort, setup.address, **self.profile.serial.for_port())
        self.conversation = Conversation(link, self.profile, setup)
        self._model = self._chosen_model(getattr(setup.settings, "model", None))
        self.wires = sorted(setup.inputs, key=lambda wire: (_sort_number(wire.terminal), wire.terminal))
        self._printed: deque[Scan] = deque(maxlen=_MOST_UNREAD)
        self._has_printed = asyncio.Event()
        self._temperature_unit: str | None = None  # as the instrument last gave it
        self._listener: asyncio.Task[InstrumentError] | None = None

    @staticmethod
    def profiles() -> dict[str, Profile]:
        """Return the profiles that come with heatrig, by the name that a rig file gives them."""
        files = shipped_files().items()
        return {name: read_profile(Profile, fields.AttachedFile(name, path.read_bytes())) for name, path in files}

    def _chosen_model(self, model: str | None) -> str | None:
        models = self.profile.models
        if models and model not in models:
            raise ValueError(f"the models of this profile differ in range; give `model`, one of {', '.join(models)}")
        if model and not models:
            raise ValueError("this profile has no models to choose from; remove `model`")
        return model

    def _used(self, exchanges: Sequence[Exchange]) -> list[Exchange]:
        terminals = {None, *(wire.terminal for wire in self.wires)}
        return [exchange for exchange in exchanges if exchange.only_for in terminals]

    def _output(self, wire: Wire) -> TextOutput:
        return TextOutput(wire, self.profile, self._model, self.conversation)

    def output_claims(self, wire: Wire) -> Iterable[Hashable]:
        self._output(wire).check_wiring(self.setup.outputs)
        return [wire.terminal]

    def check_value(self, wire: Wire, value: float) -> None:
        self._output(wire).check(value)

    def value_taken(self, wire: Wire, value: float) -> float:
        return self._output(wire).value_taken(value)

    async def write(self, wire: Wire, value: float) -> None:
        try:
            self.check_value(wire, value)
        except ValueError as error:
            raise Refused(str(error)) from None
        await self._output(wire).write(value)

    async def confirm(self, wire: Wire, value: float) -> bool:
        return await self._output(wire).holds(value)

    def scan_time(self) -> float:
        return self.conversation.time_to_get_in_step

    def input_claims(self, wire: Wire) -> Iterable[Hashable]:
        profile = self.profile
        named = {name for reading in profile.readings for name in reading.answers}
        if not any(reading.each_input or "values" in reading.answers for reading in profile.readings):
            if wire.terminal not in named:
                raise ValueError(f"the profile reads no {{{wire.terminal}}}; {suggest(wire.terminal, named)}")
        elif "values" in named and not wire.terminal.isdecimal():
            raise ValueError("the profile reads {values}, so an input is a channel number, such as input = 1")
        self.conversion(wire)
        optional = [reading for reading in self._used(profile.readings) if reading.only_for]
        for reading in optional:
            others = [each.only_for for each in optional if each.send == reading.send and each is not reading]
            if others and reading.only_for == wire.terminal:
                raise ValueError(f"the instrument gives either {wire.terminal} or {others[0]}; use only one of them")
        for exchange in (*profile.setup, *profile.readings, *profile.finish):
            if exchange.each_input:
                exchange.command(self.words_for(wire))
        return [_number_or_name(wire.terminal)]

    def unconfirmed(self) -> list[str]:
        return list(self.profile.unconfirmed)

    def conversion(self, wire: Wire) -> tuple[float, float]:
        """Returns the gain and the offset from a number in a reply to the raw number of this input."""
        given = self.profile.units.get(wire.terminal) or self.profile.units.get("value")
        return between(given, wire, self._temperature_unit)

    def words_for(self, wire: Wire | None = None) -> dict[str, object]:
        """Returns the values for the fields of a command."""
        words: dict[str, object] = {"inputs": self.profile.text.separator.join(each.terminal for each in self.wires)}
        if wire:
            words["input"] = _number_or_name(wire.terminal)
            if (setting := getattr(wire.options, "setting", None)) is not None:
                words["setting"] = setting
        return words

    async def perform(self, exchanges: Sequence[Exchange], **more: object) -> Fields:
        found: Fields = {}
        for exchange in self._used(exchanges):
            wires: Sequence[Wire | None] = self.wires if exchange.each_input else [None]
            for wire in wires:
                repeatable = exchange in self.profile.identify
                found |= await self.conversation.ask(exchange, self.words_for(wire) | more, repeatable=repeatable)
        return found

    async def survey(self) -> Survey:
        """Offer the inputs that the profile names. Some exclude each other, so none is read."""
        named = [name for name in self.profile.units if any(name in each.answers for each in self.profile.readings)]
        sightings = []
        for name in named:
            unit = self.profile.units[name]
            if name in ("value", "values"):
                continue
            if unit == "ohm":
                sightings.append(Sighting(name, f"in {unit}"))
            else:
                sightings.append(Sighting(name, f"in {unit}", {"unit": unit}))
        return Survey(sightings)

    async def connect(self) -> Identity:
        await self.conversation.open()
        found = await self.perform(self.profile.identify)
        model = f"{self.profile.model} {self._model or ''}".strip()
        return Identity(found.get("model", model), found.get("serial", ""), found.get("firmware", ""))

    async def configure(self) -> None:
        await self.perform(self.profile.setup)
        await self.listen_if_printing()

    async def listen_if_printing(self) -> None:
        if self.self_timed and self._listener is None:
            await self.conversation.join()
            self._listener = asyncio.create_task(self._listen())

    async def scan(self) -> Scan:
        if self.self_timed:
            while not (scans := await self.drain()):
                self._has_printed.clear()
                await self._has_printed.wait()
            return scans[-1]
        texts: Fields = {}
        self._temperature_unit = await temperature_unit(self.conversation, self.profile)
        for reading in self._used(self.profile.readings):
            if not reading.each_input:
                found = await self.conversation.ask(reading, self.words_for(), self._holds_readings, repeatable=True)
                texts |= self.by_input(found)
                continue
            for wire in self.wires:
                found = await self.conversation.ask(reading, self.words_for(wire), _answers_for(wire), repeatable=True)
                texts[wire.terminal] = found["value"]
        return self.scan_of(texts)

    async def drain(self) -> list[Scan]:
        scans = [self._printed.popleft() for _ in range(len(self._printed))]
        if not scans and self._listener is None:
            raise LinkLost(f"nothing is listening to {self.setup.address}")
        if not scans and self._listener and self._listener.done():
            raise self._listener.result()
        return scans

    async def finish(self) -> None:
        await self._stop_listening()
        await self.perform(self.profile.finish)

    async def close(self) -> None:
        try:
            await self._stop_listening()
        finally:
            await self.conversation.close()

    async def _listen(self) -> InstrumentError:
        """Gives each record its time as it arrives, which may be long before it is drained. Returns the error that ends
        it.
        """
        longest_silence = self.setup.timeout or self.setup.stale_after
        try:
            while True:
                found = await self.conversation.reply(self.profile.readings[0], self._holds_readings, longest_silence)
                scan = self.scan_of(self.by_input(found), self.setup.clock.now())
                if self._printed and self._printed[-1].time == scan.time:
                    self._printed.pop()  # they were held up together, and only the last is fresh
                self._printed.append(scan)
                self._has_printed.set()
        except InstrumentError as error:
            self._has_printed.set()
            return error

    async def _stop_listening(self) -> None:
        listener = self._listener
        self._listener = None
        if listener and listener.cancel():
            await asyncio.wait([listener])

    def by_input(self, found: Fields) -> Fields:
        """Returns the text of each input. Raises ValueError unless {values} has one number for each."""
        if "values" not in found:
            return found
        texts = found["values"].split(self.profile.text.separator.strip() or None)
        return {wire.terminal: text.strip() for wire, text in zip(self.wires, texts, strict=True)}

    def _holds_readings(self, found: Fields) -> bool:
        """Returns whether the fields hold a reading. A heading can look like a record, but has no number in it."""
        with contextlib.suppress(ValueError):
            return any(map(self.profile.text.understands, self.by_input(found).values()))
        return False

    def understood(self, text: str) -> bool:
        return self.profile.text.understands(text)

    def scan_of(self, texts: Fields, time: float | None = None) -> Scan:
        style = self.profile.text
        markers = [number(marker.replace(",", ".")) for marker in style.missing]
        values = []
        missing = {}
        for index, wire in enumerate(self.setup.inputs):
            text = texts.get(wire.terminal, "")
            value = style.number(text)
            if value is None or value in markers or abs(value) >= _OVERLOAD:
                missing[index] = f"the instrument gives '{text[:20]}': is the sensor open or out of range?"
                values.append(math.nan)
                continue
            gain, offset = self.conversion(wire)
            values.append(value * gain + offset)
            if wire.signal == "thermocouple" and values[-1] < -273.15:
                missing[index] = "below absolute zero: has the thermocouple a ground reference?"
                values[-1] = math.nan
        return Scan(values, missing or None, time)


def _answers_for(wire: Wire) -> Callable[[Fields], bool]:
    """Returns a check that a reply does not name another input than the one that was asked for."""
    return lambda found: found.get("input", wire.terminal).lstrip("0") == wire.terminal.lstrip("0")


def _number_or_name(terminal: str) -> int | str:
    if terminal.isdecimal():
        return int(terminal)
    return terminal


def _sort_number(terminal: str) -> float:
    if terminal.isdecimal():
        return int(terminal)
    return math.inf
