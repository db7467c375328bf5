"""Derives an output's usual keys, and the start and stop steps, from whether it is a pump, a heater or a valve."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence

from rig.commission.new_rig import entries
from rig.commission.new_rig.entries import Table
from rig.config.rig import output_value
from rig.ground import units
from rig.ground.errors import suggest

Tables = Mapping[str, Table]
KINDS = ("pump", "heater", "valve", "set-value", "heartbeat")
RUN_ON = "2 min"
FLOW_DELAY = "25 s"
_FLOW_BASES = ("m3/s", "kg/s")
_FLOW_TIMEOUT = 60.0  # s
_UNPROVED_FLOW = "30 s"
_LEAST_OPENING = 0.1  # of the range; a loop never takes a pump or a valve further down


def of_kind(outputs: Tables, *kinds: str) -> list[str]:
    """Returns the names of these outputs, in the order of the kinds."""
    return [name for kind in kinds for name, keys in outputs.items() if keys.get("kind") == kind]


def draft_keys(keys: Table) -> tuple[str, ...]:
    """Returns the keys of this output that exist only in a draft. The rig file says the same in other ways."""
    if keys.get("kind") in ("pump", "heater", "valve"):
        return ("run_on",)
    return ("kind", "run_on")


def base_of(keys: Table) -> str:
    return units.unit(str(keys.get("unit", "1")), strict=False).base


def thermometers(channels: Tables) -> list[str]:
    return [name for name, keys in channels.items() if base_of(keys) == "degC"]


def flow_meters(channels: Tables) -> list[str]:
    return [name for name, keys in channels.items() if base_of(keys) in _FLOW_BASES]


def heat(outputs: Tables) -> list[str]:
    """Returns the heaters, and the set values that are temperatures."""
    set_values = [name for name in of_kind(outputs, "set-value") if base_of(outputs[name]) == "degC"]
    return [*of_kind(outputs, "heater"), *set_values]


def is_switch(keys: Table) -> bool:
    return str(keys.get("unit", "1")) == "1" and "limits" not in keys


def overheat_limits(interlocks: Tables, channels: Tables) -> list[Table]:
    return [keys for keys in interlocks.values() if "above" in keys and keys.get("channel") in thermometers(channels)]


def flow_limits(interlocks: Tables, channels: Tables) -> list[Table]:
    """Returns the low limits that prove a flow. A pressure drop or a flow switch counts too."""
    others = channels.keys() - set(thermometers(channels))
    return [keys for keys in interlocks.values() if "below" in keys and keys.get("channel") in others]


def share_of_range(keys: Table, share: float) -> list[float] | None:
    """Returns the part of an output's range from this share of it upwards, in its own unit. None without limits."""
    with contextlib.suppress(KeyError, TypeError, ValueError):
        unit = units.unit(str(keys.get("unit", "1")))
        low, high = (unit.from_base(output_value(each, unit)) for each in keys["limits"])
        return [entries.rounded(low + share * (high - low), 6), entries.rounded(high, 6)]
    return None


def complete_output(keys: Table, channels: Tables) -> None:
    """Adds the keys that an output of its kind usually has."""
    kind = keys.get("kind")
    if kind not in KINDS:
        return
    if kind == "set-value":
        if unit := channels.get(str(keys.get("sets")), {}).get("unit"):
            keys.setdefault("unit", unit)
        return
    if kind == "valve" and entries.is_register(keys["output"]):
        keys.setdefault("unit", "%")
    if keys.get("unit") == "%":
        keys.setdefault("limits", [0, 100])
    keys.setdefault("safe", 0)
    if kind != "heartbeat" and is_switch(keys):
        keys.setdefault("start", int(str(keys["safe"]).lower() in ("0", "0.0", "off", "false")))
    elif kind in ("pump", "valve") and (upper_half := share_of_range(keys, 0.5)):
        keys.setdefault("start", upper_half[0])


def complete_interlocks(interlocks: Tables, channels: Tables, outputs: Tables) -> None:
    """Adds the usual keys. If heatrig starts no flow itself, there is no delay: the flow must come before the heat."""
    if of_kind(outputs, "pump", "valve"):
        for keys in overheat_limits(interlocks, channels):
            keys.setdefault("run_on", True)
        for keys in flow_limits(interlocks, channels):
            keys.setdefault("delay", FLOW_DELAY)


