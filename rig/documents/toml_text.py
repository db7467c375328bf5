"""Turns TOML text into tables, within limits."""

import re
import tomllib
from typing import Any

from rig.ground.errors import BadInput
from rig.ground.spelling import UNSEEN

LONGEST = 4_000_000  # characters
DEEPEST = 32  # brackets within brackets, or parts of a dotted key
_TEXT_OR_COMMENT = re.compile(
    r'''("""(?:\\.|[^\\])*?(?:"{3,5}|\\?\Z)|\'\'\'.*?(?:'{3,5}|\Z)|"(?:\\[^\n]|[^"\\\n])*"?|'[^'\n]*'?|#[^\n]*)''',
    re.DOTALL,
)
_SPACES = str.maketrans(dict.fromkeys(UNSEEN, " "))
_USUAL_CAUSES = (
    'text and quantities need straight quotes ("65 degC"), a number a decimal point, a Windows path forward slashes, '
    "and true and false small letters"
)


def parse(name: str, text: str) -> dict[str, Any]:
    if len(text) > LONGEST:
        raise BadInput(f"{name}: is longer than {LONGEST // 1_000_000} million characters; is it the right file?")
    pieces = _TEXT_OR_COMMENT.split(text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a"))
    pieces[::2] = [piece.translate(_SPACES) for piece in pieces[::2]]
    text = "".join(pieces)
    _refuse_if_deep(name, text)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise BadInput(f"{name}: not valid TOML: {error}; {_USUAL_CAUSES}") from None
    except ValueError:
        raise BadInput(f"{name}: a number has thousands of digits; shorten it") from None


def _refuse_if_deep(name: str, text: str) -> None:
    """Refuses deep nesting before the parser sees it.

    The parser recurses on brackets, and needs quadratic memory for a dotted key.
    """
    depth = 0
    dots = 0
    bare = _TEXT_OR_COMMENT.sub(lambda found: "\n" * found[0].count("\n"), text)
    for mark in re.finditer(r"[][{}.=,\n]", bare):
        depth = max(0, depth + {"[": 1, "{": 1, "]": -1, "}": -1}.get(mark[0], 0))
        if mark[0] == ".":
            dots += 1
        else:
            dots = 0
        if max(depth, dots) > DEEPEST:
            line = bare.count("\n", 0, mark.start()) + 1
            raise BadInput(f"{name}: line {line}: nested more than {DEEPEST} deep; close each bracket, or flatten it")
