"""Joins the rows of a table that are readings of one state. Their mean is the measured value (§4)."""

from dataclasses import replace
from statistics import fmean

from procedures.bn85 import errors, readings
from procedures.bn85 import wording as words
from procedures.bn85.capacity import Calculation
from procedures.bn85.programme import EvaporatorProgramme
from rig.method import Data, Measured, Text


def as_states(programme: EvaporatorProgramme, data: Data, planned: int) -> tuple[list[Measured], list[Text]]:
    """Returns the measured states, and a sentence about each one that is a mean of rows.

    A job may plan the same state twice, so the rows stay apart if joining them would leave too few states.
    """
    if data.source != "table":
        return data.points, []
    groups: list[list[Measured]] = []
    for row in data.points:
        if groups and _is_one_state(programme, [*groups[-1], row]):
            groups[-1].append(row)
        else:
            groups.append([row])
    if len(groups) < planned:
        return data.points, []
    texts: list[Text] = [
        words.MEAN_OF_ROWS(rows[0].name, rows=[row.name for row in rows]) for rows in groups if len(rows) > 1
    ]
    return [_mean(rows) for rows in groups], texts


def _is_one_state(programme: EvaporatorProgramme, rows: list[Measured]) -> bool:
    """Says whether the rows are steady together (§2.5). A mean must not hide a missing or impossible reading."""
    if not all(row.has(*programme.in_use()) for row in rows):
        return False
    for criterion in readings.steadiness(programme).criteria:
        values = [readings.with_derived(programme, row.means)[criterion.role] for row in rows]
        if max(values) - min(values) > criterion.limit.at(fmean(values)):
            return False
    return not any(Calculation(programme, errors.with_errors(programme, row.means)).fault for row in rows)


def _mean(rows: list[Measured]) -> Measured:
    return replace(rows[0], means={role: fmean(row.means[role] for row in rows) for role in rows[0].means})
