"""Fits a plant to a rig file that says nothing about it, by the roles that the job gives to channels and outputs."""

from collections.abc import Callable
from functools import partial

from rig.channels.channel import Channel
from rig.config.rig import Loop, Output, Rig
from rig.config.rig_tables import SimulatedChannel
from rig.simulation.models import Plant
from rig.simulation.sensors import idle_value

_LEFT_OPEN = 0.6  # The opening of a hand valve before anyone is told to turn it.
_USUAL_NOISE = {"degC": "0.01 K", "Pa": "0.02 %"}
_HOTTEST = 130.0  # °C, with a heater at full power


def sensing(rig: Rig, plant: Plant | None, channel: Channel) -> SimulatedChannel:
    """Returns the channel's entry in [simulation.channels], completed from the job."""
    own = rig.simulation.channels.get(channel.name, SimulatedChannel())
    usual = rig.simulation.plant is None
    if plant is None or own.signal or own.value is not None:
        return own
    role = rig.job_roles.roles.get(channel.name, "")
    if channel.unit.base == "kg/s" and role.startswith("q") and f"m{role[1:]}" in plant.signals:
        role = f"m{role[1:]}"
    # A rig file that has its own plant names its signals by its channels.
    if usual:
        names = (role, channel.name)
    else:
        names = (channel.name, role)
    signal = next((name for name in names if name in plant.signals), None)
    added: dict[str, object] = {"signal": signal}
    if usual and signal is None:
        unit = "" if channel.unit.base == "1" else channel.unit.base
        added["value"] = f"{_harmless_level(rig, channel)!r} {unit}"
    if usual and own.noise is None and channel.unit.base != "1":
        added["noise"] = _USUAL_NOISE.get(channel.unit.base, "0.1 %")
    return own.model_copy(update=added)


def _harmless_level(rig: Rig, channel: Channel) -> float:
    """Returns a level that sets off no interlock or alarm, for a channel that the plant does not have."""
    limits = [each for each in (*rig.interlocks, *rig.alarms) if each.channel == channel.name]
    low = max((each.below for each in limits if each.below is not None), default=None)
    high = min((each.above for each in limits if each.above is not None), default=None)
    idle = idle_value(channel)
    if low is not None and high is not None:
        return (low + high) / 2
    if low is not None:
        return max(idle, low + 0.2 * abs(low))
    if high is None:
        return idle
    return min(idle, high - 0.2 * abs(high))


def moving(rig: Rig, plant: Plant) -> dict[str, Callable[[float], None]]:
    """Returns a function for each output that affects the plant. It takes the output's value in the base unit."""
    moves: dict[str, Callable[[float], None]] = {}
    taken = set()
    for name, output in rig.outputs.items():
        roles = rig.job_roles.roles
        loop = next((each for each in rig.loops if each.output == name), None)
        held = output.sets or ""
        if loop and not held:
            held = loop.input
        role = roles.get(held, held)
        named = [rig.simulation.outputs.get(name), name, roles.get(name)]
        if rig.simulation.plant is None and held and name not in rig.simulation.outputs:
            named = []  # The output's purpose decides, not its name.
        if control := next((each for each in named if each in plant.controls), None):
            moves[name] = partial(_directly, plant, control)
        elif loop and role in plant.valves:
            moves[name] = partial(_by_travel, plant, control := plant.valves[role], output, loop, 1.0)
        elif loop and f"{role}_set" in plant.controls:
            moves[name] = partial(
                _by_travel, plant, control := f"{role}_set", output, loop, _level_at_full_output(rig, loop, role)
            )
        elif output.sets and f"{role}_set" in plant.controls:
            moves[name] = partial(_directly, plant, control := f"{role}_set")
        elif output.sets and role in plant.valves:
            moves[name] = partial(_by_own_controller, plant, role, output)
        elif name in plant.controls:
            moves[name] = partial(_directly, plant, control := name)
        taken.add(control)
    if rig.simulation.plant is None:
        plant.controls |= dict.fromkeys(set(plant.valves.values()) - taken, _LEFT_OPEN)
    return moves


def _level_at_full_output(rig: Rig, loop: Loop, role: str) -> float:
    """Returns the value that a loop's channel reaches at full output."""
    channel = rig.channels[loop.input]
    wanted = [each[role] for each in rig.job_roles.set_values() if role in each]
    if channel.unit.base == "degC":
        return _HOTTEST
    return 1.5 * max(wanted, default=idle_value(channel))


def _directly(plant: Plant, control: str, value: float) -> None:
    plant.controls[control] = value


def _by_travel(plant: Plant, control: str, output: Output, loop: Loop, full: float, value: float) -> None:
    low, high = output.limits or (min(output.safe, loop.limits[0]), max(output.safe, loop.limits[1]))
    travel = min(max((value - low) / (high - low), 0.0), 1.0)
    if loop.gain > 0:
        plant.controls[control] = full * travel
    else:
        plant.controls[control] = full * (1 - travel)


def _by_own_controller(plant: Plant, role: str, output: Output, value: float) -> None:
    """Lets the plant's operator act as a controller that takes a set value."""
    if value != output.safe:
        plant.by_hand(role, value)


def _set_channels(rig: Rig) -> list[str]:
    names = {role: name for name, role in rig.job_roles.roles.items()}
    wanted = dict.fromkeys(names.get(role, role) for each in rig.job_roles.set_values() for role in each)
    return [name for name in wanted if name not in rig.outputs]


def set_by_hand(rig: Rig) -> list[str]:
    """Returns the channels that the job will ask someone to set."""
    return [name for name in _set_channels(rig) if not (rig.output_for(name) or rig.loop_for(name))]


def without_a_plant(rig: Rig) -> list[str]:
    """Returns a warning if the job sets channels that nothing in the simulation will move."""
    names = ", ".join(name for name in _set_channels(rig) if name not in rig.simulation.channels)
    if names and rig.simulation.plant is None and rig.job_roles.usual_plant() is None:
        return [f"there is no simulated plant, so {names} will not follow the job's set values; add [simulation.plant]"]
    return []
