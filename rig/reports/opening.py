"""Keeps a report's answer within its first two pages, however much a procedure would put there."""

import math
from collections.abc import Sequence

from rig.ground.text import listed
from rig.verdict.blocks import Block, Paragraph, Section, Table

# In rows of a table, of which a page takes about 75. The verdict, the warnings and the scope need the rest.
_ROOM = 64
_HEADING = 3
_CHART = 20
_LETTERS_A_LINE = 105


def split(sections: Sequence[Section]) -> tuple[list[Section], list[Section]]:
    """What fits on the first pages, and what goes on in an annex. Charts get the room that the rest leaves."""
    room = float(_ROOM)
    kept = [0] * len(sections)
    for with_charts in (False, True):
        for number, section in enumerate(sections):
            for block in section.blocks[kept[number] :]:
                height = _height(block) + (0 if kept[number] else _HEADING)
                if height > room or not (with_charts or isinstance(block, Paragraph | Table)):
                    break
                room -= height
                kept[number] += 1
    front = []
    rest = []
    for count, section in zip(kept, sections, strict=True):
        first = section.blocks[:count]
        later = section.blocks[count:]
        if len(first) == 1 and isinstance(first[0], Paragraph) and later:  # it only introduces the rest
            first = []
            later = section.blocks
        front.append(Section(section.title, first))
        if later:
            rest.append(Section(f"{section.title}, continued" if first else section.title, later))
    if rest:
        front.append(Section("", [Paragraph(listed("In the annexes", [each.title for each in rest]) + ".")]))
    return front, rest


def _height(block: Block) -> float:
    if isinstance(block, Paragraph):
        return math.ceil(len(str(block.text)) / _LETTERS_A_LINE) + 0.5
    return len(block.rows) + 2 if isinstance(block, Table) else _CHART
