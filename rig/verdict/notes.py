"""Prints the notes on a test's points in the customer's document."""

from collections.abc import Callable, Sequence

from rig.ground.phrases import plural
from rig.record.message import Text, for_customer
from rig.verdict.blocks import Block, Paragraph
from rig.verdict.results import Point


def notes_on(points: Sequence[Point], left_out: Callable[[Point, Text], bool] | None = None) -> list[Block]:
    """Returns a paragraph for each different note, with the points that have it."""
    places: dict[str, list[str]] = {}
    for point in points:
        for note in point.notes:
            if for_customer(note) and not (left_out and left_out(point, note)):
                places.setdefault(for_customer(note), []).append(point.name)
    return [
        Paragraph(plural("Point {points}: {note}", "Points {points}: {note}", len(names), points=names, note=note))
        for note, names in places.items()
    ]
