"""Finds the checks whose outcome depends on digits that a table does not give.

A typed figure stands for every value that rounds to it. So each column is moved by half its last digit, up and down,
and the table is evaluated again. That works for any check of any procedure, whatever its formula.
"""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from rig.evaluation.data import Data
from rig.ground.errors import BadInput
from rig.record.message import Wording
from rig.verdict.checks import Check
from rig.verdict.results import Lack, Results

Evaluate = Callable[[Data], Results]
Place = tuple[str, str]  # the point, which is empty for the whole test, and the check's key

_TOO_FEW_DIGITS = Wording(
    "data.too-few-digits",
    "The readings of {roles} have too few digits to decide this check: {check}.",
    "If they are known more exactly, give more decimals, like 6.00.",
)


def lacks_of_digits(data: Data, evaluate: Evaluate) -> list[Lack]:
    """Returns a lack for each check of the specimen that other values behind the same figures would turn."""
    if not data.job.unwritten:
        return []
    checks = _checks(evaluate(_moved(data, {})))
    checks = {place: check for place, check in checks.items() if check.passed is not None}
    if not checks:
        return []
    moves: dict[Place, dict[str, float]] = {place: {} for place in checks}  # towards the other outcome, by role
    for role, moved in _with_each_column_moved(data, evaluate):
        for place in checks.keys() & moved.keys():
            move = _room(checks[place]) - _room(moved[place])
            if not checks[place].passed:
                move = -move
            if move > moves[place].get(role, 0.0):
                moves[place][role] = move
    return [_lack(place, check, moves[place]) for place, check in checks.items() if _turns(check, moves[place])]


def _with_each_column_moved(data: Data, evaluate: Evaluate) -> Iterator[tuple[str, dict[Place, Check]]]:
    for role, half_step in data.job.unwritten.items():
        for shift in (half_step, -half_step):
            with contextlib.suppress(BadInput):  # Those values are impossible.
                yield role, _checks(evaluate(_moved(data, {role: shift})))


def _moved(data: Data, shifts: dict[str, float]) -> Data:
    """Returns a copy of the table, whose figures count as exact. A zero stays: it is a flow that was shut off."""
    moved = Data(replace(data.job, unwritten={}))
    moved.calibrations = data.calibrations
    for point in data.points:
        shifted = {role: point.means[role] + shift for role, shift in shifts.items() if point.means[role]}
        moved.points.append(replace(point, means=point.means | shifted))
    return moved


def _checks(results: Results) -> dict[Place, Check]:
    tables = {point.name: point.checks for point in results.points} | {"": results.checks}
    every = {(point, key): check for point, checks in tables.items() for key, check in checks.items()}
    return {place: check for place, check in every.items() if check.of == "specimen"}


def _room(check: Check) -> float:
    """Returns how far the value is inside its limit."""
    if check.relation == "≤":
        return check.limit - check.value
    return check.value - check.limit


def _turns(check: Check, moves: dict[str, float]) -> bool:
    """Says whether all these moves together change the check's outcome."""
    move = math.fsum(moves.values())
    if check.passed != (check.relation == "≤"):
        move = -move
    moved = replace(check, value=check.value + move)
    if check.rule == "guard band":  # The band may hold the rounding already.
        moved = replace(moved, rule="plain")
    return bool(moved.passed) != check.passed


def _lack(place: Place, check: Check, moves: dict[str, float]) -> Lack:
    point, key = place
    roles = sorted(moves, key=lambda role: -moves[role])
    return Lack("digits", _TOO_FEW_DIGITS(roles=roles, check=check.label or key), point, roles[0], key)
