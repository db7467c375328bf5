"""The questions of `rig new` for a calibration bench, up to what its certificates need."""

import re

from rig.calibration.record import serial_key
from rig.cli.new_rig import flags
from rig.cli.new_rig.asking import Form, agrees, ask, choose, complain
from rig.cli.new_rig.wiring import WiringDialogue
from rig.commission.new_rig import bench, entries
from rig.commission.new_rig.bench import BLOCK, REFERENCE
from rig.commission.new_rig.draft import Draft
from rig.commission.new_rig.entries import Table
from rig.config.job import Role
from rig.console.printing import paragraph, say
from rig.ground.errors import BadInput
from rig.thermal.curves import SENSORS

_CERTIFICATE = {
    "certificate": "The certificate's number",
    "date": "Its date, like 2026-01-05",
    "due": "When the next calibration is due (Enter if it does not say)",
    "range": "The range in which it was calibrated, like 0-420 degC",
    "uncertainty": "Its uncertainty with k = 2, like 0.01 K",
}
_CONSTANTS = "constants"
_CONDITIONS = {
    "ambient_temperature": "The room's temperature, like 22 °C",
    "immersion_depth": "How deep the sensors stand, like 150 mm",
}


def ask_job(form: Form) -> None:
    keys = form.table
    while not (keys.get("pairs") or keys.get("sensors")):
        say("  Give each sensor a short name.")
        while answer := ask("  A pair, the warmer sensor first, like flow,return. Enter goes on"):
            try:
                _add_item(form, "pairs", flags.pair_named(answer))
            except BadInput as error:
                complain(*error.faults)
        while answer := ask("  A single sensor. Enter goes on"):
            _add_item(form, "sensors", answer)
    while "temperature_range" not in keys and "points" not in keys:
        form.ask("temperature_range", "The range in which they will be used", "5-60 degC")
        if complain(*form.faults()):
            del keys["temperature_range"]
    if "swap" not in keys:
        keys["swap"] = not agrees("  Do they stand in a stirred bath, and not in a dry-block?", "no")
    if not keys["swap"] and "well_difference" not in keys:
        form.ask("well_difference", "The bath's uniformity from its data sheet, like 0.01 K")


def _add_item(form: Form, key: str, item: object) -> None:
    known = set(form.faults())
    form.table.setdefault(key, []).append(item)
    if complain(*(fault for fault in form.faults() if fault not in known)):
        form.table[key].pop()


def ask_bench(draft: Draft, wiring: WiringDialogue) -> None:
    if BLOCK not in draft.channels:
        _ask_block(draft)
    wiring.begin()
    if REFERENCE not in draft.channels:
        paragraph("Without a reference thermometer, the sensors can only be matched to each other.")
        role = Role("the reference thermometer (Enter if there is none)", "degC", required=False)
        wiring.add(REFERENCE, role, with_accuracy=False)
    if REFERENCE in draft.channels:
        _ask_reference(draft, wiring)
    sensors = [name for name, role in draft.roles().items() if role.required and name != REFERENCE]
    for name in sensors:
        if name not in draft.channels:
            wiring.add(name, draft.roles()[name])
        _ask_serial(draft, name)
    if REFERENCE in draft.channels and draft.parameters.get("swap", True) and "blocks" not in draft.parameters:
        beside = choose("Which sensor starts in the same well as the reference", [*sensors, "none"], sensors[0])
        if beside != "none":
            draft.parameters["blocks"] = {BLOCK: {"reference_beside": beside}}


