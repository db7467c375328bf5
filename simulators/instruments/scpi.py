"""This module is the instrument's side of SCPI: keywords, `;` with its path rule, and the error queue."""

import inspect
import math
import re
from collections.abc import Awaitable, Callable, Sequence
from functools import lru_cache, partial
from typing import ClassVar, NamedTuple

from rig.simulator import Peer, Simulator, Wiring

Arguments = Sequence[str]
Handler = Callable[[Arguments], Awaitable[str | None] | str | None]
_QUOTED = r"""(?:"[^"]*"|'[^']*')"""
_MESSAGES = {
    -102: "Syntax error",
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -113: "Undefined header",
    -213: "INIT ignored",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -230: "Data stale",
    -350: "Error queue overflow",
}


class ScpiError(Exception):
    def __init__(self, code: int, text: str = "") -> None:
        self.code = code
        self.text = text or _MESSAGES[code]
        self.is_syntax_error = -200 < code <= -100


class MessageUnit(NamedTuple):
    header: str  # from the root, in capitals
    arguments: tuple[str, ...]


@lru_cache(maxsize=512)
def split_message(message: str) -> tuple[MessageUnit, ...]:
    """Splits a message at each `;`. A header with no leading colon continues the path of the header before it."""
    units = []
    path = ""
    for text in filter(None, map(str.strip, re.findall(f"(?:{_QUOTED}|[^;])+", message))):
        header, *rest = text.split(None, 1)
        header = header.upper()
        if not header.startswith("*"):
            if header.startswith(":"):
                header = header[1:]
            else:
                header = path + header
            path = header[: header.rfind(":") + 1]
        arguments = rest
        if rest and not re.fullmatch(_QUOTED, rest[0]):
            arguments = re.split(r",(?![^(]*\))", rest[0].upper())
        units.append(MessageUnit(header, tuple(argument.strip() for argument in arguments)))
    return tuple(units)


@lru_cache(maxsize=1024)
def pattern(notation: str) -> re.Pattern[str]:
    """Returns the pattern for a manual's notation, such as `[SENSe:]VOLTage[:DC]:NPLC?`. A `#` is a numeric suffix."""
    symbols = {"[": "(?:", "]": ")?", "?": r"\?", "*": r"\*", "#": r"(\d{0,4})"}
    text = re.sub(r"[][?*#]", lambda symbol: symbols[symbol[0]], notation)
    return re.compile(re.sub(r"(?<=[A-Z])[a-z]+", lambda tail: f"(?:{tail[0].upper()})?", text))


def exactly(arguments: Arguments, fewest: int, most: int | None = None) -> Arguments:
    if len(arguments) < fewest:
        raise ScpiError(-109)
    if most is None:
        most = fewest
    if len(arguments) > most:
        raise ScpiError(-108)
    return arguments


def keyword(argument: str, *choices: str) -> str:
    """Returns the short form of the choice that the argument names."""
    for choice in choices:
        if pattern(choice).fullmatch(argument):
            return re.sub("[a-z]", "", choice)
    raise ScpiError(-224)


def boolean(argument: str) -> bool:
    return keyword(argument, "ON", "OFF", "1", "0") in ("ON", "1")


def numeric(argument: str, low: float = -math.inf, high: float = math.inf) -> float:
    try:
        value = float(argument)
    except ValueError:
        raise ScpiError(-224) from None
    if not (math.isfinite(value) and low <= value <= high):
        raise ScpiError(-222)
    return value


class ScpiInstrument(Simulator):
    """The base of the SCPI simulators. A header's numeric suffix reaches its handler as the first argument."""

    terminator: ClassVar[bytes] = b"\n"

    def __init__(self, wiring: Wiring) -> None:
        super().__init__(wiring)
        self.errors: list[ScpiError] = []
        self.events = 0  # the standard event register
        self.masks = {"*ESE": 0, "*SRE": 0}
        self.commands: dict[str, Handler] = {
            "*CLS": self._clear,
            "*ESR?": self._read_events,
            "*OPC?": lambda a: "1",
            "*TST?": lambda a: "+0",
            "*STB?": self._status_byte,
        }
        for name in self.masks:
            self.commands[name] = partial(self._set_mask, name)
            self.commands[f"{name}?"] = partial(lambda name, a: f"{self.masks[name]:+d}", name)
        self._resolved: dict[str, tuple[Handler, tuple[str, ...]]] = {}

    async def serve(self, peer: Peer) -> None:
        pending = b""
        while True:
            *messages, pending = (pending + await peer.receive()).split(b"\n")
            for message in messages:
                if (reply := await self.hear(message.decode("latin-1"), peer)) is not None:
                    peer.send(reply.encode("latin-1") + self.terminator)

    async def hear(self, message: str, peer: Peer) -> str | None:
        """Handles a line from the wire. A model overrides this for what its interface does before the parser."""
        return await self.execute(message)

    async def execute(self, message: str) -> str | None:
        """Executes a message, and returns its answers. A refused query has none, and a syntax error ends it."""
        answers = []
        for header, arguments in split_message(message):
            try:
                handler, suffix = self._resolved.get(header) or self._resolve(header)
                answer = handler(suffix + arguments)
                if inspect.isawaitable(answer):
                    answer = await answer
                if answer is not None:
                    answers.append(answer)
            except ScpiError as error:
                self.report(error)
                if error.is_syntax_error:
                    break
        if answers:
            return ";".join(answers)
        return None

    def report(self, error: ScpiError) -> None:
        if error.is_syntax_error:
            self.events |= 32
        elif error.code < 0:
            self.events |= 16
        else:
            self.events |= 8
        if len(self.errors) >= 20:
            error = ScpiError(-350)
        self.errors[19:] = [error]

    def _resolve(self, header: str) -> tuple[Handler, tuple[str, ...]]:
        for notation, handler in self.commands.items():
            if found := pattern(notation).fullmatch(header):
                return self._resolved.setdefault(header, (handler, found.groups()))
        raise ScpiError(-113)

    def _clear(self, arguments: Arguments) -> None:
        self.errors.clear()
        self.events = 0

    def _read_events(self, arguments: Arguments) -> str:
        events = self.events
        self.events = 0
        return f"{events:+d}"

    def _set_mask(self, name: str, arguments: Arguments) -> None:
        self.masks[name] = round(numeric(exactly(arguments, 1)[0], 0, 255))

    def _status_byte(self, arguments: Arguments) -> str:
        byte = 0
        if self.errors:
            byte |= 4
        if self.events & self.masks["*ESE"]:
            byte |= 32
        if byte & self.masks["*SRE"]:
            byte |= 64
        return f"{byte:+d}"
