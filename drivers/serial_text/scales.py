"""This module relates the numbers in an instrument's lines to the raw numbers of channels and outputs."""

from drivers.serial_text.conversation import Conversation
from drivers.serial_text.profile import Profile
from rig.driver import Wire, units

_TEMPERATURE_UNITS = {"c": "degC", "f": "degF"}


def between(given: str | None, wire: Wire, temperatures_in: str | None = None) -> tuple[float, float]:
    """Return the gain and the offset from a number in the unit `given` to the wire's raw number."""
    if given is None:
        return 1.0, 0.0
    if temperatures_in and units.unit(given).base == "degC":
        given = temperatures_in
    ours = wire.unit
    try:
        theirs = units.unit(given).into(ours.base)
    except ValueError:
        remedy = "change the `unit` or the `sensor` in the rig file, or the profile"
        raise ValueError(f"the instrument gives {given} here, not {ours.text}; {remedy}") from None
    return theirs.gain / ours.gain, (theirs.offset - ours.offset) / ours.gain


async def temperature_unit(conversation: Conversation, profile: Profile) -> str | None:
    """Ask for the unit, if the profile knows how. It is asked each time, since the front panel can change it."""
    if profile.temperature_unit is None:
        return None
    found = await conversation.ask(
        profile.temperature_unit, {}, lambda found: found["unit"].lower() in _TEMPERATURE_UNITS, repeatable=True
    )
    return _TEMPERATURE_UNITS[found["unit"].lower()]
