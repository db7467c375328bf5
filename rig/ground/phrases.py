"""English text that a customer's document can show in another language.

A phrase is a `str`, so the console, the logs and results.json use it as any other. It also remembers how it was made,
so that a `Language` can make it again. A plain `str` is a user's own text, which no language changes. An f-string,
`+` and `str.join` give a plain `str`: put texts together with `phrase` or `join` instead.
"""

import re
import string
from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any

_DECIMAL_POINT = re.compile(r"(?<=\d)\.(?=\d)")
_DATE = "{year}-{month}-{day}"
_PLACE = re.compile(r"\{[^{}]*\}")


class Phrase(str):
    """A text with places in braces, and the figures that fill them. Call `phrase` or `plural` to make one."""

    template: str
    plural: str
    figures: Mapping[str, Any]


class Numeric(str):
    """Numbers and unit symbols, without words or users' text. A language changes only their decimal sign."""

    __slots__ = ()


class Joined(str):
    """Several texts with a separator between them. Call `join` to make one."""

    parts: list[str]
    separator: str


class Language:
    """Shows texts in English. A subclass gives another language its templates and its decimal sign."""

    code = "en"
    decimal_sign = "."

    def template(self, english: str, plural: str, count: int) -> str:
        if plural and count != 1:
            return plural
        return english

    def say(self, text: str) -> str:
        if isinstance(text, Phrase):
            return self.fill(text.template, text.plural, text.figures)
        if isinstance(text, Joined):
            return text.separator.join(map(self.say, text.parts))
        if isinstance(text, Numeric):
            return self.number(text)
        return text

    def number(self, text: str) -> str:
        return _DECIMAL_POINT.sub(self.decimal_sign, text)

    def fill(self, english: str, plural: str, figures: Mapping[str, Any]) -> str:
        template = english
        if needs_translating(english):
            count = figures["count"] if plural else 1
            template = self.template(english, plural, count)
        return _Formatter(self).vformat(template, (), figures)


class _Formatter(string.Formatter):
    def __init__(self, language: Language) -> None:
        self._language = language

    def format_field(self, value: Any, format_spec: str) -> str:
        language = self._language
        if format_spec == "duration":
            from rig.ground.units import duration_text  # that module gives its figures as `Numeric`

            return language.say(duration_text(value))
        if isinstance(value, date) and not format_spec:
            return language.say(day(value))
        if isinstance(value, list | tuple):
            has_commas = language.decimal_sign == "," and any(isinstance(each, float | Numeric) for each in value)
            separator = "; " if has_commas else ", "
            return separator.join(self.format_field(each, format_spec) for each in value)
        if isinstance(value, str):
            return format(language.say(value), format_spec)
        if isinstance(value, int | float) or format_spec:
            return language.number(format(value, format_spec))
        if hasattr(value, "for_customer"):
            return language.say(value.for_customer())
        return str(value)


ENGLISH = Language()


def needs_translating(template: str) -> bool:
    """Returns whether a template belongs in the catalogues. One like "{low} / {high}" does not."""
    return template == _DATE or any(map(str.isalpha, _PLACE.sub("", template)))


def phrase(template: str, /, **figures: Any) -> Phrase:
    """Returns a text for a customer, such as `phrase("Power at {flow:.2f} l/s", flow=0.25)`.

    The template must be written out in the call, where the catalogues' tool finds it.
    """
    return filled(template, "", figures)


def plural(one: str, several: str, count: int, /, **figures: Any) -> Phrase:
    """Returns a text whose form depends on a number. Both templates may have a place for `{count}`."""
    return filled(one, several, {**figures, "count": count})


def filled(template: str, several: str, figures: Mapping[str, Any]) -> Phrase:
    text = Phrase(ENGLISH.fill(template, several, figures))
    text.template = template
    text.plural = several
    text.figures = figures
    return text


def join(separator: str, texts: Iterable[str]) -> Joined:
    """Returns the texts that are not empty as one, in which each can still be translated."""
    parts = [text for text in texts if text]
    text = Joined(separator.join(parts))
    text.parts = parts
    text.separator = separator
    return text


def day(when: date) -> Phrase:
    """Returns a date, which each catalogue puts in its country's order."""
    return phrase("{year}-{month}-{day}", year=when.year, month=f"{when.month:02}", day=f"{when.day:02}")