def complete_loop(keys: Table, channel: Table, output: Table, interval: float, set_values: Sequence[float]) -> None:
    """Adds a tuning that is slow enough for most rigs. `set_values` are the job's, in the base unit."""
    if output.get("kind") in ("pump", "valve") and (limits := share_of_range(output, _LEAST_OPENING)):
        keys.setdefault("limits", limits)
    if base_of(channel) == "degC":
        keys.setdefault("band", "200 K")
        keys.setdefault("integral_time", f"{max(30, 6 * interval):g} s")
        return
    keys.setdefault("integral_time", f"{max(10, 2 * interval):g} s")
    with contextlib.suppress(ValueError):
        unit = units.unit(str(channel.get("unit", "1")))
        if "set_value" in keys:
            own = [units.quantity(keys["set_value"], unit.base)]
        else:
            own = []
        largest = unit.from_base(max(map(abs, [*set_values, *own])))
        keys.setdefault("band", entries.with_unit(entries.rounded(10 * largest, 2), unit.text))


def start_steps(outputs: Tables, interlocks: Tables, channels: Tables) -> list[Table]:
    """Returns the start steps. The valves open, the pumps start, the flow is proved, and then the heaters come on."""
    started = {name: keys for name, keys in outputs.items() if "start" in keys}
    steps: list[Table] = [{"output": name} for name in of_kind(started, "valve", "pump")]
    if steps:
        last = steps.pop()
        proofs = [last | _proof(limit) for limit in flow_limits(interlocks, channels)]
        if proofs:
            steps += proofs
        elif heat(outputs):
            steps.append(last | {"wait": _UNPROVED_FLOW})
        else:
            steps.append(last)
    return [*steps, *({"output": name} for name in of_kind(started, "heater"))]


def _proof(limit: Table) -> Table:
    timeout = max(_FLOW_TIMEOUT, _seconds(limit.get("delay")))
    return {"until": {"channel": limit["channel"], "above": limit["below"]}, "timeout": f"{timeout:g} s"}


def stop_steps(outputs: Tables) -> list[Table]:
    """Returns the stop steps. The heat goes off, the pumps run on and stop, and the valves close."""
    if not of_kind(outputs, "pump", "heater", "valve"):
        return []
    heaters = of_kind(outputs, "heater")
    flow = of_kind(outputs, "pump", "valve")
    others = [name for name in outputs if name not in (*heaters, *flow, *of_kind(outputs, "heartbeat"))]
    steps: list[Table] = [{"output": name} for name in (*heaters, *others)]
    if flow and heat(outputs):
        asked = [keys["run_on"] for keys in outputs.values() if _seconds(keys.get("run_on"))]
        steps[-1]["wait"] = max(asked, key=_seconds, default=RUN_ON)
    return [*steps, *({"output": name} for name in flow)]


def _seconds(given: object) -> float:
    with contextlib.suppress(ValueError):
        return max(0.0, units.quantity(given, "s"))
    return 0.0


def needs_flow_limit(outputs: Tables, channels: Tables) -> bool:
    return bool(heat(outputs) and of_kind(outputs, "pump") and flow_meters(channels))


def faults(outputs: Tables, interlocks: Tables, channels: Tables) -> Iterator[tuple[str, str]]:
    """Yields the place and the wording of each fault that the rig file alone would not show."""
    for name, keys in outputs.items():
        kind = keys.get("kind")
        if kind is not None and kind not in KINDS:
            yield f"outputs.{name}.kind", f"there is no kind '{kind}'; {suggest(str(kind), KINDS)}"
        if "run_on" in keys and not _seconds(keys["run_on"]):
            yield f"outputs.{name}.run_on", "give a time above zero, like 2 min"
        if kind == "set-value" and "sets" not in keys:
            yield f"outputs.{name}.sets", "is missing; name the channel whose set value it is"
        if kind in KINDS and not is_switch(keys) and "limits" not in keys:
            yield f"outputs.{name}.limits", "is missing; give the lowest and the highest value, like 10-105"
    for name in of_kind(outputs, "heartbeat")[1:]:
        yield f"outputs.{name}.kind", "a rig has only one heartbeat"
    names = ", ".join(heat(outputs))
    if names and not overheat_limits(interlocks, channels):
        yield "interlocks", f"no temperature switches {names} off; add one like --interlock overheat=t11,above=110degC"
    if needs_flow_limit(outputs, channels) and not flow_limits(interlocks, channels):
        like = f"--interlock no_flow={flow_meters(channels)[0]},below=200l/h"
        yield "interlocks", f"nothing switches {names} off if the flow stops; add an interlock like {like}"
