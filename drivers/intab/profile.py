"""This module adds a logger's entries to the profile of a text instrument."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import AfterValidator, Field

from drivers.serial_text.profile import Exchanges, Fault, Profile, Word
from rig.driver import Options, default, units

_TIMING = ["time", "interval", "sample", "average", "inputs"]
_STATUS = [*_TIMING, "records", "state", "capacity", "start"]
_TEMPLATE_MARK = "SIM-"


class Range(Options):
    code: Word
    unit: Annotated[str, AfterValidator(lambda text: units.unit(text).text)]
    scale: Annotated[float, Field(gt=0)] = 1.0


class MemoryWords(Options):
    recording: Word | None = None
    first_index: int = 1
    first_record_after: Annotated[float, Field(ge=0, le=1)] = 1.0
    block: Annotated[int, Field(ge=1, le=10_000)] = 50


class LoggerProfile(Profile):
    to_fill_in: tuple[str, ...] = ()
    ranges: Annotated[dict[str, Range], Field(min_length=1)]
    channels: Exchanges = ()
    ask_range: Exchanges = ()
    timing: Exchanges = ()
    start: Exchanges = ()
    stop: Exchanges = ()
    status: Exchanges = ()
    memory: MemoryWords = default({})
    download: Annotated[Exchanges, Field(max_length=1)] = ()
    erase: Exchanges = ()

    @property
    def unfilled(self) -> list[str]:
        """Returns the entries that are still in `to_fill_in`, or that still have the template's commands."""
        from_template = [name for name in type(self).model_fields if f"'{_TEMPLATE_MARK}" in repr(getattr(self, name))]
        return list(dict.fromkeys([*self.to_fill_in, *from_template]))

    @property
    def status_fields(self) -> dict[str, str]:
        """Returns the fields of the status reply, with their formats."""
        return {name: form for exchange in self.status for name, form in exchange.answers.items()}

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        yield from self.check("channels", ["inputs", "input", "range"], [])
        yield from self.check("ask_range", ["input"], ["range"])
        yield from self.check("status", [], _STATUS)
        yield from self.check("download", ["first", "last", "count"], ["index", "values"])
        for entry in ("timing", "start"):
            yield from self.check(entry, _TIMING, [])
        for entry in ("stop", "erase"):
            yield from self.check(entry, [], [])
        if self.units:
            yield "units", "a logger's units belong to its [ranges]; remove this table"
        if self.status and "records" not in self.status_fields:
            yield "status.reply", "must have {records}, the number of records in the memory"
        if "state" in self.status_fields and self.memory.recording is None:
            yield "memory.recording", "is missing; give the word that {state} is while the logger records"
        timed = [("timing.send", each.asks) for each in self.timing] + [("start.send", e.asks) for e in self.start]
        for place, used in [*timed, ("status.reply", self.status_fields)]:
            for name in ("time", "start"):
                if "%d" not in used.get(name, "%d"):
                    yield place, f"{{{name}}} needs the format of a date and time, as in {{{name}:%Y-%m-%d %H:%M:%S}}"
        if any(not each.each_input or "range" not in each.answers for each in self.ask_range):
            yield "ask_range", "must send {input} and have {range} in its reply"
        for download in self.download:
            if "values" not in download.answers:
                yield "download.reply", "must have {values}"
            if "first" not in download.asks and (download.asks or "index" not in download.answers):
                yield "download", "must send {first}; or else ask for all, and have {index} in its reply"
            if self.text.separator.strip() == self.text.decimal:
                yield "text.separator", "is also the decimal sign; give the one that stands between {values}"
