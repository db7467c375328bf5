"""Records what an issued report stated, and finds how a revision differs from it."""

import hashlib
from collections.abc import Mapping

from rig.config.details import key_of
from rig.ground.phrases import ENGLISH, join, phrase
from rig.reports.compose import Report
from rig.reports.page import VERDICTS
from rig.reports.particulars import label_of

_VERDICT = "the verdict"
_DATA = "the data"
_RESULTS = "the results"
_WORDING = "the laboratory's wording or logo"
_ATTACHED = "the photos or data sheets"
# The keys are stored with each issue, and so they never change.
_NAMES = {
    _VERDICT: phrase("The verdict"),
    _DATA: phrase("The data"),
    _RESULTS: phrase("The results"),
    _WORDING: phrase("The laboratory's wording or logo"),
    _ATTACHED: phrase("Photos and data sheets"),
    "language": phrase("Language"),
    "tested by": phrase("Tested by"),
    "date of test": phrase("Date of the test"),
    "laboratory": phrase("Laboratory"),
    "customer": phrase("Customer"),
    "item": phrase("Item"),
    "conditions": phrase("Conditions"),
    "equipment": phrase("Equipment"),
    "assessments": phrase("The laboratory's own assessment"),
}


def stated_in(report: Report, results_json: bytes, fingerprint: str, tested_by: str, language: str) -> dict[str, str]:
    lab = report.lab
    particulars = report.particulars
    wording = lab.tables.wording.model_dump_json().encode()
    if lab.logo:
        wording += lab.logo.content
    stated = {
        _VERDICT: report.results.verdict,
        _DATA: fingerprint,
        _RESULTS: hashlib.sha256(results_json).hexdigest(),
        _WORDING: hashlib.sha256(wording).hexdigest(),
        "tested by": tested_by,
        "date of test": report.details.get("conditions", "date_of_test"),
    }
    if language != ENGLISH.code:
        stated["language"] = language
    if report.attached:
        attached = b"".join(each.caption.encode() + each.content for each in report.attached)
        stated[_ATTACHED] = hashlib.sha256(attached).hexdigest()
    tables = {
        "laboratory": {"name": lab.tables.name, "address": lab.tables.address, "contact": lab.tables.contact},
        "customer": particulars.customer,
        "item": particulars.specimen,
        "conditions": particulars.conditions,
        "equipment": report.details.given("equipment"),
        "assessments": report.details.given("assessments"),
    }
    return stated | {f"{name}, {key_of(key)}": text for name, table in tables.items() for key, text in table.items()}


def differences(old: Mapping[str, str], new: Mapping[str, str], report: Report) -> list[str]:
    own_names = {key_of(name): name for name in (*report.particulars.conditions, *report.particulars.specimen)}
    texts: list[str] = []
    for key in {**old, **new}:
        was = old.get(key, "")
        now = new.get(key, "")
        if was == now:
            continue
        table, _, entry = key.partition(", ")
        name = join(", ", [_NAMES.get(table, table), entry and label_of(own_names.get(entry, entry))])
        if key == _VERDICT:
            was = VERDICTS.get(was, "")
            now = VERDICTS.get(now, "")
        if key in (_DATA, _RESULTS, _WORDING, _ATTACHED, "language"):
            texts.append(phrase("{what}: changed.", what=name))
        elif not was:
            texts.append(phrase("{what}: “{now}”; it was not stated.", what=name, now=now))
        elif not now:
            texts.append(phrase("{what}: removed; it was “{was}”.", what=name, was=was))
        else:
            texts.append(phrase("{what}: “{now}”; it was “{was}”.", what=name, now=now, was=was))
    return texts
