"""Checks a derived channel's expression against the units of its inputs, and finds the stream that paces it."""

import ast
import contextlib
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from rig.channels.channel import Channel, Stream
from rig.channels.dimension import TEMPERATURE, Dimension, of_unit
from rig.channels.dimension_check import DimensionCheck
from rig.channels.expression import Expression, Number, RunningCall
from rig.channels.running import Integral, MovingMean
from rig.ground.units import Array

# A total is summed up by heatrig, and a counter by a meter. Of both, only the change between two times has a meaning.
Tally = Literal["total", "counter"]
Carried = tuple[Integral | MovingMean, ...]  # what each running call of an expression has from the earlier scans


class Formula:
    """A derived channel's checked expression. `earlier` has the formulas of the derived channels before it.

    It raises ValueError if the text is no expression of these channels. If only the dimensions are wrong, it has a
    `fault`, and all its values are missing. A rig file is refused for that, but a stored run must still open.
    """

    def __init__(self, channel: Channel, channels: Mapping[str, Channel], earlier: Mapping[str, "Formula"]) -> None:
        self.channel = channel
        self.expression = Expression(channel.expression, channels, dict(channel.aliases))
        self.inputs = self.expression.inputs
        if not self.inputs:
            raise ValueError("names no channel")
        self._channels = {name: channels[name] for name in self.inputs}
        self._earlier = {name: earlier[name] for name in self.inputs if name in earlier}
        self.tally = self._tally_of(self.expression.tree)
        self.fault = ""
        self.dimension = of_unit(channel.unit)
        self._divisors: Mapping[ast.Call, float] = {}
        try:
            check = self._check({name: self._dimension_of(name) for name in self.inputs})
            check.require(channel.unit)
        except ValueError as error:
            self.fault = str(error)
        else:
            self._divisors = check.divisors
            if channel.unit_text == "1":  # it stands for any quantity that has no unit here
                self.dimension = replace(check.result, factor=None, number=None)
        self.is_withheld: bool = bool(self.fault) or any(each.is_withheld for each in self._earlier.values())
        self.is_difference: bool = channel.unit.base == "K" and self._is_difference()

    def _check(self, inputs: Mapping[str, Dimension]) -> DimensionCheck:
        if self.tally == "total":
            return DimensionCheck(self.expression, inputs, self.channel.unit)
        return DimensionCheck(self.expression, inputs)

    def _dimension_of(self, name: str) -> Dimension:
        if name in self._earlier:
            return self._earlier[name].dimension
        unit = self._channels[name].unit
        if unit.text == "1":
            return Dimension(free=True, factor=None)
        return of_unit(unit)

    def _is_difference(self) -> bool:
        """Says whether this is a temperature difference even if the inputs in K are absolute temperatures."""
        inputs = {name: self._dimension_of(name) for name in self.inputs}
        for name, channel in self._channels.items():
            if channel.unit.base == "K" and not (name in self._earlier and self._earlier[name].is_difference):
                inputs[name] = TEMPERATURE
        try:
            return self._check(inputs).result.celsius == 0
        except ValueError:
            return False

    def _tally_of(self, node: ast.expr) -> Tally | None:
        """Says whether this is a total, a counter or neither. Sums and multiples of either are of the same kind."""
        match node:
            case ast.Call(func=ast.Name(id="integral")):
                return "total"
            case ast.Name(id=written):
                name = self.expression.names[written]
                if name in self._earlier:
                    return self._earlier[name].tally
                if self._channels[name].is_counter:
                    return "counter"
                return None
            case ast.UnaryOp(op=ast.USub() | ast.UAdd(), operand=operand):
                return self._tally_of(operand)
            case ast.BinOp(op=ast.Add() | ast.Sub() | ast.Mult() | ast.Div(), left=left, right=right):
                if _is_constant(right):
                    return self._tally_of(left)
                if _is_constant(left) and not isinstance(node.op, ast.Div):
                    return self._tally_of(right)
                if isinstance(node.op, ast.Add | ast.Sub) and (tally := self._tally_of(left)) == self._tally_of(right):
                    return tally
        return None

    def when_steady(self, values: Mapping[str, float], seconds: float) -> float:
        """Returns its value if the inputs keep these values for so long, with every integral starting at zero."""

        def running(call: RunningCall, value: Number) -> Number:
            if call.function == "integral":
                return value * seconds / self._divisors[call.node]
            if call.function == "moving_mean":
                return value
            return value * 0.0

        if self.is_withheld:
            return math.nan
        return float(self.expression.evaluate(values, running))

    @property
    def has_integral(self) -> bool:
        return any(call.function == "integral" for call in self.expression.running)

    @property
    def at_first(self) -> Carried:
        return tuple(MovingMean() if call.window else Integral() for call in self.expression.running)

    def of_columns(
        self, t: Array, columns: Mapping[str, Number], carried: Carried, stream: Stream, read: Array | None = None
    ) -> tuple[Array, Carried]:
        """Returns its values at the scans `t`, and what the next ones need from them.

        Where the rows are stored means, `read` has the seconds that were read for each.
        """
        states = dict(zip(self.expression.running, carried, strict=True))

        def running(call: RunningCall, value: Number) -> Array:
            state = states[call]
            values = np.broadcast_to(value, t.shape)
            if isinstance(state, MovingMean):
                means, states[call] = state.after(t, values, call.window)
                return means
            if read is None:
                totals, uncovered, states[call] = state.after(t, values, stream.interval)
            else:
                totals, uncovered, states[call] = state.after_means(t, values, read, stream.spacing)
            if call.function == "uncovered":
                return uncovered
            return totals / self._divisors[call.node]

        if self.is_withheld:
            return np.full(len(t), np.nan), carried
        return self.expression.evaluate(columns, running), tuple(states.values())


def _is_constant(node: ast.expr) -> bool:
    return not any(isinstance(part, ast.Name) for part in ast.walk(node))


def formulas(channels: Iterable[Channel]) -> dict[str, Formula]:
    """Returns the formula of each derived channel, by its name. One that cannot be read is left out."""
    known: dict[str, Channel] = {}
    found: dict[str, Formula] = {}
    for channel in channels:
        if channel.kind == "derived":
            with contextlib.suppress(ValueError):
                found[channel.name] = Formula(channel, known, found)
        known[channel.name] = channel
    return found


class Derivation(Formula):
    """A formula on a rig. It gets a value when its slowest input does, so it never seems better sampled."""

    def __init__(
        self,
        channel: Channel,
        channels: Mapping[str, Channel],
        earlier: Mapping[str, Formula],
        streams: Mapping[str, Stream],
    ) -> None:
        """`streams` gives the stream that paces each earlier channel."""
        super().__init__(channel, channels, earlier)
        self.pace = max(self.inputs, key=lambda name: streams[name].spacing)
        self.stream = streams[self.pace]


def must_be_stored(streams: Iterable[Stream], derived: Iterable[Formula]) -> bool:
    """Says whether a run must store its derived values, because they cannot be computed again from one stored row."""
    return any(stream.mean for stream in streams) or any(each.expression.running for each in derived)


def derivations(streams: Sequence[Stream], derived: Sequence[Channel]) -> list[Derivation]:
    channels = {channel.name: channel for stream in streams for channel in stream.channels}
    paces = {channel.name: stream for stream in streams for channel in stream.channels}
    found: dict[str, Derivation] = {}
    for channel in derived:
        found[channel.name] = Derivation(channel, channels, found, paces)
        channels[channel.name] = channel
        paces[channel.name] = found[channel.name].stream
    return list(found.values())
