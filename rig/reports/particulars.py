"""Who ordered what test of which item, when and under which conditions; and which of that nobody has stated."""

from collections.abc import Mapping
from dataclasses import dataclass

from rig.config.details import Details, key_of
from rig.config.lab import Lab
from rig.evaluation.data import Data
from rig.reports import history
from rig.verdict.blocks import Section, Table
from rig.verdict.results import Results

_NOT_STATED = "not stated"
_DATE = "date_of_test"
_CUSTOMER_LINES = ("name", "address", "contact")
_AMBIENT = ("ambient", "room")  # a condition with one of these in its name is one of the surroundings
_IDENTIFIERS = {"serial", "serial_number", "serial_no", "id"}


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
    source: str

    @property
    def customer(self) -> dict[str, str]:
        """A job may also say it in one line, under [specimen]."""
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

    @property
    def conditions(self) -> dict[str, str]:
        """What the laboratory has written takes the place of what the procedure gave, or left empty."""
        asked = {name: self.details.get("conditions", name) or text for name, text in self.results.conditions.items()}
        asked.pop(_DATE, None)
        return {**asked, **_without(self.details.given("conditions"), {**asked, _DATE: ""})}

    @property
    def dates(self) -> str:
        stated = self.details.get("conditions", _DATE) or self.results.conditions.get(_DATE, "")
        recorded = history.facts(self.data.run, self.data.zone) if self.data.run else []
        return " · ".join(text for text in (stated, *recorded) if text)

    def section(self, method: str, references: str = "") -> Section:
        rows = {
            "Customer": _in_words(self.customer, _CUSTOMER_LINES),
            "Item": _in_words(self.specimen, ("name",)),
            "Method": method,
            **({"Reference": references} if references else {}),
            "Test": self.dates,
            "Conditions": _in_words(self.conditions, ()),
            "Data": self.source,
        }
        return Section("", [Table([], [[name, text or _NOT_STATED] for name, text in rows.items()])])

    def lacks(self) -> list[Lack]:
        customer = {key_of(key) for key in self.customer}
        found = []
        if "name" not in customer:
            found.append(Lack("the customer's name", "give `name` under [customer]", essential=True))
        if not customer & {"address", "contact"}:
            found.append(Lack("the customer's address", "give `address` or `contact` under [customer]"))
        if self.item is None:
            specimen = {key_of(key) for key in self.specimen}
            if "name" not in specimen:
                found.append(Lack("what the item is", "give `name` under [specimen]", essential=True))
            if not specimen & _IDENTIFIERS:
                found.append(Lack("the item's serial number", "give `serial` or `id` under [specimen]"))
        if not self.dates:
            found.append(Lack("the date of the test", f"give `{_DATE}` under [conditions]"))
        if not any(word in key_of(name) for name in self.conditions for word in _AMBIENT):
            found.append(Lack("the ambient conditions", "give, say, `ambient_temperature` under [conditions]"))
        for table, entries in (("specimen", self.specimen), ("conditions", self.conditions)):
            found += [
                Lack(name[:1].lower() + name[1:], f"give `{key_of(name)}` under [{table}]")
                for name, text in entries.items()
                if not text
            ]
        return found


def lacks_of_lab(lab: Lab) -> list[Lack]:
    if lab.file is None:
        return [Lack("the laboratory", "write a lab file with `rig lab`, or name yours with --lab", essential=True)]
    stated = {"name": lab.tables.name, "address": lab.tables.address}
    return [
        Lack(f"the laboratory's {key}", f"give `{key}` in {lab.file}", essential=True)
        for key, text in stated.items()
        if not text.strip()
    ]


def _without(entries: Mapping[str, str], others: Mapping[str, str]) -> dict[str, str]:
    taken = set(map(key_of, others))
    return {key: text for key, text in entries.items() if key_of(key) not in taken}


def _in_words(entries: Mapping[str, str], unlabelled: tuple[str, ...]) -> str:
    first = [text for wanted in unlabelled for key, text in entries.items() if key_of(key) == wanted]
    labelled = [
        f"{key[:1].upper()}{key[1:].replace('_', ' ')}: {text or _NOT_STATED}"
        for key, text in entries.items()
        if key_of(key) not in unlabelled
    ]
    return " · ".join([*(", ".join(text.splitlines()) for text in first), *labelled])
