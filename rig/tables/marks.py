"""Recognises the words and numbers that loggers write where there was no reading."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

KAMSTRUP_NO_DATA = 4294967296.0
# These are marks on many loggers, but could be readings.
# fmt: off
_USUAL = (
    99.9, 99.99, 127, 888.8, 888.88, 999.9, 999.99, 3276.7, 3276.8, 6553.5, 6999, 7999, 8888, 9999.9, 9999.99, 32767,
    32768, 65535, 99999.9, 2147483647, 2147483648, *(10**digits - 1 for digits in range(3, 13)),
)
# fmt: on
USUAL_MARKS = frozenset(sign * size for size in _USUAL for sign in (1, -1))
_OVERLOAD = re.compile(
    r"[-+]? ?(inf(inity)?|∞|1[.,]#inf?0*|ovld|ovl|ovf|o\.?l|(over|under)([ -]?(load|range|flow))?|out of range"
    r"|open( (tc|circuit|sensor))?|otc|burn ?out)|\++"
)
_NOTHING = re.compile(
    r"[-+]?(q?nan(\(\w*\))?|1[.,]#(qnan?|snan?|ind)0*)|n/?a|n\.a\.|null|nil|none|missing|no ?(data|value|reading)"
    r"|[-–—]+([.,]-+)?|[*?#]+|#[^\d\s].*"
)
_FAILURE = re.compile(
    r"err(or)?|unavailable|unknown|undefined|invalid|bad( input)?|fault|fail(ed|ure)?|offline|disconnected"
    r"|n\.?c\.?|not (available|connected)|no (sensor|probe|signal)|(sensor|comm) (error|fault|fail)|(i/o )?timeout"
)
_DECLARES = re.compile(
    r"(?i)(plus|minus|[-+])[ _]?over|(over|under)[ _-]?(range|flow|load)|burn[ _]?out|no[ _]?data|missing|invalid"
    r"|error|fill[ _]?value|nan\b"
)
_SAYS_MARK = re.compile(r"(?i)(missing|no[ _]?data|invalid|fill|nan)[ _]?(data[ _])?(value|code|mark|flag)")
_LOOKS_LIKE_MARK = re.compile(r"[-+]?(9{3,}\d?|8{3,})(\.\d*)?")


def is_overload(text: str) -> bool:
    return bool(_OVERLOAD.fullmatch(text.lower()))


def says_nothing(text: str) -> bool:
    """Return whether the text is a mark for no value, which is not kept as a note in a column of text."""
    return bool(_NOTHING.fullmatch(text.lower()))


def is_mark(text: str) -> bool:
    return is_overload(text) or says_nothing(text) or bool(_FAILURE.fullmatch(text.lower()))


def declared(header: Iterable[Sequence[str]]) -> Iterator[str]:
    """Return the numbers that a table's header declares as marks, as in `PlusOver 99999` or `missing value: -999`."""
    for cells in header:
        parts = [part.strip() for cell in cells for part in re.split(r"[:=]|\s+(?=[-+]?[\d.]+\s*$)", cell)]
        for label, number in pairwise(filter(None, parts)):
            number = number.replace(",", ".")
            if _DECLARES.search(label) and re.fullmatch(r"[-+]?\d+(\.\d*)?([eE][-+]?\d+)?", number):
                # "Missing values: 3" is a count, and "Error code: 0" a state.
                odd = _LOOKS_LIKE_MARK.fullmatch(number) or float(number) in USUAL_MARKS or abs(float(number)) >= 1e9
                if odd or (float(number) < 0 and _SAYS_MARK.search(label)):
                    yield number
