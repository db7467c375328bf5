"""Fills a draft from the flags of `rig new`, and turns a draft back into flags."""

import contextlib
import functools
import re
from collections.abc import Collection, Mapping, Sequence

from rig.commission.new_rig import bench, entries, looking
from rig.commission.new_rig.draft import Draft
from rig.commission.new_rig.entries import Table
from rig.commission.new_rig.texts import lab_text
from rig.config.lab import LabTables
from rig.console.printing import say, table
from rig.documents.document import Document
from rig.documents.fields import Files
from rig.ground import plugins
from rig.ground.errors import BadInput, suggest
from rig.ground.shell import quoted
from rig.ground.spelling import respelt

RECORD = "record"  # in place of a procedure
Given = Mapping[str, list[str] | None]
TEXT_DRIVER = "serial-text"
_DETAILS = {"customer": "customer", "condition": "conditions", "equipment": "equipment"}  # the job's table, by flag


def fill(draft: Draft, procedure: str | None, pairs: Given, tables: Given) -> None:
    faults: list[str] = []
    if procedure is not None:
        known = [*plugins.names("procedure"), RECORD]
        if (procedure := respelt(procedure, known)) not in known:
            faults.append(f"--procedure: there is no procedure '{procedure}'; {suggest(procedure, known)}")
        if procedure == RECORD:
            draft.procedure = None
        else:
            draft.procedure = procedure
    for flag, texts in {**pairs, **tables}.items():
        for text in texts or ():
            try:
                _take(draft, flag, text)
            except BadInput as error:
                faults += error.faults
    if draft.lab:
        faults += _lab_faults(draft)
    if faults:
        raise BadInput(*faults)


def _lab_faults(draft: Draft) -> list[str]:
    if draft.has_lab_file():
        return [f"--lab: a lab file serves {draft.folder} already; leave --lab out"]
    document = Document("--lab", lab_text(draft.lab), Files(draft.folder))
    document.validate(LabTables, document.data, "")
    return document.faults


def _take(draft: Draft, flag: str, text: str) -> None:
    if flag == "parameter":
        entries.put_all(draft.parameters, text)
    elif flag in (described := _described(draft)):
        key, equals, value = text.partition("=")
        if not equals and flag in ("condition", "equipment"):
            raise BadInput(f"--{flag} '{text}' is not understood; write it like key=value")
        if equals:
            described[flag][key.strip()] = value.strip()
        else:
            described[flag]["name"] = text.strip()
    elif flag == "pair":
        draft.parameters.setdefault("pairs", []).append(pair_named(text))
    elif flag == "single":
        draft.parameters.setdefault("sensors", []).append(text.strip())
    elif flag == "block":
        instrument, comma, rest = text.partition(",")
        further: Table = {}
        if comma:
            entries.put_all(further, rest)
        bench.add_block(draft, instrument.strip(), further)
    else:
        name, keys = entries.read_entry(flag, text)
        if name in (section := getattr(draft, f"{flag}s")):
            raise BadInput(f"--{flag} {name} is given twice; give all its keys in one, with commas between")
        if flag == "instrument":
            keys = keys_for(str(keys.pop("driver"))) | keys
            if draft.procedure == bench.PROCEDURE:
                keys.setdefault("interval", bench.INTERVAL)
            with contextlib.suppress(ValueError):  # an unknown driver is named with the other faults
                keys["address"] = full_address(keys["address"], plugins.find("driver", keys["driver"]).addresses)
        section[name] = keys


def _described(draft: Draft) -> dict[str, Table]:
    """Return the tables of free text, by their flags."""
    details = {flag: draft.details[name] for flag, name in _DETAILS.items()}
    return {"specimen": draft.specimen, **details, "lab": draft.lab}


def pair_named(text: str) -> list[str]:
    names = text.replace(",", " ").split()
    if len(names) != 2 or names[0] == names[1]:
        raise BadInput(f"'{text}' is not a pair; give two names, the warmer sensor first, like flow,return")
    return names


@functools.cache
def profiles() -> dict[str, list[str]]:
    """Return the profiles that come with heatrig, each with the models that it tells apart."""
    return {name: list(profile.models) for name, profile in plugins.find("driver", TEXT_DRIVER).profiles().items()}


