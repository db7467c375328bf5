"""Matches names and choices as people type them, such as `PT100` for `pt100` or `4–20 mA` for `4-20mA`."""

import difflib
import re
from collections.abc import Iterable

# Characters that come along from a web page or a word processor, and that nobody can see.
UNSEEN = {
    **dict.fromkeys("\xa0\u202f\u2007", "no-break space"),
    **dict.fromkeys("\u2002\u2003\u2009", "special space"),
    **dict.fromkeys("\u200b\u2060\ufeff", "zero-width space"),
}
_MARKS = str.maketrans({character: f"<{name}>" for character, name in UNSEEN.items()})


def _bare(text: str) -> str:
    """Removes case, spaces and punctuation. Two numbers stay separate, so that 1.0 does not become 10."""
    parts = re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=\d)\s*to\s*(?=\d)", "-", text.casefold()))
    return re.sub(r"(?<=\D) | (?=\D)", "", " ".join(parts))


def respelt(text: str, choices: Iterable[str]) -> str:
    """Returns the one choice that differs from `text` only in case, spaces and punctuation, or else `text` itself."""
    choices = list(choices)
    if text in choices or not (bare := _bare(text)):
        return text
    alike = [choice for choice in choices if _bare(choice) == bare]
    if len(alike) == 1:
        return alike[0]
    return text


def nearest(word: str, known: Iterable[str], likeness: float = 0.6) -> str | None:
    """Returns the name that was probably meant. This is a guess: it may be suggested, but never used on a rig."""
    names = {name.lower(): name for name in sorted(known)}
    near = difflib.get_close_matches(word.lower(), names, n=1, cutoff=likeness)
    if near:
        return names[near[0]]
    return None


def with_unseen_named(text: str) -> str:
    return text.translate(_MARKS)
