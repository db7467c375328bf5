"""Finds the formulas that a point's means cannot answer."""

import ast

_CORNERS = {"abs", "min", "max"}
_OVER_TIME = {"integral", "moving_mean"}


def needs_readings(tree: ast.expr) -> bool:
    """Says whether this is a share of the time, or follows a threshold over time, as `integral(t > limit)` does."""
    if isinstance(tree, ast.Compare | ast.BoolOp) or isinstance(getattr(tree, "op", None), ast.Not):
        return True
    nodes = list(ast.walk(tree))
    called = {ast.unparse(node.func) for node in nodes if isinstance(node, ast.Call)}
    has_threshold = bool(called & _CORNERS) or any(isinstance(node, ast.Compare) for node in nodes)
    return has_threshold and bool(called & _OVER_TIME)
