"""Makes text from users and instruments safe for a terminal, a file name or a comparison."""

import re
import unicodedata
from collections.abc import Sequence

from rig.ground.phrases import join, phrase

_MOST_LISTED = 5

# This includes the characters that change the direction of writing, which would reverse the text after them.
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """Returns the text for a terminal, with its control characters written as escapes. Line breaks stay."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)


def folded(text: str) -> str:
    """Returns a form for comparing typed text, in which letter case, accent encoding and extra spaces do not count."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def slug(text: str) -> str:
    """Returns a form of the text that can be part of a file name on any system."""
    return re.sub(r"[^\w-]+", "-", text).strip("-")[:40] or "run"


def listed(title: str, names: Sequence[str]) -> str:
    """Returns the title and the first few names. Returns an empty text if there are no names."""
    if not names:
        return ""
    shown = join("; ", names[:_MOST_LISTED])
    if len(names) > _MOST_LISTED:
        shown_and_more = phrase("{names} and {count} more", names=shown, count=len(names) - _MOST_LISTED)
        return join(": ", [title, shown_and_more])
    return join(": ", [title, shown])
