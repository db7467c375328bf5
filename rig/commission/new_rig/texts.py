"""Builds the text of the files that `rig new` writes, with comments for their reader."""

import contextlib
from collections.abc import Iterator, Mapping

import tomlkit
from tomlkit.items import Table as Written

from rig.commission.new_rig import control
from rig.commission.new_rig.control import Tables
from rig.commission.new_rig.entries import Table
from rig.config import lab
from rig.ground import plugins
from rig.ground.text import printable

_ABOUT_KEYS = {
    "interval": "between scans",
    "modules": "by slot; with them, wrong wiring is found before the instrument is contacted",
    "range": "the values at the two ends of the signal",
    "pulses_per_litre": "from the type plate",
    "safe": "what it is set to when a run ends or an interlock trips",
    "scale": "what 1 in the instrument is worth",
    "band": "the error that moves the output over its whole range",
}
HEADINGS = {
    "instruments": "Instruments.",
    "channels": "Channels. Give a sensor its `serial`, and its calibration record is used.",
    "outputs": "Outputs. Read docs/safety.md, and try them with `rig trial`, before the first run.",
    "loops": "Loops. `rig tune` measures the band and the integral time that suit your rig.",
    "interlocks": "Interlocks make the rig safe. They are no substitute for a hardware cut-out.",
    "alarms": "Alarms call the operator. They switch nothing off.",
}


def rig_text(
    title: str, sections: Mapping[str, Tables], identities: Mapping[str, str], roles: Mapping[str, str]
) -> str:
    """Returns the rig file. `identities` become comments on the instruments, and `roles` on channels and outputs."""
    top = tomlkit.document()
    top.add(tomlkit.comment("What is wired where. docs/files.md has every key. After a change, run `rig check`."))
    top.update({"format": 1, "name": title})
    parts = [tomlkit.dumps(top)]
    for section, heading in HEADINGS.items():
        if sections[section]:
            parts.append(f"# ---- {heading}\n")
        for name, keys in sections[section].items():
            if section == "instruments":
                remark = identities.get(name)
            else:
                remark = roles.get(name)
            own: tuple[str, ...] = ()
            if section == "outputs":
                own = control.draft_keys(keys)
            table = _table({key: value for key, value in keys.items() if key not in own}, remark)
            if section == "channels" and "accuracy" not in keys:
                table.add(tomlkit.comment('accuracy = "…"  # from the data sheet, unless a record states it'))
            parts.append(tomlkit.dumps({section: {name: table}}))
    parts += _order(sections["outputs"], sections["interlocks"], sections["channels"])
    return "\n".join(part.strip("\n") + "\n" for part in parts)


def _order(outputs: Tables, interlocks: Tables, channels: Tables) -> Iterator[str]:
    if not outputs:
        yield "# There are no outputs, so each set value becomes an instruction to the operator.\n"
    if stop := control.stop_steps(outputs):
        yield "# ---- Start: flow before heat. Stop: heat off, then the flow runs on.\n"
    for sequence, steps in (("start", control.start_steps(outputs, interlocks, channels)), ("stop", stop)):
        for step in steps:
            yield f"[[{sequence}]]\n{_table(step).as_string()}"
    for name in control.of_kind(outputs, "heartbeat")[:1]:
        remark = "for the watchdog in the PLC, whose program is in docs/control.md"
        yield tomlkit.dumps({"heartbeat": _table({"output": name}, remark)})


def job_text(procedure: str, tables: Tables) -> str:
    top = tomlkit.document()
    top.add(tomlkit.comment("What to test. `rig plan` shows the points, and `rig run` measures them."))
    top.update({"format": 1, "procedure": procedure, "rig": "rig.toml"})
    for name, keys in tables.items():
        if name == "specimen":
            top[name] = _table(keys, "any keys you like; the report prints them")
        elif keys or name == "parameters":
            top[name] = _table(keys)
    lines = []
    with contextlib.suppress(ValueError):
        for key, spec in plugins.find("procedure", procedure).Parameters.model_fields.items():
            if key not in tables["parameters"] and isinstance(spec.default, str | int | float) and spec.default != "":
                lines.append(f"# {key} = {tomlkit.item(spec.default).as_string()}\n")
    if lines:
        lines.insert(
            0, "# These are the defaults. To change one, take its # away. The procedure's page has the rest.\n"
        )
    return tomlkit.dumps(top) + "".join(lines)


def lab_text(keys: Table) -> str:
    document = tomlkit.parse(lab.TEMPLATE)
    document.update(keys)
    return tomlkit.dumps(document)


def _table(keys: Table, remark: str | None = None) -> Written:
    table = tomlkit.table()
    if remark:
        table.comment(" ".join(printable(remark).split()))
    for key, value in keys.items():
        table[key] = _inline(value)
        if key in _ABOUT_KEYS and not isinstance(value, bool):
            table[key].comment(_ABOUT_KEYS[key])
    return table


def _inline(value: object) -> object:
    if isinstance(value, list):
        listed = tomlkit.array()
        listed.extend(map(_inline, value))
        return listed
    if not isinstance(value, dict):
        return value
    table = tomlkit.inline_table()
    table.update({key: _inline(each) for key, each in value.items()})
    return table
