"""This module fills the {fields} of commands, and finds those of replies. It does no I/O."""

import functools
import math
import re
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from string import Formatter

LONGEST_LINE = 8192
_MIDNIGHT = datetime(1900, 1, 1)  # noqa: DTZ001 - the day that strptime assumes
_NO_HANDSHAKE = str.maketrans("", "", "\x11\x13")  # a serial device server passes XON and XOFF on
_NUMBER = re.compile(r"[-+]? *(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)


def _parts(template: str) -> list[tuple[str, str | None, str]]:
    """Splits a template. Each part is some fixed text, then a field's name and its format."""
    try:
        parts = list(Formatter().parse(template))
    except ValueError:
        raise ValueError("a brace is not paired; write a field as {name}, and a real brace twice") from None
    for _, name, _, conversion in parts:
        if conversion or not re.fullmatch(r"\w*", name or ""):
            raise ValueError(f"{{{name}}} is not a field; name it with letters, digits and _")
    return [(text, name, form or "") for text, name, form, _ in parts]


def fields_in(template: str) -> dict[str, str]:
    """Returns the format of each named field."""
    return {name: form for _, name, form in _parts(template) if name}


def fill(template: str, values: Mapping[str, object]) -> str:
    """Returns the template with its fields filled in.

    Raises ValueError if a format would change its value, since a rounded interval would shift the time of every record.
    """
    pieces = []
    for text, name, form in _parts(template):
        pieces.append(text)
        if name is not None:
            try:
                pieces.append(_formatted(values[name], form))
            except (ValueError, KeyError):
                raise ValueError(f"{{{name}:{form}}} cannot hold {values.get(name, 'anything')}") from None
    return "".join(pieces)


def _formatted(value: object, form: str) -> str:
    if not isinstance(value, int | float):
        return format(value, form)
    if "%" in form:
        text = format(_MIDNIGHT + timedelta(seconds=value), form)
    elif value == int(value):
        text = format(int(value), form)
    else:
        text = format(value, form)
    if isinstance(value, float) and not math.isclose(seconds(text, form), value):
        raise ValueError(text)
    return text


def moment(text: str, form: str) -> datetime:
    return datetime.strptime(text, form)  # noqa: DTZ007 - the caller knows the instrument's zone


def seconds(text: str, form: str) -> float:
    if "%" in form:
        return (moment(text, form) - _MIDNIGHT).total_seconds()
    return float(text.replace(",", "."))


def number(text: str, decimal: str = ".") -> float | None:
    if decimal == ".":
        plain = text
    else:
        plain = text.translate(str.maketrans(",.", ".,"))
    if _NUMBER.fullmatch(plain):
        return float(plain.replace(" ", ""))
    return None


class Pattern:
    """One line of a reply. A field runs up to the text that follows it, so matching never backtracks."""

    def __init__(self, template: str) -> None:
        self.names: list[str] = []
        expression = ""
        field = ""
        text = ""
        for more, name, form in _parts(template.strip()):
            text += more
            if name is None:
                continue
            if field == _ANY and not text:
                raise ValueError("two fields touch; put their separator between them, or give a width: {name:6}")
            if name and name in self.names:
                raise ValueError(f"{{{name}}} appears twice; rename one, or write {{}} for text to ignore")
            expression += f"(?>{field}{_fixed(text, between_fields=field == _ANY)})"
            field = _field(form)
            text = ""
            self.names.append(name)
        self._expression = re.compile(rf"{expression}{field}{_fixed(text, between_fields=False)}\s*")

    def match(self, line: str) -> dict[str, str] | None:
        found = self._expression.fullmatch(line)
        if not found:
            return None
        return {name: text.strip() for name, text in zip(self.names, found.groups(), strict=True) if name}


_ANY = r"\s*+(.*?)"


def _field(form: str) -> str:
    if not form:
        return _ANY
    if form.isdecimal():
        return f"(.{{{int(form)}}})"
    if "%" not in form:
        raise ValueError(f"':{form}' is not a format for a reply; give a width, or a time format such as %H:%M")
    return r"\s*+(" + "".join(map(_time_piece, re.findall(r"%.|.", form))) + ")"


def _time_piece(piece: str) -> str:
    """Returns the regular expression for one directive or character of a time format."""
    if len(piece) == 1:
        return re.escape(piece)
    return {"%Y": r"\d{4}", "%b": r"\w{3}", "%j": r"\d{1,3}", "%p": r"\w\w"}.get(piece, r"\d\d?")


def _fixed(text: str, *, between_fields: bool) -> str:
    """Returns the regular expression for fixed text.

    Instruments pad their numbers, so a space matches any amount of padding. Only between two fields must there be some.
    """
    if between_fields and text.isspace():
        return r"\s++"
    return "".join(r"\s*+" if word.isspace() else re.escape(word) for word in re.split(r"(\s+)", text))


class Reply:
    """Gathers the fields of a reply of one or more lines, and skips the lines that are no part of it."""

    def __init__(self, templates: Sequence[str]) -> None:
        self._patterns = [pattern_of(template) for template in templates]
        self._found: list[dict[str, str]] = []

    def feed(self, line: str) -> dict[str, str] | None:
        if self._found and (found := self._match(len(self._found), line)) is not None:
            self._found.append(found)
        elif (found := self._match(0, line)) is not None:
            self._found = [found]
        if len(self._found) < len(self._patterns):
            return None
        whole = self._found
        self._found = []
        return {name: text for part in whole for name, text in part.items()}

    def _match(self, index: int, line: str) -> dict[str, str] | None:
        pattern = self._patterns[index]
        found = pattern.match(line)
        if found is None:
            return pattern.match(line.lstrip())
        return found


pattern_of = functools.cache(Pattern)


class LineSplitter:
    """Splits a stream of bytes into whole lines. Without an `end`, both CR and LF end a line."""

    def __init__(self, end: str | None = None, prompt: str = "") -> None:
        self._end = re.compile(rb"[\r\n]")
        if end:
            self._end = re.compile(re.escape(end.encode("latin-1")))
        self._prompt = prompt.strip()
        self._rest = b""
        self._start_was_dropped = False

    def feed(self, data: bytes) -> list[str]:
        *whole, self._rest = self._end.split(self._rest + data)
        if whole and self._start_was_dropped:
            whole = whole[1:]
            self._start_was_dropped = False
        if len(self._rest) > LONGEST_LINE:
            self._rest = self._rest[-16:]
            self._start_was_dropped = True
        lines = (_decoded(line).translate(_NO_HANDSHAKE).strip("\r\n\0") for line in whole if len(line) <= LONGEST_LINE)
        return [text for line in lines if (text := line.removeprefix(self._prompt)).strip()]

    def forget(self, *, still_coming: bool = False) -> None:
        """Drops an unfinished line. If it is `still_coming`, its rest is dropped too, since 23.4 may be the end of
        123.4.
        """
        self._start_was_dropped = still_coming and (self._start_was_dropped or bool(self._rest.strip()))
        self._rest = b""


def _decoded(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("latin-1")
