"""Sets the results of several specimens side by side."""

from collections.abc import Mapping, Sequence

from rig.evaluation.comparing.comparison import ComparedRun
from rig.evaluation.report import figures
from rig.verdict.blocks import Block, Section, Table
from rig.verdict.results import Point, Value

TITLE = "Side by side"
_MOST_COLUMNS = 5  # on a sheet of A4


def tables_of(summary: Mapping[str, Value], points: Sequence[Point]) -> dict[str, Mapping[str, Value]]:
    """Returns the values of the summary and of each point, under a heading for each."""
    tables: dict[str, Mapping[str, Value]] = {}
    if summary:
        tables["summary"] = summary
    return tables | {f"point {point.name}": point.values for point in points}


def side_by_side(runs: Sequence[ComparedRun]) -> Section:
    """Returns a column for each run, and a row for each result that any of them has."""
    tables = [tables_of(run.summary, run.points) for run in runs]
    wanted = dict.fromkeys((place, key) for each in tables for place, values in each.items() for key in values)
    places = list(dict.fromkeys(place for place, _ in wanted))
    blocks: list[Block] = []
    for start in range(0, len(runs), _MOST_COLUMNS):
        shown = range(start, min(start + _MOST_COLUMNS, len(runs)))
        headings = ["", *(runs[n].label for n in shown)]
        about = [["Specimen", *(runs[n].specimen for n in shown)], ["Verdict", *(runs[n].verdict for n in shown)]]
        blocks.append(Table(headings, about))
        for place in places:
            rows = []
            for key in (key for where, key in wanted if where == place):
                values = [tables[n].get(place, {}).get(key) for n in shown]
                rows.append([key, *(figures.stated(value) if value else "–" for value in values)])
            blocks.append(Table(headings, rows, place[:1].upper() + place[1:]))
    return Section(TITLE, blocks)
