"""This module reads and checks a profile, which has the serial settings and the commands of one kind of instrument."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field

from drivers.serial_text.patterns import Pattern, fields_in, fill, number, pattern_of
from rig.driver import Options, SerialSettings, default, fields, read_options, suggest, units

Fault = tuple[str, str]  # the place, and what is wrong


def _bytes(text: str) -> str:
    if any(ord(character) > 255 for character in text):
        raise ValueError("has a character that is not one byte; write a byte as \\u0002")
    return text


def _command(template: str) -> str:
    fields_in(template)
    return _bytes(template)


def _reply(template: str) -> str:
    Pattern(template)
    return template


OneOrMore = BeforeValidator(lambda given: given if isinstance(given, list | tuple) else [given])
Command = Annotated[str, AfterValidator(_command)]
Replies = Annotated[tuple[Annotated[str, AfterValidator(_reply)], ...], OneOrMore]
Word = Annotated[fields.Amount, Field(min_length=1)]


class Serial(SerialSettings):
    flow_control: Literal["none", "xon-xoff", "rts-cts"] = "none"

    def for_port(self) -> dict[str, Any]:
        return super().for_port() | {
            "xonxoff": self.flow_control == "xon-xoff",
            "rtscts": self.flow_control == "rts-cts",
        }


class Text(Options):
    command_end: Annotated[str, AfterValidator(_bytes)] = "\r\n"
    """It ends each command. Write control characters as TOML escapes."""
    reply_end: Annotated[str, AfterValidator(_bytes)] | None = None
    """It ends each reply; by default CR or LF."""
    prompt: str = ""
    """It is removed from the start of a line."""
    decimal: Literal[".", ","] = "."
    """`"."` or `","`."""
    separator: Annotated[str, Field(min_length=1)] = ","
    """It stands between `{inputs}`, and between `{values}`."""
    missing: Annotated[tuple[fields.Amount, ...], OneOrMore] = ()
    """What stands for no reading: `["OVER", -9999]`."""
    errors: Annotated[tuple[Word, ...], OneOrMore] = ()
    """How a refusal begins: `["ERR"]`."""
    suffixes: Annotated[tuple[Word, ...], OneOrMore] = ()
    """What may follow a number: `["C"]`."""
    pause: fields.Delay = default("0 s")
    """The time after each command that has no `wait`."""

    def number(self, text: str) -> float | None:
        for suffix in self.suffixes:
            text = text.removesuffix(suffix).rstrip(" ,")
        return number(text, self.decimal)

    def understands(self, text: str) -> bool:
        return text in self.missing or self.number(text) is not None


class Wake(Options):
    send: Command = ""
    reply: Replies = ()
    wait: fields.Duration = default("1 s")
    after_idle: fields.Duration = default("5 s")


class Exchange(Options):
    send: Command | None = None
    reply: Replies = ()
    wait: fields.Delay = default("0 s")
    contains: str = ""  # a line without this text is noise, even if it fits
    only_for: Word | None = None  # an input that must be in use

    @property
    def asks(self) -> dict[str, str]:
        return fields_in(self.send or "")

    @property
    def answers(self) -> dict[str, str]:
        return {name: form for line in self.reply for name, form in fields_in(line).items()}

    @property
    def each_input(self) -> bool:
        return "input" in self.asks

    def command(self, words: Mapping[str, object]) -> str:
        if "setting" in self.asks and "setting" not in words:
            raise ValueError(f"the profile sends '{self.send}', so this channel needs a `setting`")
        return fill(self.send or "", words)


Exchanges = Annotated[tuple[Exchange, ...], OneOrMore]
Limit = Annotated[float, Field(allow_inf_nan=False)]
Range = tuple[Limit, Limit]


class OutputCommands(Options):
    """The commands of one output. It is either a number, with `set`, or a switch, with `on` and `off`."""

    read_back: Exchange
    set: Exchanges = ()
    unit: str | None = None
    decimals: Annotated[int, Field(ge=0, le=9)] = 2
    width: Annotated[int, Field(ge=1, le=20)] = 1  # a shorter number is padded with zeros
    range: Range | None = None
    switch: str | None = None  # the output that switches this one's heating or cooling on and off
    on: Exchanges = ()
    off: Exchanges = ()
    is_on: Word = "1"
    is_off: Word = "0"

    def faults(self, others: Mapping[str, "OutputCommands"]) -> Iterator[Fault]:
        if bool(self.set) == bool(self.on) or bool(self.on) != bool(self.off):
            yield "set", "give either `set`, or both `on` and `off`"
        if self.set and not any("value" in exchange.asks for exchange in self.set):
            yield "set.send", 'must have {value}, as in send = "SP {value}"'
        if any(exchange.asks.get("value") for exchange in self.set):
            yield "set.send", "write {value} without a format, and give the output `decimals` and `width`"
        if "value" not in self.read_back.answers:
            yield "read_back.reply", 'must have {value}, as in reply = "SP={value}"'
        yield from _check("set", self.set, ["value"], [])
        yield from _check("on", self.on, [], [])
        yield from _check("off", self.off, [], [])
        yield from _check("read_back", [self.read_back], [], ["value"])
        if self.is_on.lower() == self.is_off.lower():
            yield "is_on", "is the same as is_off; give what the instrument answers in each state"
        if self.range and self.range[0] >= self.range[1]:
            yield "range", "give the lower limit first"
        switches = [name for name, other in others.items() if other.on]
        if self.switch and self.switch not in switches:
            yield "switch", f"there is no output '{self.switch}' with `on` and `off`; {suggest(self.switch, switches)}"
        try:
            units.unit(self.unit or "1")
        except ValueError as error:
            yield "unit", str(error)


class Profile(Options):
    model: str = "text instrument"
    """The name, if it cannot be asked."""
    unconfirmed: Annotated[tuple[str, ...], OneOrMore] = ()
    """Notes for every report."""
    serial: Serial = default({})
    """`baud`, `data_bits`, `parity` and `stop_bits` (9600, 8N1), and `flow_control` (`none`, `xon-xoff`, `rts-cts`)."""
    text: Text = default({})
    """See the next table."""
    wake: Wake | None = None
    """After a silence of `after_idle` (5 s), heatrig first sends `send` (an empty line) and waits for `wait` (1 s).
    With a `reply`, it tries three times.
    """
    identify: Exchanges = ()
    """It is sent on connecting. The reply may have `{model}`, `{serial}` and `{firmware}`."""
    setup: Exchanges = ()
    """It is sent before each connection's first scan."""
    readings: Annotated[Exchanges, Field(min_length=1)]
    """The commands of one scan."""
    finish: Exchanges = ()
    """It is sent at the end of a run."""
    units: dict[str, str] = Field(default_factory=dict)
    """The unit of each input, or of every `value`: `power = "kW"`. The default is that of the channel, or of its
    `sensor`'s signal.
    """
    temperature_unit: Exchange | None = None
    """A command whose reply has `{unit}`, C or F. It is sent before each scan, write and read-back."""
    outputs: dict[str, OutputCommands] = Field(default_factory=dict)
    """The commands of each output."""
    models: dict[str, dict[str, Range]] = Field(default_factory=dict)
    """Each model's ranges: `X1.set_point = [5, 95]`. The rig file then gives `model`."""

    @property
    def prints(self) -> bool:
        return self.readings[0].send is None

    def could_be_reading(self, line: str) -> bool:
        """Returns whether this line could be the reply to a command that asks for a number."""
        for exchange in (*self.readings, *(output.read_back for output in self.outputs.values())):
            for template in exchange.reply:
                found = pattern_of(template).match(line.strip()) or {}
                if "values" in found:
                    found["values"] = found["values"].split(self.text.separator)[0].strip()
                if any(map(self.text.understands, found.values())):
                    return True
        return False

    def faults(self) -> Iterator[Fault]:
        """Yields the faults that lie between entries, each of which is valid by itself."""
        if self.wake and fields_in(self.wake.send):
            yield "wake.send", "cannot have a field; write a real brace twice"
        yield from self.check("identify", [], ["model", "serial", "firmware"])
        yield from self.check("setup", ["inputs", "input", "setting"], [])
        yield from self.check("finish", ["inputs", "input", "setting"], [])
        yield from self.check("readings", ["inputs", "input", "setting"], None)
        for reading in self.readings:
            if not reading.answers:
                yield "readings.reply", 'has no field; show where the number is, as in reply = "T={t1} C"'
            elif reading.each_input and "value" not in reading.answers:
                yield "readings.reply", "must have {value}, since the command has {input}"
            if reading.send is None and len(self.readings) > 1:
                yield "readings.send", "is missing; for a printout of several lines, give one entry a list of replies"
            if "values" in reading.answers and self.text.separator.strip() == self.text.decimal:
                yield "text.separator", "is also the decimal sign; give the one that stands between {values}"
        named = {name for reading in self.readings for name in reading.answers}
        yield from self._output_faults()
        for exchange in (*self.setup, *self.readings, *self.finish):
            if exchange.only_for and exchange.only_for not in named:
                yield "only_for", f"no reply has the field '{exchange.only_for}'; {suggest(exchange.only_for, named)}"
        for name, unit in self.units.items():
            if name not in named and not named & {"value", "values"}:
                yield f"units.{name}", f"no reply has this field; {suggest(name, named)}"
            try:
                units.unit(unit)
            except ValueError as error:
                yield f"units.{name}", str(error)

    def check(self, entry: str, asks: Collection[str], answers: Collection[str] | None) -> Iterator[Fault]:
        """Yields a fault for each field that an entry may not use. If `answers` is None, a reply may have any field."""
        return _check(entry, getattr(self, entry), asks, answers)

    def _output_faults(self) -> Iterator[Fault]:
        if self.prints and (self.outputs or self.temperature_unit):
            yield "readings.send", "is missing; an instrument that is asked anything else must be asked for these too"
        if self.temperature_unit:
            yield from _check("temperature_unit", [self.temperature_unit], [], ["unit"])
            if not self.temperature_unit.answers:
                yield "temperature_unit.reply", "must have {unit}, where the instrument answers C or F"
        for name, output in self.outputs.items():
            for place, problem in output.faults(self.outputs):
                yield f"outputs.{name}.{place}", problem
        for model, ranges in self.models.items():
            for name, (low, high) in ranges.items():
                if name not in self.outputs:
                    yield f"models.{model}.{name}", f"there is no such output; {suggest(name, self.outputs)}"
                elif low >= high:
                    yield f"models.{model}.{name}", "give the lower limit first"


def _check(
    entry: str, exchanges: Iterable[Exchange], asks: Collection[str], answers: Collection[str] | None
) -> Iterator[Fault]:
    for exchange in exchanges:
        if exchange.send is None and entry != "readings":
            yield f"{entry}.send", "is missing; add it"
        for key, used, known in (("send", exchange.asks, asks), ("reply", exchange.answers, answers)):
            for name in used:
                if known is not None and name not in known:
                    if known:
                        remedy = suggest(name, known)
                    else:
                        remedy = "write {} for text to ignore, a real brace twice"
                    yield f"{entry}.{key}", f"{{{name}}} means nothing here; {remedy}"
        if {"setting", "range"} & {*exchange.asks} and not exchange.each_input:
            yield f"{entry}.send", "sets up one input, so it needs {input} too"


Kind = TypeVar("Kind", bound=Profile)


def read_profile(kind: type[Kind], file: fields.AttachedFile) -> Kind:
    return read_options(file, kind, kind.faults)
