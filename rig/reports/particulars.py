"""Gathers a report's customer, item, date and conditions, and finds which of them nobody has stated."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property

from rig.config.details import Details, key_of, logged_channel
from rig.config.lab import Lab
from rig.evaluation.data import Data
from rig.ground.phrases import Phrase, day, join, phrase
from rig.verdict.results import Results

NOT_STATED: str = phrase("not stated")
_DATE = "date_of_test"
_CUSTOMER_LINES = ("name", "address", "contact")
_AMBIENT = ("ambient", "room")  # a condition with one of these in its name is one of the surroundings
_IDENTIFIERS = {"serial", "serial_number", "serial_no", "id"}
# The usual keys of the job's details. Any other key is printed as it was typed.
_LABELS = {
    "name": phrase("Name"),
    "address": phrase("Address"),
    "contact": phrase("Contact"),
    "order": phrase("Order"),
    "maker": phrase("Maker"),
    "manufacturer": phrase("Maker"),
    "type": phrase("Type"),
    "model": phrase("Model"),
    "serial": phrase("Serial number"),
    "serial_number": phrase("Serial number"),
    "received": phrase("Received"),
    "description": phrase("Description"),
    "ambient_temperature": phrase("Ambient temperature"),
    "room_temperature": phrase("Ambient temperature"),
    "ambient_humidity": phrase("Ambient humidity"),
    "ambient_pressure": phrase("Ambient pressure"),
    "bath": phrase("Bath"),
}


@dataclass(frozen=True)
class Lack:
    """Something that a report should state, and does not."""

    what: str
    remedy: str
    essential: bool = False  # no report is issued without it


@dataclass(frozen=True)
class Particulars:
    details: Details
    item: Mapping[str, str] | None  # of a certificate
    results: Results
    data: Data

    @property
    def customer(self) -> dict[str, str]:
        """The customer's details. A job may also give the name as `customer` under [specimen]."""
        given = self.details.given("customer")
        if not self.details.get("customer", "name") and (name := self.details.get("specimen", "customer")):
            return {**given, "name": name}
        return given

    @property
    def specimen(self) -> dict[str, str]:
        own = {key: text for key, text in self.details.given("specimen").items() if key_of(key) != "customer"}
        # [specimen] serves every certificate of a run, so it never replaces what identifies one of them.
        item = {name: text or self.details.get("specimen", name) for name, text in (self.item or {}).items()}
        return {**item, **_without(own, item)}

    @cached_property
    def conditions(self) -> dict[str, str]:
        """The conditions of the test. The laboratory's entries take the place of the procedure's."""
        asked = {name: self.details.get("conditions", name) or text for name, text in self.results.conditions.items()}
        asked.pop(_DATE, None)
        given = {**asked, **_without(self.details.given("conditions"), {**asked, _DATE: ""})}
        logged = {key: self._logged(name) for key, text in given.items() if (name := logged_channel(text))}
        return given | logged

    def _logged(self, name: str) -> str:
        """Returns a channel's mean and range from the first point to the last, or nothing if it has no readings."""
        data = self.data
        name = data.job.name_for(name)
        if data.run is None or name not in data.run.channels:
            return ""
        start, end = self._span()
        unit = data.run.channels[name].unit
        mean = data.mean(name, start, end)
        if math.isnan(mean):
            return ""
        low, high = data.extremes([name], start, end)[name]
        shown = {"mean": unit.show(mean, 3), "low": unit.show(low, 3), "high": unit.show(high, 3)}
        return phrase("{mean} (logged, from {low} to {high})", **shown)

    def _span(self) -> tuple[float, float]:
        times = [t for point in self.data.points for t in (point.start, point.end) if t is not None]
        if times:
            return min(times), max(times)
        return self.data.span()

    @property
    def dates(self) -> str:
        if stated := self.details.get("conditions", _DATE) or self.results.conditions.get(_DATE, ""):
            return _as_date(stated)
        if self.data.run is None:
            return ""
        first, last = (self.data.when(t).date() for t in self._span())
        if first == last:
            return day(first)
        return phrase("{low} to {high}", low=first, high=last)

    def rows(self, method: str, references: str = "") -> list[tuple[str, str]]:
        rows = [
            (phrase("Customer"), _in_words(self.customer, _CUSTOMER_LINES)),
            (phrase("Item"), _in_words(self.specimen, ("name",))),
            (phrase("Method"), method),
        ]
        if references:
            rows.append((phrase("Reference"), references))
        rows.append((phrase("Date of the test"), self.dates))
        rows.append((phrase("Conditions"), _in_words(self.conditions, ())))
        return [(name, text or NOT_STATED) for name, text in rows]

    def lacks(self) -> list[Lack]:
        customer = {key_of(key) for key in self.customer}
        found = []
        if "name" not in customer:
            found.append(Lack(phrase("the customer's name"), "give `name` under [customer]", essential=True))
        if not customer & {"address", "contact"}:
            found.append(Lack(phrase("the customer's address"), "give `address` or `contact` under [customer]"))
        if self.item is None:
            specimen = {key_of(key) for key in self.specimen}
            if "name" not in specimen:
                found.append(Lack(phrase("what the item is"), "give `name` under [specimen]", essential=True))
            if not specimen & _IDENTIFIERS:
                found.append(Lack(phrase("the item's serial number"), "give `serial` or `id` under [specimen]"))
        if not self.dates:
            found.append(Lack(phrase("the date of the test"), f"give `{_DATE}` under [conditions]"))
        if not any(word in key_of(name) for name in self.conditions for word in _AMBIENT):
            found.append(Lack(phrase("the ambient conditions"), "give, say, `ambient_temperature` under [conditions]"))
        for table, entries in (("specimen", self.specimen), ("conditions", self.conditions)):
            found += [
                Lack(label_of(name), f"give `{key_of(name)}` under [{table}]")
                for name, text in entries.items()
                if not text
            ]
        return found


def lacks_of_lab(lab: Lab) -> list[Lack]:
    if lab.file is None:
        return [
            Lack(phrase("the laboratory"), "write a lab file with `rig lab`, or name yours with --lab", essential=True)
        ]
    stated = {"name": lab.tables.name, "address": lab.tables.address}
    names = {"name": phrase("the laboratory's name"), "address": phrase("the laboratory's address")}
    return [
        Lack(names[key], f"give `{key}` in {lab.file}", essential=True)
        for key, text in stated.items()
        if not text.strip()
    ]


def _as_date(text: str) -> str:
    """Returns a date like 2026-01-05 in a form that follows the language. Any other text stays as it is."""
    try:
        shown = day(date.fromisoformat(text))
    except ValueError:
        return text
    if shown == text:
        return shown
    return text


def _without(entries: Mapping[str, str], others: Mapping[str, str]) -> dict[str, str]:
    taken = set(map(key_of, others))
    return {key: text for key, text in entries.items() if key_of(key) not in taken}


def label_of(key: str) -> str:
    if isinstance(key, Phrase):
        return key
    return _LABELS.get(key_of(key)) or key[:1].upper() + key[1:].replace("_", " ")


def _in_words(entries: Mapping[str, str], unlabelled: tuple[str, ...]) -> str:
    first = [text for wanted in unlabelled for key, text in entries.items() if key_of(key) == wanted]
    labelled = [
        join(": ", [label_of(key), text or NOT_STATED])
        for key, text in entries.items()
        if key_of(key) not in unlabelled
    ]
    return join(" · ", [*(", ".join(text.splitlines()) for text in first), *labelled])
