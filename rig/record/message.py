"""Defines a message as a code, a subject and figures.

Its sentence is made when it is shown, so no behaviour depends on the wording.
"""

import string
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from rig.ground import units
from rig.ground.phrases import filled


@dataclass(frozen=True)
class Quantity:
    """A value in its base unit, and the unit in which it is shown."""

    value: float
    unit: str

    def for_customer(self) -> str:
        return units.unit(self.unit, strict=False).show(self.value)

    def __str__(self) -> str:
        return str(self.for_customer())


@dataclass(frozen=True)
class Message:
    """Something that a person is told. Call a `Wording` to make one.

    `subject` names what it is about, such as a channel or a point. `stored` is the sentence that was written when it
    happened. That is shown only if its wording is not known here, as when a lab's own procedure is not loaded.
    """

    code: str
    subject: str = ""
    figures: "Mapping[str, Figure]" = field(default_factory=dict, hash=False)
    stored: str = field(default="", compare=False)

    def parts(self) -> tuple[str, str]:
        """Returns the fact, which a customer reads too, and the advice to the operator. Either may be empty."""
        figures = {"subject": self.subject, **self.figures}
        try:
            wording = WORDINGS[self.code]
            if wording.plural and figures["count"] != 1:
                fact = wording.plural
            else:
                fact = wording.fact
            return _FORMATTER.vformat(fact, (), figures), _FORMATTER.vformat(wording.advice, (), figures)
        except KeyError:
            return self.stored or self.code, ""

    def for_customer(self) -> str:
        """Returns the fact as a phrase, which can be translated. It has no advice, even from a message within it."""
        try:
            wording = WORDINGS[self.code]
            figures = {"subject": self.subject, **self.figures}
            if wording.customer is not None:
                return filled(wording.customer, "", figures)
            return filled(wording.fact, wording.plural, figures)
        except KeyError:
            return self.stored or self.code

    def __str__(self) -> str:
        fact, advice = self.parts()
        if not (fact and advice):
            return fact or advice
        if advice[0].islower() and not fact.endswith("."):
            return f"{fact}; {advice}"
        return f"{fact} {advice}"

    def with_sentence(self) -> "Message":
        """Returns a copy that a process without its wording can show."""
        return replace(self, stored=str(self))

    def figures_to_json(self) -> dict[str, Any]:
        return dict(asdict(self)["figures"])

    @classmethod
    def from_json(cls, code: str, subject: str, figures: Mapping[str, Any], stored: str) -> "Message":
        return cls(code, subject, {name: _figure_from_json(value) for name, value in figures.items()}, stored)


Figure = bool | int | float | str | Quantity | Message | list[str] | list[float] | None
Text = str | Message  # a plain string is a user's own text, or that of a lab's own procedure


@dataclass(frozen=True)
class Wording:
    """The English sentence for one code, with a place in braces for `subject` and for each figure.

    `{name:duration}` shows seconds as "1 h 20 min". A code is stored in run files, so it never changes.
    A customer reads `fact`, in translation, and never `advice`. `plural` takes the place of `fact` if the figure
    `count` is not 1. `customer` is what a customer reads instead, where the fact has a path or stored English in it.
    """

    code: str
    fact: str
    advice: str = ""
    plural: str = ""
    customer: str | None = None

    def __post_init__(self) -> None:
        WORDINGS[self.code] = self

    def __call__(self, subject: str = "", **figures: Figure) -> Message:
        return Message(self.code, subject, figures)

    def made(self, text: Text) -> bool:
        """Says whether the text is a message with this code."""
        return isinstance(text, Message) and text.code == self.code


class _Formatter(string.Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        if format_spec == "duration":
            return units.duration_text(value)
        if isinstance(value, list):
            return ", ".join(self.format_field(each, format_spec) for each in value)
        return format(value, format_spec)


def _figure_from_json(value: Any) -> Figure:
    if not isinstance(value, dict):
        plain: Figure = value
        return plain
    if "code" in value:
        return Message.from_json(**value)
    return Quantity(**value)


WORDINGS: dict[str, Wording] = {}
_FORMATTER = _Formatter()
PLAIN = Wording("text", "{text}")
_WITH_ADVICE = Wording("text.with-advice", "{fact}", "{advice}")


def as_message(text: Text) -> Message:
    if isinstance(text, Message):
        return text
    return PLAIN(text=text)


def with_advice(fact: str, advice: str) -> Message:
    """Returns a message of which the customer's report prints only `fact`, which may be empty."""
    return _WITH_ADVICE(fact=fact, advice=advice)


def for_customer(text: Text) -> str:
    if isinstance(text, Message):
        return text.for_customer()
    return text


def each_once(texts: Iterable[Text]) -> list[Text]:
    """Leaves out each text that would read like an earlier one."""
    first: dict[str, Text] = {}
    for text in texts:
        first.setdefault(str(text), text)
    return list(first.values())
