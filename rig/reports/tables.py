"""Builds the small parts that several of the documents' tables share."""

from rig.evaluation.report import figures
from rig.verdict.blocks import Section, Table
from rig.verdict.results import Point


def table_section(title: str, table: Table) -> Section:
    """Returns a section with one table. If the table has no rows, the section is empty and is not printed."""
    if not table.rows:
        return Section(title)
    return Section(title, [table])


def value_cell(point: Point, key: str) -> str:
    """Returns one of a point's values with its uncertainty, or a dash if the point lacks it."""
    if key not in point.values:
        return "–"
    return figures.stated(point.values[key])
