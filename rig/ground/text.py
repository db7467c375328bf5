"""Users' and instruments' text, made harmless for where it is going."""

import re
import unicodedata
from collections.abc import Sequence

from rig.ground.phrases import join, phrase

_MOST_LISTED = 5

# With those that turn the direction of writing, and so reverse the text that follows.
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """For a terminal: control characters are shown, not obeyed. Line breaks stay."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)


def folded(text: str) -> str:
    """For comparing what people type: letter case, the form of an accent and spare spaces do not count."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def slug(text: str) -> str:
    """For part of a file name, on any system."""
    return re.sub(r"[^\w-]+", "-", text).strip("-")[:40] or "run"


def listed(title: str, names: Sequence[str]) -> str:
    """For a sentence: the first few. Nothing if there are none."""
    if not names:
        return ""
    shown = join("; ", names[:_MOST_LISTED])
    if len(names) > _MOST_LISTED:
        shown_and_more = phrase("{names} and {count} more", names=shown, count=len(names) - _MOST_LISTED)
        return join(": ", [title, shown_and_more])
    return join(": ", [title, shown])
