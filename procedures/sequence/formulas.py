"""Writes a derived channel's expression for a customer, with ordinary signs and with its functions in words."""

import ast

from rig.method import Numeric, join, phrase

_SIGNS: dict[type, str] = {
    ast.Add: "+",
    ast.Sub: "−",
    ast.Mult: "×",
    ast.Div: "/",
    ast.Pow: "^",
    ast.UAdd: "+",
    ast.USub: "−",
    ast.Lt: "<",
    ast.LtE: "≤",
    ast.Gt: ">",
    ast.GtE: "≥",
    ast.Eq: "=",
    ast.NotEq: "≠",
}
_STRENGTHS: dict[type, int] = {ast.Add: 1, ast.Sub: 1, ast.Mult: 2, ast.Div: 2, ast.Pow: 3}
_STRONGEST = 4
_SYMBOLIC = {"abs": "|{}|", "sqrt": "√({})", "exp": "e^({})", "log": "ln({})"}


def in_words(expression: str) -> str:
    return _written(ast.parse(expression.strip(), mode="eval").body)


def _written(node: ast.expr) -> str:
    match node:
        case ast.Constant(value=value):
            return Numeric(str(value))
        case ast.BinOp(left=left, op=ast.Pow(), right=right):
            return join("^", [_operand(left), _operand(right)])
        case ast.BinOp(left=left, op=op, right=right):
            strength = _STRENGTHS[type(op)]
            return join(" ", [_operand(left, strength), _SIGNS[type(op)], _operand(right, strength + 1)])
        case ast.UnaryOp(op=ast.UAdd() | ast.USub() as op, operand=operand):
            return join("", [_SIGNS[type(op)], _operand(operand)])
        case ast.Compare() | ast.BoolOp() | ast.UnaryOp():
            return phrase("1 if {condition}, otherwise 0", condition=_condition(node))
        case ast.Call(func=ast.Name(id=name), args=[argument]) if name in _SYMBOLIC:
            before, after = _SYMBOLIC[name].split("{}")
            return join("", [before, _written(argument), after])
        case ast.Call(func=ast.Name(id=name), args=arguments):
            return _function(name, [_operand(each) for each in arguments])
    return ast.unparse(node)


def _operand(node: ast.expr, least_strength: int = _STRONGEST) -> str:
    """Returns a part of a formula. It is in brackets if it is in words, or binds less strongly than its place needs."""
    match node:
        case ast.Name() | ast.Constant():
            return _written(node)
        case ast.Call(func=ast.Name(id=name)) if name in _SYMBOLIC:
            return _written(node)
        case ast.BinOp(op=op) if _STRENGTHS[type(op)] >= least_strength:
            return _written(node)
    return join("", ["(", _written(node), ")"])


def _condition(node: ast.expr) -> str:
    match node:
        case ast.Compare(left=left, ops=ops, comparators=others):
            parts = [_operand(left, 1)]
            for op, other in zip(ops, others, strict=True):
                parts += [_SIGNS[type(op)], _operand(other, 1)]
            return join(" ", parts)
        case ast.BoolOp(op=ast.And(), values=values):
            return phrase("all of these hold: ({conditions})", conditions=join("; ", map(_condition, values)))
        case ast.BoolOp(values=values):
            return phrase("any of these holds: ({conditions})", conditions=join("; ", map(_condition, values)))
        case ast.UnaryOp(op=ast.Not(), operand=operand):
            return phrase("this does not hold: ({condition})", condition=_condition(operand))
    return join(" ", [_operand(node, 1), "≠ 0"])


def _function(name: str, arguments: list[str]) -> str:
    match name, arguments:
        case "water_power", [flow, warm, cold]:
            return phrase(
                "the power of the water flow {flow} between {warm} and {cold}", flow=flow, warm=warm, cold=cold
            )
        case "water_power", [*others, at]:
            return phrase("{power}, with the density at {at}", power=_function(name, others), at=at)
        case "water_density", [at]:
            return phrase("the density of water at {at}", at=at)
        case "lmtd", _:
            return phrase(
                "the logarithmic mean temperature difference in counterflow, between {primary} and {secondary}",
                primary=join(" → ", arguments[:2]),
                secondary=join(" → ", arguments[2:]),
            )
        case "integral", [value]:
            return phrase("the sum of {value} over the time of the measurement", value=value)
        case "uncovered", [value]:
            return phrase("the time without readings of {value}", value=value)
        case "moving_mean", [value, window]:
            return phrase("the moving mean of {value} over {window}", value=value, window=window)
        case "min", _:
            return phrase("the lowest of {values}", values=arguments)
        case "max", _:
            return phrase("the highest of {values}", values=arguments)
        case "mean", _:
            return phrase("the mean of {values}", values=arguments)
    return join("", [name, "(", join("; ", arguments), ")"])
