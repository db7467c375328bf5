"""Finds what reaches a customer's document without passing a catalogue, by writing it in a pseudo-language."""

import copy
import functools
import re
import string
import tomllib

from rig.config.lab import Lab, LabTables
from rig.reports.customer import customer_page
from rig.reports.languages import CORE, Translation, folders_of
from rig.results import evaluate
from rig.results.same_test import reports_in

_NOT_SHOWN = {"kind", "tone", "language", "verdict", "name", "content"}
_WORD = re.compile(r"[A-Za-z]*[a-z]{3,}|[A-Z]{4,}")
_SYMBOLS = {"min", "bar", "mbar", "gpm", "gph", "kvar", "var", "max", "LMTD", "IAPWS"}


class Pseudo(Translation):
    """Turns every letter and digit of a template into ×. What it lacks in Swedish is noted in `missing`."""

    def template(self, english, plural, count):
        super().template(english, plural, count)
        pieces = []
        for text, name, spec, _ in string.Formatter().parse(english):
            pieces.append(re.sub(r"[\w{}]", "×", text))
            if name is not None:
                pieces.append(f"{{{name}:{spec}}}")
        return "".join(pieces)


@functools.cache
def _pseudo_for(procedure):
    return Pseudo("sv", [folder / "sv.po" for folder in (*folders_of(procedure), CORE)])


def texts_in(content):
    if isinstance(content, dict):
        for key, value in content.items():
            if key == "rows":
                yield from (text for row in value for text, _ in row)
            elif key not in _NOT_SHOWN:
                yield from texts_in(value)
    elif isinstance(content, list):
        for each in content:
            yield from texts_in(each)
    elif isinstance(content, str):
        yield content


def _typed(value):
    """The keys and values of a TOML table, without its comments."""
    if isinstance(value, dict):
        return [text for key, each in value.items() for text in (key, key.replace("_", " "), *_typed(each))]
    return [text for each in value for text in _typed(each)] if isinstance(value, list) else [str(value)]


def _users_texts(report):
    job = report.data.job
    tables = tomllib.loads(job.document.text)
    given = tables.pop("parameters", {})
    # A parameter's key, and a value that is one of its choices, are heatrig's words and not the user's.
    texts = [text for each in given.values() for text in _typed(each) if not re.fullmatch(r"[a-z -]+", text)]
    texts += [text for name, table in tables.items() if isinstance(table, dict) for text in _typed(table)]
    texts += [text for table in report.details.tables.values() for text in _typed(dict(table))]
    texts += [point.name for point in (*report.data.checkpoints, *report.data.points)]
    texts += [each.replaced.reason for each in report.results.earlier_attempts]
    for role, channel in job.channels.items():
        texts += [role, channel.name, channel.instrument, channel.serial, channel.unit.symbol, channel.expression]
        texts += [] if channel.aliases and role not in str(given) else [channel.description]
    if run := report.data.run:
        texts += [name for name, channel in run.channels.items() if not channel.aliases]
        texts += [run.zone, *(text for each in run.state.identities.values() for text in (each.model, each.serial))]
    return [text for text in (*texts, job.tables.procedure) if text]


def leaks(report, allowed=()):
    """Returns each text of the customer's document with English or a decimal point that is not the user's."""
    language = copy.copy(_pseudo_for(type(report.procedure)))
    language.missing = set()
    own = sorted({*_users_texts(report), *allowed}, key=len, reverse=True)
    pattern = re.compile("|".join(rf"(?<!\w){re.escape(text)}(?!\w)" for text in own), re.IGNORECASE)
    found = []
    for text in texts_in(customer_page(report, language).content(with_pictures=False)):
        rest = pattern.sub(" ", text)
        words = [word for word in _WORD.findall(rest) if word not in _SYMBOLS]
        numbers = re.findall(r"(?<![§\d.])\d+\.\d+(?![.\d])", re.sub(r"§ ?[\d.–, -]+", "", rest))
        if words or numbers:
            found.append(f"{', '.join([*words, *numbers][:5])} in: {text[:200]}")
    return [*dict.fromkeys(found), *(f"not in the catalogues: {each}" for each in sorted(language.missing))]


def assert_translated(folder, allowed=()):
    """`allowed` are further texts that stay as they are, such as a standard's name."""
    with evaluate.reopened(folder) as inputs:
        results = evaluate.results_of(inputs.procedure, inputs.data)
        whole = evaluate.report_of(inputs, results, Lab(LabTables()))
        found = [text for report in reports_in(whole) for text in leaks(report, allowed)]
    assert not found, "\n".join(dict.fromkeys(found))
