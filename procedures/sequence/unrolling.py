"""Expands every repeat with the cells of its table, and groups the steps into points."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from procedures.sequence.steps import (
    KINDS,
    CheckStep,
    Measure,
    Parameters,
    PromptStep,
    Repeat,
    Set,
    Steady,
    Step,
    Written,
)
from rig.method import Document, find_name, suggest

MOST_STEPS = 10_000
Row = Mapping[str, Any]
_CELL = re.compile(r"\{([^{}]+)\}")


@dataclass(frozen=True)
class Placed:
    step: Step
    place: str  # in the job file, for faults
    number: str  # like 3, or 3.2 within a repeat


@dataclass
class Group:
    """Holds the steps of one point. A resume, a pause or a repeat starts them again from the first."""

    name: str = ""
    steps: list[Placed] = field(default_factory=list)

    @property
    def measure(self) -> Measure | None:
        return next((each.step for each in self.steps if isinstance(each.step, Measure)), None)


def unroll(parameters: Parameters, document: Document) -> list[Group]:
    """Returns the steps grouped into points, and reports any faults to the document."""
    groups = [Group()]
    count = 0
    for placed in _Unroller(parameters, document).steps(parameters.steps, "parameters", "", {}):
        if (count := count + (placed is not None)) > MOST_STEPS:
            raise ValueError(f"the repeats come to more than {MOST_STEPS} steps; split the job")
        if groups[-1].steps and (placed is None or not _belongs(placed.step, groups[-1])):
            groups.append(Group())
        if placed:
            if isinstance(placed.step, CheckStep) and not groups[-1].measure and not document.faults:
                document.fault(placed.place, "a check judges a mean; put it right after a `measure` step")
            groups[-1].steps.append(placed)
    groups = [group for group in groups if group.steps]
    _name(groups, document)
    return groups


def _belongs(step: Step, group: Group) -> bool:
    if group.measure:
        return isinstance(step, CheckStep)
    # A prompt shares no point with a step that takes time, so it is not asked twice or skipped with a wait.
    if isinstance(step, PromptStep):
        return all(isinstance(each.step, Set) for each in group.steps)
    return not isinstance(group.steps[-1].step, PromptStep)


def _name(groups: list[Group], document: Document) -> None:
    taken: set[str] = set()
    measured = 0
    for group in groups:
        if measure := group.measure:
            measured += 1
            group.name = measure.name.strip() or str(measured)
            if group.name in taken:
                place = next(each.place for each in group.steps if each.step is measure)
                remedy = 'leave `name` out, or put a column in it, like name = "{flow}"'
                document.fault(f"{place}.name", f"two points are called '{group.name}'; {remedy}")
                return
            taken.add(group.name)
    times: dict[str, int] = {}
    for group in groups:
        first = f"step {group.steps[0].number}"
        while not group.name:
            times[first] = times.get(first, 0) + 1
            if times[first] == 1:
                name = first
            else:
                name = f"{first} ({times[first]})"
            if name not in taken:
                group.name = name


class _Unroller:
    def __init__(self, parameters: Parameters, document: Document) -> None:
        self._criteria = parameters.criteria
        self._document = document

    def steps(self, written: list[Written], outer: str, prefix: str, row: Row) -> Iterator[Placed | None]:
        """Yields each step in order, and None wherever a row of a repeat begins or ends."""
        for index, table in enumerate(written, 1):
            place = f"{outer}.steps[{index}]"
            number = f"{prefix}{index}"
            step = None
            with self._document.at(place):
                step = self._read(table, place, row)
            if isinstance(step, Repeat):
                yield from self._repeat(step, place, number, row)
            elif step:
                yield Placed(step, place, number)

    def _read(self, table: Written, place: str, row: Row) -> Step | Repeat | None:
        kinds = [key for key in table if key in KINDS]
        if len(kinds) > 1:
            raise ValueError(f"one step has both `{kinds[0]}` and `{kinds[1]}`; give each a step of its own")
        if not kinds:
            raise ValueError(f"the step does not say what to do; {suggest(next(iter(table), ''), KINDS)}")
        if KINDS[kinds[0]] is Steady and isinstance(table["steady"], str):
            name = str(_filled(table["steady"], row))
            if name not in self._criteria:
                raise ValueError(f"there is no [parameters.criteria.{name}]; {suggest(name, self._criteria)}")
            table = {**table, "steady": self._criteria[name]}
        filled = {key: value if key == "steps" else _filled(value, row) for key, value in table.items()}
        return self._document.validate(KINDS[kinds[0]], filled, place)

    def _repeat(self, step: Repeat, place: str, number: str, outer: Row) -> Iterator[Placed | None]:
        rows: list[Row] = []
        with self._document.at(f"{place}.repeat"):
            rows = self._rows(step.repeat)
        faults = len(self._document.faults)
        for index, row in enumerate(rows, 1):
            yield None
            yield from self.steps(step.steps, f"{place} (row {index})", f"{number}.", {**outer, **row})
            if len(self._document.faults) > faults:
                break  # the other rows would say the same again
        yield None

    def _rows(self, given: object) -> list[Row]:
        if isinstance(given, int) and not isinstance(given, bool) and given > 0:
            return [{}] * min(given, MOST_STEPS + 1)
        if isinstance(given, list) and given and all(isinstance(row, dict) for row in given):
            return list(given)
        if isinstance(given, str) and not given.strip().isdecimal():
            return _file_rows(given, self._document)
        raise ValueError('give a count like 3, the name of a table file, or rows like [{ flow = "1 l/s" }, …]')


def _file_rows(name: str, document: Document) -> list[Row]:
    from rig.method import read_table

    table = read_table(document.files.read(name.replace("\\", "/")), name)
    if table.warnings:  # a row left out is a point that would silently not be run
        raise ValueError(f"{table.warnings[0]}; fix or delete that line")
    columns = {}
    for column in table.columns:
        if unit := table.unit(column):
            numbers = unit.from_base(table.numbers(column)).tolist()
            columns[column] = ["" if math.isnan(x) else f"{x:.12g} {unit.text}".removesuffix(" 1") for x in numbers]
        else:
            columns[column] = table.texts(column)
    return [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]


def _filled(value: Any, row: Row) -> Any:
    def cell(column: str) -> Any:
        if (name := find_name(column.strip(), row)) is None:
            if row:
                remedy = suggest(column, row)
            else:
                remedy = "braces name a column of a `repeat` table"
            raise ValueError(f"there is no column '{column}'; {remedy}")
        if row[name] == "":
            raise ValueError(f"the row has nothing in its column '{name}'; fill it in")
        return row[name]

    if isinstance(value, dict):
        return {key: _filled(each, row) for key, each in value.items()}
    if isinstance(value, list):
        return [_filled(each, row) for each in value]
    if not isinstance(value, str):
        return value
    if whole := _CELL.fullmatch(value):
        return cell(whole[1])
    return _CELL.sub(lambda found: str(cell(found[1])), value)
