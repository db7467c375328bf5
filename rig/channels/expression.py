"""Does arithmetic on channels, without running any of the user's text as code. Every value is in its base unit.

The same code computes a single scan and a whole column.
"""

import ast
import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from rig.ground import units
from rig.ground.errors import suggest
from rig.thermal import water
from rig.thermal.tabulated import Tabulated

Number = Any  # a float, or a column of them
Values = Mapping[str, Number]
LONGEST_WINDOW = 7 * 86400.0


@dataclass(frozen=True, eq=False)
class RunningCall:
    """A call of `integral`, `uncovered` or `moving_mean`, whose value depends on the earlier scans."""

    function: str
    node: ast.Call
    window: float = 0.0  # s


# Returns the value of such a call, from that of its argument.
Running = Callable[[RunningCall, Number], Number]
_Node = Callable[[Values, Running], Number]


def _finite(value: Number) -> Number:
    """Turns an infinity into NaN, so that no later step can make a number of it."""
    return value + value * 0.0


def _unless_missing(test: Callable[..., Any]) -> Callable[..., Number]:
    """Makes a function give NaN wherever an argument is NaN, and 1 or 0 in place of true or false."""
    return lambda *values: test(*values) + 0.0 * sum(values)


def _folded(function: Callable[[Number, Number], Number]) -> Callable[..., Number]:
    return lambda *values: reduce(function, values)


def _lmtd(t11: Number, t12: Number, t21: Number, t22: Number) -> Number:
    a = t11 - t22
    b = t12 - t21
    mean = np.where(np.abs(a - b) < 1e-6 * a, (a + b) / 2, (a - b) / np.log(np.divide(a, b)))
    return np.where((a > 0) & (b > 0), mean, np.nan)[()]


_density = Tabulated(water.density, 0.0, 250.0, 0.25)
_enthalpy = Tabulated(water.enthalpy, 0.0, 250.0, 0.25)


def _water_power(flow: Number, warm: Number, cold: Number, at: Number = None) -> Number:
    if at is None:
        at = (warm + cold) / 2
    return flow * _density(at) * (_enthalpy(warm) - _enthalpy(cold))


_OPERATORS: dict[type, Callable[..., Number]] = {
    ast.Add: lambda a, b: a + b,
    ast.Sub: lambda a, b: a - b,
    ast.Mult: lambda a, b: a * b,
    ast.Div: lambda a, b: _finite(np.divide(a, b)),
    ast.Pow: _unless_missing(lambda a, b: _finite(np.power(a, b))),
    ast.USub: lambda a: -a,
    ast.UAdd: lambda a: a,
    ast.Not: _unless_missing(np.logical_not),
    ast.And: _unless_missing(_folded(np.logical_and)),
    ast.Or: _unless_missing(_folded(np.logical_or)),
    ast.Lt: _unless_missing(np.less),
    ast.LtE: _unless_missing(np.less_equal),
    ast.Gt: _unless_missing(np.greater),
    ast.GtE: _unless_missing(np.greater_equal),
    ast.Eq: _unless_missing(np.equal),
    ast.NotEq: _unless_missing(np.not_equal),
}

# name: function, fewest and most arguments. Those that need the earlier scans have no function here.
_FUNCTIONS: dict[str, tuple[Callable[..., Number] | None, int, int]] = {
    "abs": (abs, 1, 1),
    "sqrt": (np.sqrt, 1, 1),
    "exp": (lambda a: _finite(np.exp(a)), 1, 1),
    "log": (lambda a: _finite(np.log(a)), 1, 1),
    "min": (_folded(np.minimum), 2, 99),
    "max": (_folded(np.maximum), 2, 99),
    "mean": (lambda *values: sum(values) / len(values), 1, 99),
    "lmtd": (_lmtd, 4, 4),
    "water_density": (_density, 1, 1),
    "water_power": (_water_power, 3, 4),
    "integral": (None, 1, 1),
    "uncovered": (None, 1, 1),
    "moving_mean": (None, 2, 2),
}


def quoted(text: str) -> tuple[float, units.Unit]:
    """Returns the value, in its base unit, and the unit of a constant such as '1.5 kW'."""
    try:
        number, name = units.split(text)
    except ValueError:
        raise ValueError(f"the text '{text}' is not allowed; quotes hold a number and its unit, like '5 kW'") from None
    unit = units.unit(units.respelt(name))
    return unit.to_base(number), unit


