"""Reads an accuracy as a data sheet gives it: `0.1 K`, `class A`, `1/10 B`, `0.25 % FS`, or a sum of these."""

import re

from rig.channels.channel import Channel
from rig.ground import units
from rig.ground.units import Bound

_CLASSES = {"AA": Bound(0.10, 0.0017), "A": Bound(0.15, 0.002), "B": Bound(0.30, 0.005), "C": Bound(0.60, 0.01)}
_CLASS = re.compile(
    r"(?:(?:DIN|EN|IEC|60751)\s*)*(?:(?:class|cl\.?)\s*)?(?:1\s*/\s*(3|5|10)\s*)?(?:DIN\s*)?(?:(?:class|cl\.?)\s*)?"
    r"(AA|A|B|C|(?<=DIN))",
    re.IGNORECASE,
)
_OF_READING = ("", "reading", "rdg", "rd", "or", "mv", "value", "measuredvalue")
_OF_FULL_SCALE = ("fs", "fso", "fsd", "fullscale", "range", "rng")


def read_accuracy(given: str, channel: Channel) -> Bound:
    """Returns the accuracy as a bound. Raises ValueError if it makes no sense for this channel."""
    terms = re.split(r"(?<![\d.][eE])\+", re.sub(r"±|\+/?-|[()](?![^()]*\*)", " ", given).strip().lstrip("+"))
    bounds = [_term(term.strip(), channel) for term in terms]
    return Bound(sum(each.absolute for each in bounds), sum(each.relative for each in bounds))


def unit_in(given: str) -> str:
    """Returns a unit that an accuracy names, or an empty text."""
    found = re.search(r"\d\s*([^\d\s%.,+/][^%+]*)$", given)
    if found and not _CLASS.fullmatch(given.strip()):
        return found[1].strip()
    return ""


def _term(term: str, channel: Channel) -> Bound:
    base = channel.unit.base
    if term and (named := _CLASS.fullmatch(term)):
        return _of_class(named[2].upper() or "B", int(named[1] or 1), channel)
    if re.match(r"(?i)class|cl\b", term):
        raise ValueError(f"'{term}' is not a platinum sensor's class, AA to C; give the tolerance as a figure")
    share, percent, of = term.partition("%")
    if not (percent and of.strip()) or base.startswith("%"):
        return units.bound(term, base)
    size = units.bound(f"{share} %", "1").absolute
    what = re.sub(r"(?i)^\s*(of\b)?\s*(the\b)?\s*", "", of)
    word = re.sub(r"[\s._-]", "", what.lower())
    if word in _OF_READING:
        return Bound(relative=size)
    if word in (*_OF_FULL_SCALE, "span"):
        if channel.range is None:
            remedy = f'give the channel its `range`, or write it like "{share.strip()} % of 100 {channel.unit_text}"'
            raise ValueError(f"'{term}' needs the full scale; {remedy}")
        low, high = channel.range
        if word == "span":
            return Bound(size * abs(high - low))
        # Makers mean either the span or the upper limit by full scale, so the larger is taken.
        return Bound(size * max(abs(high - low), abs(low), abs(high)))
    if not re.match(r"[\d.]", what):
        raise ValueError(f'\'{term}\' is not understood; write "% of reading", "% FS" or "% of span"')
    return Bound(size * units.bound(what, base).absolute)


def _of_class(name: str, fraction: int, channel: Channel) -> Bound:
    """Returns a class of IEC 60751. The base unit is °C, so the relative part is the standard's multiple of |t|."""
    if channel.unit.base != "degC" or channel.sensor == "thermocouple":
        example = f"1 {channel.unit.difference.text}"
        raise ValueError(f'class {name} is for a platinum thermometer; give the tolerance, like "{example}"')
    return Bound(_CLASSES[name].absolute / fraction, _CLASSES[name].relative / fraction)
