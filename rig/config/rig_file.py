"""Reads a rig file: its instruments, and what is wired to them."""

import os
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from rig.channels.accuracy import read_accuracy
from rig.channels.channel import Channel
from rig.channels.expression import Expression
from rig.channels.formula import formulas
from rig.config import limits
from rig.config import rig_tables as tables
from rig.config.control import known_unit, lookup, read_control, read_output
from rig.config.notices import NoticesTable
from rig.config.rig import Instrument, Rig
from rig.config.sensors import build_channel, signal_of, usual_unit
from rig.documents.document import Document, Fix
from rig.documents.drafts import Reader, with_every_fault
from rig.driver.interface import Driver, Wire
from rig.ground import plugins, units
from rig.ground.errors import suggest
from rig.ground.spelling import nearest, respelt
from rig.record.wording.channels import DOUBTFUL_LIMIT, WITHHELD

MOST_ENTRIES = 5000  # in one table: channels, outputs and so on
LONGEST_CHAIN = 100  # derived channels, each using the one before
MOST_ROUTES = 10_000  # ways from a derived channel down to a measured one


def load_rig(path: Path, *, calibrated: bool = True, also: Callable[[Rig], object] = lambda rig: None) -> Rig:
    """Returns the rig in a file, or raises BadInput with all its faults.

    `also` may add faults of its own to the rig's document.
    """

    def load(read: Reader) -> Rig:
        also(rig := read_rig(read(path), calibrated=calibrated))
        rig.document.refuse_if_faulty()
        return rig

    return with_every_fault(load)


def read_rig(document: Document, *, calibrated: bool = True) -> Rig:
    """Returns as much of the rig as is valid. The caller must check the document's faults.

    Without `calibrated`, no calibration record is read, so a faulty record cannot block the rig.
    """
    if "procedure" in document.data:
        document.fault("", "this is a job file; give the rig file that it names")
        document.refuse_if_faulty()
    for key, table in document.data.items():
        if isinstance(table, dict | list) and len(table) > MOST_ENTRIES:
            document.fault(key, f"has {len(table)} entries, and {MOST_ENTRIES} is the most; split the rig in two")
            document.refuse_if_faulty()
    top = document.validate(tables.RigTables, document.data, "")
    if top is None:
        document.refuse_if_faulty()
    assert top is not None
    rig = Rig(document, top.name or Path(document.name).stem, top.calibrations)
    if not top.instruments:
        document.fault("instruments", "there is none; add a table such as [instruments.daq]")
    for name, table in top.instruments.items():
        _read_instrument(rig, name, table)
    for name, table in top.channels.items():
        _read_channel(rig, name, table)
    if calibrated and not document.stored:
        _check_calibrations_folder(rig)
    if calibrated and any(channel.serial for channel in rig.channels.values()):
        from rig.config.calibrating import calibrate_rig

        calibrate_rig(rig, datetime.now().astimezone().date())
    _read_all_derived(rig, top.derived)
    for name, table in top.outputs.items():
        read_output(rig, name, table)
    read_control(rig, top)
    _check_dimensions(rig, top)
    for instrument in rig.instruments.values():
        _ask_driver(rig, instrument)
    rig.mean = (document.validate(tables.RecordingTable, top.recording, "recording") or tables.RecordingTable()).mean
    if top.mqtt is not None:
        rig.mqtt = document.validate(tables.MqttTable, top.mqtt, "mqtt")
    if rig.mqtt:
        from rig.config.broker import check

        check(rig.mqtt, document)
    rig.notices = document.validate(NoticesTable, top.notices, "notices") or NoticesTable()
    rig.simulation = document.validate(tables.SimulationTable, top.simulation, "simulation") or rig.simulation
    return rig