class Expression:
    """A compiled expression. It raises ValueError unless the text is arithmetic on the `known` names or `aliases`."""

    def __init__(self, text: str, known: Collection[str], aliases: Mapping[str, str] | None = None) -> None:
        self.inputs: list[str] = []
        self.names: dict[str, str] = {}  # the input that each name in the text stands for
        self.running: list[RunningCall] = []
        self._known = known
        self._aliases = aliases or {}
        if len(text) > 500:
            raise ValueError("the expression is longer than 500 characters; split it into several derived channels")
        try:
            self.tree = ast.parse(text.strip(), mode="eval").body
            self._root = self._compile(self.tree)
        except (SyntaxError, RecursionError, MemoryError, OverflowError):
            raise ValueError(f"'{text}' is not arithmetic; write it like (t11 - t12) * 2") from None

    def __call__(self, values: Mapping[str, float]) -> float:
        """Returns NaN if an input is missing, the arithmetic has no answer, or it needs the earlier scans."""
        return float(self.evaluate({name: float(values[name]) for name in self.inputs}, lambda *_: math.nan))

    def evaluate(self, values: Values, running: Running) -> Number:
        """Returns a float for floats, and a column for columns."""
        with np.errstate(all="ignore"):
            return _finite(self._root(values, running))

    def _compile(self, node: ast.expr) -> _Node:
        match node:
            case ast.Constant(value=int() | float() | str() as given):
                if isinstance(given, str):
                    number = quoted(given)[0]
                else:
                    number = float(given)
                return lambda values, running: number
            case ast.Name(id=written):
                return self._input(written)
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                return _call(_OPERATORS[type(op)], [self._compile(operand)])
            case ast.BinOp(op=op, left=left, right=right) if type(op) in _OPERATORS:
                return _call(_OPERATORS[type(op)], [self._compile(left), self._compile(right)])
            case ast.BoolOp(op=op, values=operands):
                return _call(_OPERATORS[type(op)], [self._compile(each) for each in operands])
            case ast.Compare(left=left, ops=ops, comparators=others) if all(type(op) in _OPERATORS for op in ops):
                return _call(_chain(ops), [self._compile(each) for each in (left, *others)])
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                return self._function(name, node)
        allowed = "+ - * / **, comparisons, numbers, channels and functions"
        raise ValueError(f"'{ast.unparse(node)}' is not allowed; use {allowed}")

    def _input(self, written: str) -> _Node:
        name = self._aliases.get(written, written)
        if name not in self._known:
            raise ValueError(f"there is no channel '{name}' before this one; {suggest(name, self._known)}")
        if name not in self.inputs:
            self.inputs.append(name)
        self.names[written] = name
        return lambda values, running: values[name]

    def _function(self, name: str, node: ast.Call) -> _Node:
        if name not in _FUNCTIONS:
            raise ValueError(f"there is no function '{name}'; {suggest(name, _FUNCTIONS)}")
        function, fewest, most = _FUNCTIONS[name]
        if not fewest <= len(node.args) <= most:
            count = str(fewest)
            if most != fewest:
                count += f" to {most}"
            raise ValueError(f"{name}() takes {count} arguments, not {len(node.args)}")
        if function:
            return _call(function, [self._compile(argument) for argument in node.args])
        argument = self._compile(node.args[0])
        if name == "moving_mean":
            call = RunningCall(name, node, _window(node.args[1]))
        else:
            call = RunningCall(name, node)
        self.running.append(call)
        return lambda values, running: running(call, argument(values, running))


def _call(function: Callable[..., Number], parts: list[_Node]) -> _Node:
    return lambda values, running: function(*[part(values, running) for part in parts])


def _chain(ops: list[ast.cmpop]) -> Callable[..., Number]:
    """Returns the function of a comparison such as 40 < t < 60."""
    tests = [_OPERATORS[type(op)] for op in ops]
    return lambda *values: math.prod(test(*pair) for test, pair in zip(tests, pairwise(values), strict=True))


def _window(node: ast.expr) -> float:
    seconds = math.nan
    match node:
        case ast.Constant(value=str() as text):
            seconds = units.quantity(text, "s")
        case ast.Constant(value=int() | float() as number):
            seconds = float(number)
    if not 0 < seconds <= LONGEST_WINDOW:
        raise ValueError("moving_mean() needs a time of at most 7 d, like moving_mean(power, '15 min')")
    return seconds