def keys_for(text: str) -> Table:
    """Return the keys for a driver's name, or a shipped profile's. A model alone will do, like 34980A or 9144."""
    drivers = plugins.names("driver")
    if (name := respelt(text, drivers)) in drivers:
        return {"driver": name}
    known: dict[str, Table] = {name: {"driver": name} for name in drivers}
    known |= {name: {"driver": TEXT_DRIVER, "profile": name} for name in profiles()}
    known |= {name.partition("-")[2]: keys for name, keys in known.items() if re.search(r"-.*\d", name)}
    for name, models in profiles().items():
        known |= {model: known[name] | {"model": model} for model in models}
    return dict(known.get(respelt(text, known), {"driver": text}))


def full_address(typed: str, forms: Sequence[str]) -> str:
    """Writes a bare IP address or a serial port's name in the form that the driver takes."""
    if found := re.fullmatch(r"(\d+(?:\.\d+){3})(?::(\d+))?", typed):
        host, port = found.groups()
        for form in forms:
            if "HOST" in form and "://" in form and (port or form.startswith("tcp://")):
                return f"{form.partition('://')[0]}://{typed}"
            if form.startswith("TCPIP::HOST"):
                if port:
                    return f"TCPIP::{host}::{port}::SOCKET"
                return form.replace("HOST", host)
    if re.fullmatch(r"(?i)COM\d+|/dev/\S+", typed) and any(form.startswith("ASRL") for form in forms):
        return f"ASRL{re.sub('(?i)^COM', '', typed)}::INSTR"
    return typed


def complete(draft: Draft, offline: bool) -> None:
    """Adds what the instruments can tell. Raises BadInput if the files would still have faults."""
    if not draft.procedure and any([draft.parameters, draft.specimen, *draft.details.values()]):
        raise BadInput("the parameters, the specimen and the report's details belong to a job; add --procedure")
    seen: looking.Seen = {}
    faults: list[str] = []
    for name in draft.instruments:
        if not (offline or draft.faults_at(f"instruments.{name}")):
            try:
                seen |= show(name, looking.look(draft, name))
            except BadInput as error:
                faults += [f"{fault} (--offline writes the files without it)" for fault in error.faults]
    if faults:
        raise BadInput(*faults)
    draft.channels = {name: looking.with_what_is_seen(keys, seen) for name, keys in draft.channels.items()}
    draft.complete_control()
    if faults := draft.faults():
        say("Nothing is written. A key that is missing goes after a comma in its flag: ,KEY=VALUE")
        raise BadInput(*faults)
    for name, keys in draft.channels.items():
        sighting = seen.get(f"{keys['instrument']}:{keys['input']}")
        if sighting and (sensor := sighting.keys.get("sensor")) not in (None, keys.get("sensor")):
            say(f"Warning: {name} is written as {keys.get('sensor')}, but reads like {sensor}: {sighting.reading}")
        if entries.is_register(keys["input"]) and not offline:
            say(f"{name} reads {looking.reading(draft, name)}")


def show(name: str, found: looking.Found) -> looking.Seen:
    say(f"{name} answers: {found.identity}")
    for part in found.parts:
        say(f"  {part}")
    show_seen(found.seen)
    return found.seen


def show_seen(seen: looking.Seen) -> None:
    table([[place, str(each.keys.get("sensor", "")), each.reading] for place, each in seen.items()])


def places_in(draft: Draft) -> set[str]:
    return {f"{flag}s.{name}" for flag in entries.ENTRIES for name in getattr(draft, f"{flag}s")}


def command_for(draft: Draft, offline: bool, from_flags: Collection[str]) -> str:
    """Return the command that goes on from here. It leaves out an entry whose questions were only begun."""
    given = [("procedure", draft.procedure), ("name", draft.name)]
    given += [("parameter", pair) for pair in entries.pairs(draft.parameters)]
    for flag, described in _described(draft).items():
        given += [(flag, pair) for pair in entries.pairs(described)]
    for flag in entries.ENTRIES:
        for name, keys in getattr(draft, f"{flag}s").items():
            if f"{flag}s.{name}" in from_flags or not draft.faults_at(f"{flag}s.{name}"):
                given.append((flag, entries.entry_text(flag, name, keys)))
    words = [f"--{flag} {quoted(text)}" for flag, text in given if text]
    if offline:
        words.insert(0, "--offline")
    return " ".join(["rig new", quoted(str(draft.folder)), "--ask", *words])
