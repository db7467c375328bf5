"""Jobs, tables and rigs for the BN-85 tests."""

import json

from rig.documents.document import Document
from rig.method.job_file import read_job
from rig.results import evaluate, sources
from rig.tables.options import DEFAULTS

# role: unit, accuracy
CHANNELS = {
    "tzd": ("degC", "0.1 K"),
    **dict.fromkeys(("tzw", "tcr", "tcd", "tcw", "tcn", "tkd", "twd", "tps", "tcs"), ("degC", "0.3 K")),
    **dict.fromkeys(("dtz", "dtz2", "dtw"), ("K", "0.05 K")),
    **dict.fromkeys(("dtg", "dtk"), ("K", "0.1 K")),
    **dict.fromkeys(("qmz", "qmz2", "qmk", "qmw"), ("kg/s", "1 %")),
    **dict.fromkeys(("qmc", "qmn"), ("kg/s", "2 %")),
    **dict.fromkeys(("pcd", "pcw", "pcp", "ps"), ("MPa", "0.003 MPa")),
    "pb": ("hPa", "1 hPa"),
    "dpz": ("kPa", "1 %"),
    "pel": ("W", "2 %"),
    "level": ("m", "0.01 m"),
}
JOB = {
    "test": "installation", "evaporator": "dry", "area": "4.2 m2", "refrigerant": "R134a", "liquid": "water",
    "main_method": "A", "confirming_method": "B",
}  # fmt: skip
# These stay as they are in every language.
SYMBOLS = ("tzw", "dpz", "cpz", "qmp", "tod", "tow", "Δtmax", "CoolProp")
DRY = {"tzd": 12.0, "dtz": 5.0, "qmz": 2.4, "pcd": 0.325, "pcw": 0.310, "tcr": 35.0, "tcw": 7.0, "qmc": 0.3215}
# The conditions of a guarantee that DRY keeps, besides its Δtmax of 10.4 K.
KEPT = {"liquid_inlet": "12 degC", "liquid_flow": "2.4 kg/s", "superheat": "5 K", "refrigerant_inlet": "35 degC"}
FLOODED = {"tzd": 12.0, "dtz": 5.0, "qmz": 2.4, "pcp": 0.310, "tcr": 35.0, "tcw": 1.586, "qmc": 0.334}
PUMPED = {"tzd": 12.0, "dtz": 5.0, "qmz": 2.4, "pcd": 0.315, "pcw": 0.310, "tcd": 0.0, "qmc": 0.75}


def without(readings, *roles):
    return {role: value for role, value in readings.items() if role not in roles}


def write_job(folder, roles=(), accuracy=None, name="job.toml", **parameters):
    """With the usual accuracy for each of `roles`. A parameter that is None is left out."""
    lines = ['procedure = "bn85"', 'rig = "rig.toml"', "[parameters]"]
    lines += [f"{key} = {json.dumps(value)}" for key, value in (JOB | parameters).items() if value is not None]
    stated = {role: CHANNELS[role][1] for role in roles} | (accuracy or {})
    lines += ["[accuracy]", *(f'{role} = "{text}"' for role, text in stated.items() if text)]
    (folder / name).write_text("\n".join(lines) + "\n")
    return folder / name


def _with_zeros(cell):
    """The zeros at the end of a number show that it was not rounded."""
    return cell if isinstance(cell, str) else format(cell, "#.10g")


def write_table(folder, rows, first="point", names=None):
    lines = [",".join([first, *(f"{role} [{CHANNELS[role][0]}]" for role in rows[0])])]
    names = names or range(1, len(rows) + 1)
    lines += [",".join([str(name), *map(_with_zeros, row.values())]) for name, row in zip(names, rows, strict=True)]
    (folder / "data.csv").write_text("\n".join(lines) + "\n")
    return folder / "data.csv"


def results_of(job, data):
    """As `rig evaluate`, without the time that a report takes."""
    procedure = read_job(Document.read(job))
    with sources.opened(procedure, data, DEFAULTS, None) as opened:
        return evaluate.results_of(procedure, opened)


def of_table(folder, *rows, accuracy=None, **parameters):
    return results_of(write_job(folder, rows[0], accuracy, **parameters), write_table(folder, rows))


def write_rig(folder, roles, simulation):
    """A rig with no outputs, all read through one PLC."""
    lines = ["[instruments.plc]", 'driver = "modbus"', 'address = "tcp://127.0.0.1:5020"', 'interval = "1 min"']
    for index, role in enumerate(roles):
        unit, accuracy = CHANNELS[role]
        lines += [f"[channels.{role}]", 'instrument = "plc"', f'input = "holding:{2 * index}:float32"']
        lines += [f'unit = "{unit}"', f'accuracy = "{accuracy}"']
    (folder / "rig.toml").write_text("\n".join([*lines, "[simulation]", simulation]) + "\n")