def _ask_block(draft: Draft) -> None:
    say("\nThe block or bath")
    able = [name for name in draft.instruments if bench.has_set_point(draft, name)]
    if not able:
        say("None of the instruments has a set-point, so you will be asked to set each temperature by hand.")
    while able and (instrument := choose("Which instrument is it", [*able, "by hand"], able[0])) != "by hand":
        keys: Table = {}
        usual = " to ".join(map(str, bench.job_range(draft) or ()))
        entries.put(keys, "limits", ask("  The coldest and hottest that any job may set it to, in degC", usual))
        bench.add_block(draft, instrument, keys)
        faults = [*draft.faults_at("outputs"), *draft.faults_at(f"channels.{BLOCK}")]
        if not complain(*(faults or bench.out_of_reach(draft))):
            return
        bench.remove_block(draft)
        if agrees("  Change the job's temperature range?", "no"):
            Form(draft, "parameters", draft.parameters).ask("temperature_range", "The range, like 50-150 degC")


def _ask_serial(draft: Draft, name: str) -> None:
    keys = draft.channels[name]
    others = {
        serial_key(each["serial"]) for other, each in draft.channels.items() if other != name and "serial" in each
    }
    while "serial" not in keys:
        Form(draft, f"channels.{name}", keys).ask("serial", f"The serial number of {name}")
        if serial_key(keys["serial"]) in others:
            complain("another sensor has that number")
            del keys["serial"]


def _ask_reference(draft: Draft, wiring: WiringDialogue) -> None:
    keys = draft.channels[REFERENCE]
    _ask_serial(draft, REFERENCE)
    if REFERENCE in draft.certificates or "accuracy" in keys:
        return
    sensor = keys.get("sensor")
    if sensor == "pt25" or (sensor in SENSORS and agrees("  Has it a certificate with its own coefficients?")):
        _ask_certificate(draft)
    while REFERENCE not in draft.certificates and "accuracy" not in keys:
        wiring.ask_accuracy(Form(draft, f"channels.{REFERENCE}", keys), Role("", required=True))


def _ask_certificate(draft: Draft) -> None:
    """Asks for the reference's certificate. After a fault it asks again, with the earlier answers as defaults."""
    answers: dict[str, str] = {}
    questions = {**_CERTIFICATE, _CONSTANTS: "Its coefficients"}
    paragraph(
        "  You will type the coefficients in one line, under their printed names. For ITS-90: rtpw=25.3199 a8=-1.2E-4"
        " b8=-9.9E-6. For Callendar-Van Dusen: r0=100.01 a=3.9083E-3 b=-5.775E-7, or r0 with alpha, delta and beta."
    )
    while True:
        typed: Table = {}
        for key, question in questions.items():
            while not (answer := ask(f"  {question}", answers.get(key, ""))) and key != "due":
                pass
            answers[key] = answer
            if key != _CONSTANTS:
                entries.put(typed, key, answer)
        try:
            entries.put_all(typed, re.sub(r"[\s,;]+(?=[A-Za-z]\w*\s*=)", ",", answers[_CONSTANTS]))
            draft.certificates[REFERENCE] = entries.certificate_keys(typed)
            draft.record(REFERENCE)
            return
        except BadInput as error:
            draft.certificates.pop(REFERENCE, None)
            complain(*error.faults)


def ask_details(draft: Draft) -> None:
    say("\nThe certificates. What you leave out must be given before they are issued.")
    _ask_texts(draft.details["customer"], {"name": "The customer's name", "address": "The customer's address"})
    _ask_texts(draft.details["conditions"], _CONDITIONS)
    paragraph("When, by whom and under which certificate was each of these calibrated?")
    used = {keys["instrument"] for name, keys in draft.channels.items() if name != BLOCK and "sensor" in keys}
    equipment = {name: name for name in draft.instruments if name in used}
    if REFERENCE in draft.channels and REFERENCE not in draft.certificates:
        equipment[REFERENCE] = "the reference thermometer"
    if BLOCK in draft.channels or REFERENCE not in draft.channels:
        equipment[BLOCK] = "the block or bath"
    _ask_texts(draft.details["equipment"], equipment)
    if not draft.has_lab_file():
        _ask_texts(draft.lab, {"name": "Your laboratory's name", "address": "Your laboratory's address"})


def _ask_texts(table: Table, questions: dict[str, str]) -> None:
    for key, question in questions.items():
        if key not in table and (answer := ask(f"  {question}")):
            table[key] = answer
