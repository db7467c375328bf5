"""This module sets an output of a text instrument, and reads it back."""

from collections.abc import Sequence

from drivers.serial_text.conversation import Conversation
from drivers.serial_text.profile import Profile
from drivers.serial_text.scales import between, temperature_unit
from rig.driver import Wire, suggest, units


class TextOutput:
    """One output of the rig file, with the profile's commands for it. Its values are raw numbers."""

    def __init__(self, wire: Wire, profile: Profile, model: str | None, conversation: Conversation) -> None:
        if not profile.outputs:
            raise ValueError("the profile has no outputs; add a table such as [outputs.set_point] to it")
        if wire.terminal not in profile.outputs:
            raise ValueError(f"the profile has no output '{wire.terminal}'; {suggest(wire.terminal, profile.outputs)}")
        self._wire = wire
        self._profile = profile
        self._conversation = conversation
        self._commands = profile.outputs[wire.terminal]
        self._range = profile.models.get(model or "", {}).get(wire.terminal, self._commands.range)

    def check_wiring(self, outputs: Sequence[Wire]) -> None:
        """Raise ValueError unless the unit fits, and the rig file can switch the instrument off."""
        between(self._commands.unit, self._wire)
        if not (name := self._commands.switch):
            return
        switch = next((each for each in outputs if each.terminal == name), None)
        if switch is None:
            keys = f'output = "{name}", start = true and safe = false'
            raise ValueError(f"this instrument must also be switched on and off; add another output, with {keys}")
        safe = self._wire.safe
        if safe is not None and self.value_taken(safe) != safe and switch.safe != 0:
            raise ValueError(f"the instrument cannot go down to the safe value, so give {switch.name} safe = false")

    def value_taken(self, value: float) -> float:
        """Returns the value that is really written.

        A block that cannot go down to its safe value gets its lowest set-point, and its switch makes it safe.
        """
        if self._range and self._commands.switch and value == self._wire.safe:
            gain, offset = between(self._commands.unit, self._wire)
            return max(value, self._range[0] * gain + offset)
        return value

    def check(self, value: float) -> None:
        if not self._commands.set:
            if value not in (0, 1):
                raise ValueError(f"{self._wire.terminal} is a switch; give true or false")
        elif self._range:
            gain, offset = between(self._commands.unit, self._wire)
            number = round((self.value_taken(value) - offset) / gain, 6)
            low, high = self._range
            if not low <= number <= high:
                symbol = units.unit(self._commands.unit or self._wire.unit.text).symbol
                raise ValueError(f"{number:g} is outside the instrument's range, {low:g} to {high:g} {symbol}".strip())

    async def write(self, value: float) -> None:
        commands = self._commands
        if not commands.set:
            if value:
                exchanges = commands.on
            else:
                exchanges = commands.off
            for exchange in exchanges:
                await self._conversation.ask(exchange, {}, repeatable=True)
            return
        number = await self._number_for(value)
        text = f"{number:z0{commands.width}.{commands.decimals}f}".replace(".", self._profile.text.decimal)
        for exchange in commands.set:
            await self._conversation.ask(exchange, {"value": text}, repeatable=True)

    async def holds(self, value: float) -> bool:
        commands = self._commands
        style = self._profile.text
        if not commands.set:
            found = await self._conversation.ask(
                commands.read_back, {}, lambda found: self._state(found["value"]) is not None, repeatable=True
            )
            return self._state(found["value"]) == value
        wanted = await self._number_for(value)
        found = await self._conversation.ask(
            commands.read_back, {}, lambda found: style.understands(found["value"]), repeatable=True
        )
        held = style.number(found["value"])
        return held is not None and abs(held - wanted) <= 0.501 * 10.0**-commands.decimals

    async def _number_for(self, value: float) -> float:
        """Return the number that is sent for this value, in the unit that the instrument shows at present."""
        shown = await temperature_unit(self._conversation, self._profile)
        gain, offset = between(self._commands.unit, self._wire, shown)
        return round((self.value_taken(value) - offset) / gain, self._commands.decimals)

    def _state(self, text: str) -> int | None:
        number = self._profile.text.number(text)
        for state, word in enumerate((self._commands.is_off, self._commands.is_on)):
            if text.lower() == word.lower() or (number is not None and number == self._profile.text.number(word)):
                return state
        return None