def _read_instrument(rig: Rig, name: str, given: dict[str, Any]) -> None:
    document = rig.document
    place = f"instruments.{name}"
    driver: type[Driver] | None = None
    if "driver" in given:
        known = plugins.names("driver")
        given = given | {"driver": respelt(str(given["driver"]), known)}
        near = nearest(given["driver"], known, 0.5)
        fix = None
        if near:
            fix = Fix(f"{place}.driver", near)
        with document.at(f"{place}.driver", fix):
            driver = plugins.find("driver", given["driver"])
    if driver and not isinstance(given.get("address"), str):
        if "address" in given:
            _fault_address(document, place, driver, "must be text, in quotes")
        else:
            _fault_address(document, place, driver, "is missing")
        document.validate_both(tables.InstrumentTable, driver.Settings, given | {"address": ""}, place)
        return
    settings_model = driver.Settings if driver else None
    table, settings = document.validate_both(tables.InstrumentTable, settings_model, given, place)
    if table and driver and settings:
        if driver.usual_interval and "interval" not in table.model_fields_set:
            table = table.model_copy(update={"interval": driver.usual_interval})
        for other in rig.instruments.values():
            ours, theirs = (getattr(each, "device_id", each) for each in (settings, other.settings))
            shared = driver.shares_line and other.driver.shares_line and ours != theirs and None not in (ours, theirs)
            if other.table.address == table.address and not shared:
                remedy = "give each its own address, or on a Modbus line its own device_id"
                if hasattr(settings, "primary_address"):
                    remedy = "on an M-Bus line, give each its own primary_address or secondary_address"
                document.fault(f"{place}.address", f"is also the address of '{other.name}'; {remedy}")
        rig.instruments[name] = Instrument(name, table, driver, settings)


def _any_address(place: str, driver: type[Driver]) -> Fix | None:
    if driver.addresses:
        return Fix(f"{place}.address", driver.addresses[0])
    return None


def _fault_address(document: Document, place: str, driver: type[Driver], problem: str) -> None:
    if driver.addresses:
        like = f', like address = "{driver.addresses[0]}"'
    else:
        like = ""
    document.fault(f"{place}.address", f"{problem}; add it{like}", _any_address(place, driver))


def _check_calibrations_folder(rig: Rig) -> None:
    """Reports a named folder of records that does not exist.

    Otherwise the sensors would be read on the standard curve, while the lab trusts their calibrations.
    """
    folder = rig.folder / rig.calibrations.replace("\\", "/")
    if rig.document.files.folder is None or rig.calibrations == "calibrations" or os.path.exists(folder):
        return
    if os.path.isdir(folder.parent):
        beside = [each.name for each in folder.parent.glob("*") if each.is_dir()]
    else:
        beside = []
    if nearest(folder.name, beside):
        near = f" ({suggest(folder.name, beside)})"
    else:
        near = ""
    rig.document.fault("calibrations", f"there is no folder {folder}; correct the name{near}, or make the folder")


def _suggest_fix(document: Document, place: str, value: str | None) -> None:
    """Suggests a value as the likeliest fix for the fault that was just found at this place."""
    if value:
        document.fixes += [
            (fault, Fix(place, value)) for fault in document.faults[-20:] if document.places.get(fault) == place
        ]


def _read_channel(rig: Rig, name: str, given: dict[str, Any]) -> None:
    document = rig.document
    place = f"channels.{name}"
    instrument = lookup(rig, "instruments", given.get("instrument"), f"{place}.instrument")
    theirs = instrument and instrument.driver.InputOptions
    table, options = document.validate_both(tables.ChannelTable, theirs, given, place)
    if instrument is None:
        written = list(document.data.get("instruments", ()))
        if len(written) == 1:
            near = written[0]
        else:
            near = nearest(str(given.get("instrument")), written)
        _suggest_fix(document, f"{place}.instrument", near)
    if table is None or not known_unit(document, table.unit, place):
        _suggest_fix(document, f"{place}.unit", usual_unit(given.get("sensor")))
        return
    channel = Channel.plain(name, table.unit, table.instrument)
    built = False
    with document.at(place):
        channel = build_channel(name, table)
        built = True
    channel = replace(channel, counter=table.counter)
    if table.wraps_at is not None:
        with document.at(f"{place}.wraps_at"):
            channel = _wrapping(channel, table.wraps_at)
    if not built:
        # The range may be missing only because the channel could not be built. That must not give a second fault.
        channel = replace(channel, range=(0.0, 1.0))
    _add_channel(rig, channel, table.accuracy, place)
    if instrument and options:
        instrument.inputs.append(Wire(name, table.input, *signal_of(table), options, table.sensor))


def _wrapping(channel: Channel, top: str) -> Channel:
    value = units.quantity(top, channel.unit.base)
    if value <= 0 or channel.counter is False:
        raise ValueError("it is the reading at which a counter begins again from zero; correct it or remove it")
    return replace(channel, counter=True, wraps_at=value)


