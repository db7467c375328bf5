"""This module describes the plug-in modules, and chooses those that a rig file needs."""

import re
from collections.abc import Mapping

from rig.simulator import Wiring
from simulators.instruments.scpi import ScpiError, numeric

# A card has a first and a last channel for each use.
# "4-wire" names the source channels; their sense channels follow them.
Card = Mapping[str, tuple[int, int]]
LARGE: dict[str, Card] = {
    "34921A": {"2-wire": (1, 40), "4-wire": (1, 20), "current": (41, 44), "junction": (1, 40)},
    "34922A": {"2-wire": (1, 70), "4-wire": (1, 35)},
    "34923A": {"2-wire": (1, 40), "4-wire": (1, 20)},
    "34923A-1W": {"2-wire": (1, 80)},
    "34924A": {"2-wire": (1, 70), "4-wire": (1, 35)},
    "34925A": {"2-wire": (1, 40), "4-wire": (1, 20)},
    "34925A-1W": {"2-wire": (1, 80)},
    "34937A": {"relay": (1, 32), "5 A": (29, 32)},
    "34938A": {"relay": (1, 20), "5 A": (1, 20)},
    "34951A": {"voltage out": (1, 4), "current out": (1, 4)},
    "34952A": {"count": (5, 5), "voltage out": (6, 7)},
    "34950A": {"count": (301, 302)},
}
SMALL: dict[str, Card] = {
    "34901A": {"2-wire": (1, 20), "4-wire": (1, 10), "current": (21, 22), "junction": (1, 20)},
    "34902A": {"2-wire": (1, 16), "4-wire": (1, 8), "junction": (1, 16)},
    "34908A": {"2-wire": (1, 40), "junction": (1, 40)},
    "34903A": {"relay": (1, 20)},
    "34907A": {"count": (3, 3), "voltage out": (4, 5)},
}
DAQM = {"DAQM" + name[2:]: card for name, card in SMALL.items()}
# A 2-wire measurement adds these ohms: 100 in each lead of a reed module. The FET's figure is a guess.
SERIES = {"34923A": 200.0, "34923A-1W": 200.0, "34924A": 200.0, "34925A": 500.0, "34925A-1W": 500.0}
MEASURED = ("2-wire", "current", "count")


def _has(card: Card, use: str, number: int) -> bool:
    first, last = card.get(use, (1, 0))
    return first <= number <= last


def output_channel(terminal: str) -> tuple[str, int]:
    kind, channel = terminal.lower().replace(" ", "").split(":")
    if kind == "relay":
        return kind, int(channel)
    return f"{kind} out", int(channel)


class Slots:
    """The modules in the slots. A slot that the rig file does not name gets the first module that has its channels."""

    def __init__(self, wiring: Wiring, cards: Mapping[str, Card], per_slot: int) -> None:
        self._cards = cards
        self.per_slot = per_slot
        uses: list[tuple[str, int]] = [output_channel(output.wire.terminal) for output in wiring.outputs]
        for wire in (each.wire for each in wiring.inputs):
            if wire.signal in MEASURED:
                uses.append((wire.signal, int(wire.terminal)))
            else:
                uses.append(("2-wire", int(wire.terminal)))
        self.models: dict[int, str] = {}
        for slot in {channel // per_slot for _, channel in uses}:
            here = [(use, channel % per_slot) for use, channel in uses if channel // per_slot == slot]
            served = {name: sum(_has(card, *need) for need in here) for name, card in cards.items()}
            self.models[slot] = max(served, key=served.__getitem__)
        for slot, model in {**wiring.settings.modules, **wiring.options.modules}.items():
            if model.upper() not in (*cards, "EMPTY"):
                raise ValueError(f"there is no simulated module '{model}'; choose from: {', '.join(cards)}, empty")
            self.models[slot] = model.upper()
        self.models = {slot: model for slot, model in self.models.items() if model != "EMPTY"}

    def model(self, channel: int) -> str:
        return self.models.get(channel // self.per_slot, "")

    def slot_named(self, argument: str) -> float:
        """Returns the slot that a command names. The smaller mainframes call their slots 100, 200 and 300."""
        if self.per_slot == 100:
            return numeric(argument, 100, 300) // 100
        return numeric(argument, 1, 8)

    def source_of(self, channel: int) -> int | None:
        """Returns the channel whose sense wires would be on this one, if there is such a channel."""
        source = channel - self.card(channel).get("4-wire", (0, 0))[1]
        alongside = source != channel and source // self.per_slot == channel // self.per_slot
        if alongside and self.has(source, "4-wire") and self.has(channel, "2-wire"):
            return source
        return None

    def card(self, channel: int) -> Card:
        return self._cards.get(self.model(channel), {})

    def has(self, channel: int, *uses: str) -> bool:
        return any(_has(self.card(channel), use, channel % self.per_slot) for use in uses)

    def channels(self, argument: str, *uses: str) -> list[int]:
        """Parses a channel list. Both ends of a range must suit one of `uses`, and unsuitable channels between are
        skipped.
        """
        if not re.fullmatch(r"\(@( *\d{1,4}(:\d{1,4})? *(,(?!\))|(?=\))))*\)", argument):
            raise ScpiError(-102)
        found = []
        for item in filter(None, argument[2:-1].split(",")):
            ends = [int(end) for end in item.split(":")]
            for end in ends:
                if not self.card(end):
                    raise ScpiError(111, "Channel list: slot number out of range")
                if not self.has(end, *uses):
                    raise ScpiError(112, "Channel list: channel number out of range")
            found += [channel for channel in range(min(ends), max(ends) + 1) if self.has(channel, *uses)]
        return found
