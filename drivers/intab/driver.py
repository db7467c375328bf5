"""This driver reads a text instrument that also has input ranges and a memory."""

import re
from collections.abc import AsyncGenerator, Hashable, Iterable
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import ClassVar
from zoneinfo import ZoneInfo

from pydantic import Field

from drivers.intab.profile import LoggerProfile
from drivers.serial_text.conversation import Fields
from drivers.serial_text.driver import SerialText
from drivers.serial_text.patterns import moment, seconds
from drivers.serial_text.profile import Exchanges
from drivers.serial_text.scales import between
from rig.driver import (
    BadReply,
    FieldLogger,
    Identity,
    LoggerStatus,
    NoReply,
    Options,
    Refused,
    Scan,
    Wire,
    fields,
    suggest,
)

TEMPLATE = Path(__file__).with_name("template.toml")


class LoggerSettings(Options):
    profile: fields.Attachment = Field(
        default_factory=lambda: fields.AttachedFile("the template", TEMPLATE.read_bytes()), validate_default=False
    )
    timezone: fields.ZoneName = "UTC"


class LoggerInput(Options):
    input_range: str


class Intab(SerialText, FieldLogger):
    Settings: ClassVar[type[Options]] = LoggerSettings
    InputOptions: ClassVar[type[Options]] = LoggerInput
    ProfileModel = LoggerProfile
    profile: LoggerProfile
    _on_line = False

    def input_claims(self, wire: Wire) -> Iterable[Hashable]:
        if not wire.terminal.isdecimal():
            raise ValueError("give the logger's channel number, such as input = 1")
        if (name := wire.options.input_range) not in self.profile.ranges:
            raise ValueError(f"the profile has no input_range '{name}'; {suggest(name, self.profile.ranges)}")
        return super().input_claims(wire)

    def conversion(self, wire: Wire) -> tuple[float, float]:
        chosen = self.profile.ranges[wire.options.input_range]
        gain, offset = between(chosen.unit, wire)
        return gain * chosen.scale, offset

    def words_for(self, wire: Wire | None = None) -> dict[str, object]:
        words = super().words_for(wire)
        if wire:
            words["range"] = self.profile.ranges[wire.options.input_range].code
        return words

    async def connect(self) -> Identity:
        unfilled = self.profile.unfilled
        if not unfilled or self.setup.lines.simulated:
            return await super().connect()
        name = self.setup.settings.profile.name
        if name == "the template":
            where = f"Copy {TEMPLATE}, name the copy as `profile`, and"
        else:
            where = f"In {name},"
        refusal = Refused(
            f"the Intab command words are not included, and only the simulator understands the template's. {where} fill"
            f" in these entries from the Command Manual for INTAB PC-loggers, and remove them from to_fill_in:"
            f" {', '.join(unfilled)}"
        )
        if not re.fullmatch(r"socket://(127\.0\.0\.1|localhost):\d+", self.setup.address):
            raise refusal
        try:
            return await super().connect()  # `rig sim serve` is reached on this PC
        except (NoReply, BadReply) as error:
            raise type(error)(f"{error}. If this is a real logger: {refusal}") from None

    async def configure(self) -> None:
        """Sets the logger up, unless it holds a recording. That can only be read with the set-up that made it."""
        if self.profile.status:
            status = await self.status()
        else:
            status = LoggerStatus(0)
        if not (status.records or status.recording):
            await self.perform(self.profile.channels)
        elif status.mismatch:
            raise Refused(f"the logger holds a recording, and {status.mismatch}; download it, with --erase, first")
        self._on_line = not (status.recording or (status.records and status.recording is None))
        if self._on_line:
            await self.perform(self.profile.setup)
        await self.listen_if_printing()

    async def finish(self) -> None:
        if self._on_line:
            await super().finish()

    def unconfirmed(self) -> list[str]:
        notes = super().unconfirmed()
        if not self.profile.ask_range:
            notes.append(
                "The logger is not asked for its ranges: those of a stored recording are taken from the rig file."
            )
        return notes

    def first_record_after(self) -> float:
        return self.profile.memory.first_record_after

    async def status(self) -> LoggerStatus:
        found = await self.perform(self._entry("status"))
        try:
            status = self._status(found)
        except (ValueError, OverflowError):
            raise BadReply(f"the status {found} cannot be understood; check the profile's [[status]]") from None
        return replace(status, mismatch=await self._mismatch(found.get("inputs")))

    def _status(self, found: Fields) -> LoggerStatus:
        forms = self.profile.status_fields
        zone = ZoneInfo(self.setup.settings.timezone)
        counts = {name: int(found[name]) for name in ("records", "capacity", "average") if name in found}
        spans = {name: seconds(found[name], forms[name]) for name in ("interval", "sample") if name in found}
        if not all(0 <= figure < 1e9 for figure in (*counts.values(), *spans.values())):
            raise ValueError(found)
        if "sample" in spans and "average" in counts:
            spans.setdefault("interval", spans["sample"] * counts["average"])
        recording = None
        if "state" in found:
            recording = found["state"] == self.profile.memory.recording

        def timestamp(name: str) -> float | None:
            try:
                when = moment(found[name], forms[name])
            except (KeyError, ValueError):
                if name in found and counts["records"]:
                    raise
                return None  # an empty logger may give zeros for a date
            return when.replace(tzinfo=zone).timestamp()

        now = timestamp("time")
        return LoggerStatus(
            records=counts["records"],
            recording=recording,
            start=timestamp("start"),
            interval=spans.get("interval") or None,
            average=counts.get("average"),
            capacity=counts.get("capacity"),
            clock_error=now and now - self.setup.clock.utc(),
        )

    async def _mismatch(self, inputs: str | None) -> str | None:
        ours = [int(wire.terminal) for wire in self.wires]
        if inputs is not None and (theirs := [int(each) for each in re.findall(r"\d+", inputs)]) != ours:
            return f"its channels are {theirs}, not the rig file's {ours}"
        for exchange in self.profile.ask_range:
            for wire in self.wires:
                words = self.words_for(wire)
                if (code := (await self.conversation.ask(exchange, words))["range"]) != words["range"]:
                    name = next((name for name, each in self.profile.ranges.items() if each.code == code), code)
                    return f"its channel {wire.terminal} has the range {name}, not {wire.options.input_range}"
        return None

    def _timing(self, interval: float, average: int) -> dict[str, object]:
        now = datetime.fromtimestamp(round(self.setup.clock.utc()), ZoneInfo(self.setup.settings.timezone))
        return {"time": now, "interval": float(interval), "sample": interval / average, "average": average}

    def check_arming(self, interval: float, average: int) -> None:
        exchanges = (*self.profile.timing, *self.profile.start)
        asked = {name for exchange in exchanges for name in exchange.asks}
        if not asked & {"interval", "sample"}:
            raise ValueError("the profile's [[timing]] sends neither {interval} nor {sample}; add one")
        if average != 1 and "average" not in asked and not asked >= {"interval", "sample"}:
            raise ValueError("the profile's [[timing]] does not send {average}; add it, or leave out --average")
        for exchange in exchanges:
            exchange.command(self.words_for() | self._timing(interval, average))

    async def arm(self, interval: float, average: int) -> bool:
        await self.perform(self.profile.channels)
        for exchange in (*self.profile.timing, *self.profile.start):
            await self.conversation.wake()  # Waking takes time, so it comes before the clock is read.
            await self.perform([exchange], **self._timing(interval, average))
        return bool(self.profile.start)

    async def records(self, first: int, end: int) -> AsyncGenerator[list[Scan]]:
        (download,) = self._entry("download")
        memory = self.profile.memory
        paged = "first" in download.asks
        block = memory.block
        if paged and not download.asks.keys() & {"count", "last"}:
            block = 1
        at = first if paged else 0  # A logger that only sends its whole memory starts at the first record.
        while at < end:
            count = min(block, end - at)
            index = at + memory.first_index
            if paged or at == 0:
                await self.conversation.send(download, {"first": index, "count": count, "last": index + count - 1})
            scans = [await self._record(index + step) for step in range(count)]
            if fresh := scans[max(0, first - at) :]:
                yield fresh
            at += count

    async def _record(self, index: int) -> Scan:
        found = await self.conversation.reply(self.profile.download[0], lambda found: True)
        if "index" in found and not (found["index"].isdecimal() and int(found["index"]) == index):
            raise BadReply(f"record {found['index'][:20]} came in place of {index}")
        try:
            texts = self.by_input(found)
        except ValueError:
            raise BadReply(f"record {index} does not have one value for each of {len(self.wires)} channels") from None
        for text in texts.values():
            if not self.understood(text):
                raise BadReply(f"record {index} has '{text[:20]}'; if that marks an overload, add it to text.missing")
        return self.scan_of(texts)

    async def stop(self) -> None:
        await self.perform(self._entry("stop"))

    async def erase(self) -> None:
        await self.perform(self._entry("erase"))

    def _entry(self, name: str) -> Exchanges:
        exchanges: Exchanges = getattr(self.profile, name)
        if not exchanges:
            raise Refused(f"the profile has no [{name}]; add it, or use the logger's own keys")
        return exchanges