def _check_dimensions(rig: Rig, top: tables.RigTables) -> None:
    """Reports expressions and limits that mix different kinds of quantity.

    A stored run must still open. There the wrong channel is withheld, so an interlock on it lets nothing be driven.
    """
    document = rig.document
    found = formulas(rig.channels.values())
    for name, formula in found.items():
        if formula.fault and document.stored:
            rig.warnings.append(WITHHELD(name, fault=formula.fault))
        elif formula.fault:
            document.fault(f"derived.{name}", formula.fault)
    for place, name, text in limits.levels_in(top.model_dump()):
        if name not in rig.channels or (name in found and found[name].is_withheld):
            continue
        try:
            limits.level(text, rig.channels[name], found.get(name))
        except limits.MixedScales as mixed:
            protects_nothing = mixed.is_surely_wrong and not place.startswith("alarms.")
            if document.stored and not protects_nothing:
                rig.warnings.append(DOUBTFUL_LIMIT(place, fault=str(mixed)))
            else:
                document.fault(place, str(mixed))
        except ValueError:
            continue  # it has been reported where it was read


def _read_all_derived(rig: Rig, given: dict[str, dict[str, Any]]) -> None:
    document = rig.document
    # For each channel so far: the length of the chain behind it, and its number of routes to a measured channel.
    behind = dict.fromkeys(document.data.get("channels", ()), (0, 1))
    for name, keys in given.items():
        place = f"derived.{name}"
        chain = 0
        routes = 1
        table = document.validate(tables.DerivedTable, keys, place)
        if name in rig.channels:
            document.fault(place, "is already the name of a channel; rename one of them")
        with document.at(f"{place}.expression"):
            if isinstance(text := keys.get("expression"), str):
                if not (inputs := Expression(text, behind).inputs):
                    raise ValueError("names no channel")
                chain = 1 + max(behind[each][0] for each in inputs)
                routes = sum(behind[each][1] for each in inputs)
        if (chain > LONGEST_CHAIN or routes > MOST_ROUTES) and not document.stored:
            if chain > LONGEST_CHAIN:
                limit = f"{LONGEST_CHAIN} in a chain"
            else:
                limit = f"{MOST_ROUTES} routes to the sensors"
            document.fault(place, f"rests on too many derived channels ({limit} at most); use the measured ones")
            return
        behind[name] = chain, routes
        if table and known_unit(document, table.unit, place):
            channel = Channel(name, table.unit, kind="derived", expression=text or "", description=table.description)
            _add_channel(rig, channel, table.accuracy, place)


def _add_channel(rig: Rig, channel: Channel, accuracy: str | None, place: str) -> None:
    if channel.name.strip().lower() in ("time", ""):
        rig.document.fault(place, "this name is taken by the time column of an export; rename the channel")
    if accuracy is not None:
        with rig.document.at(f"{place}.accuracy"):
            channel = replace(channel, accuracy=read_accuracy(accuracy, channel))
    rig.channels[channel.name] = channel


def _ask_driver(rig: Rig, instrument: Instrument) -> None:
    """Lets the driver check its address, terminals and output values, which needs no I/O."""
    document = rig.document
    place = f"instruments.{instrument.name}"
    with document.at(place, _any_address(place, instrument.driver)):
        driver = instrument.build(folder=rig.folder)
        for wire in _claim(document, instrument.inputs, driver.input_claims, "channels.{}.input"):
            channel = rig.channels[wire.name]
            if channel.kind == "count" and channel.wrap is None:
                rig.channels[wire.name] = replace(channel, wrap=driver.counter_wrap(wire))
        for wire in _claim(document, instrument.outputs, driver.output_claims, "outputs.{}.output"):
            output = rig.outputs[wire.name]
            started = [step.value for step in rig.start if step.output == wire.name]
            with document.at(f"outputs.{wire.name}"):
                for value in (output.safe, *started, *(output.limits or ())):
                    output.check(value)
                    driver.check_value(wire, output.raw(value))


def _claim(
    document: Document, wires: list[Wire], claims: Callable[[Wire], Iterable[Hashable]], place: str
) -> list[Wire]:
    owners: dict[Hashable, str] = {}
    accepted = []
    for wire in wires:
        with document.at(place.format(wire.name)):
            for claim in claims(wire):
                if (owner := owners.setdefault(claim, wire.name)) != wire.name:
                    raise ValueError(f"{wire.terminal} is already used by '{owner}'; give each its own")
            accepted.append(wire)
    return accepted
