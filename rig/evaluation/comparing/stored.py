"""Reads results.json back."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from rig.documents.document import decode
from rig.evaluation.comparing.comparison import ComparedRun
from rig.ground.errors import BadInput
from rig.ground.shell import quoted
from rig.storage import schema
from rig.verdict.checks import Check
from rig.verdict.results import FORMAT, Point, UncertaintyKind, Value, Verdict

FILE = "results.json"


class _Entry(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, strict=True)


class _Value(_Entry):
    value: float | None
    unit: str
    uncertainty: Annotated[float, Field(ge=0)] | None = None
    uncertainty_kind: UncertaintyKind | None = None
    shares: dict[str, Annotated[float, Field(ge=0)]] | None = None
    shown_in: str = ""

    def read(self) -> Value:
        return Value(
            _number(self.value), self.unit, self.uncertainty, self.uncertainty_kind, self.shares, shown_in=self.shown_in
        )


@dataclass(frozen=True, kw_only=True)
class _PastCheck(Check):
    """Keeps the stored outcome of a check, because an earlier version may have used other rules."""

    outcome: bool | None

    @property
    def passed(self) -> bool | None:
        return self.outcome


class _Check(_Entry):
    passed: bool | None
    value: float | None
    limit: float | None
    unit: str
    origin: str
    of: Literal["specimen", "measurement", "remark"] = "specimen"

    def read(self) -> Check:
        figures = _number(self.value), _number(self.limit), self.unit, self.origin
        return _PastCheck(*figures, of=self.of, outcome=self.passed)


class _Point(_Entry):
    name: str
    values: dict[str, _Value]
    checks: dict[str, _Check]

    def read(self) -> Point:
        values = {key: value.read() for key, value in self.values.items()}
        return Point(self.name, values, {key: check.read() for key, check in self.checks.items()})


class _File(_Entry):
    procedure: str
    verdict: Verdict
    simulated: bool
    summary: dict[str, _Value]
    points: list[_Point]
    deviations: list[str] = Field(default_factory=list)


def _number(value: float | None) -> float:
    if value is None:
        return math.nan
    return value


def _results_file(path: Path) -> Path:
    if path.is_dir():
        return path / FILE
    if path.name == schema.FILE:
        return path.with_name(FILE)
    return path


def _path_parts(file: Path) -> tuple[str, ...]:
    """Returns the parts of the path from which the file's label is taken."""
    if file.name == FILE:
        return file.resolve().parent.parts
    return file.resolve().with_suffix("").parts


def read_all(paths: Sequence[Path]) -> list[ComparedRun]:
    """Reads the results in each folder or file. Each is labelled with the shortest end of its path that is unique."""
    files = [_results_file(path) for path in paths]
    places = [_path_parts(file) for file in files]
    if len({file.resolve() for file in files}) < len(files):
        raise BadInput("the same results are given twice; give each run once")
    depth = next((n for n in range(1, max(map(len, places))) if len({p[-n:] for p in places}) == len(places)), 0)
    if depth:
        labels = ["/".join(place[-depth:]) for place in places]
    else:
        labels = [str(file) for file in files]
    return [_read(file, label) for file, label in zip(files, labels, strict=True)]


def _read(file: Path, label: str) -> ComparedRun:
    remedy = "give a folder that `rig run` or `rig evaluate` has written"
    try:
        with file.open("rb") as opened:
            start = opened.read(64)  # a logger's file given by mistake may be very large
            if decode(start).lstrip().startswith("{"):
                content = json.loads(decode(start + opened.read()))
            else:
                content = None
    except OSError as error:
        if file.with_name(schema.FILE).exists():
            remedy = f"make it with `rig report {quoted(file.parent)}`"
        raise BadInput(f"{file}: cannot be read ({error.strerror}); {remedy}") from None
    except (ValueError, RecursionError) as error:
        raise BadInput(f"{file}: not valid JSON ({error}); {remedy}") from None
    if not isinstance(content, dict) or "format" not in content:
        raise BadInput(f"{file}: these are not heatrig's results; {remedy}")
    if content["format"] != FORMAT:
        raise BadInput(f"{file} has format {content['format']!r}, and this heatrig reads {FORMAT}; upgrade heatrig")
    try:
        found = _File.model_validate(content)
    except ValidationError as error:
        problem = error.errors()[0]
        raise BadInput(f"{file}: {'.'.join(map(str, problem['loc']))}: {problem['msg']}; {remedy}") from None
    summary = {key: value.read() for key, value in found.summary.items()}
    points = [p.read() for p in found.points]
    return ComparedRun(
        label, file.parent, found.procedure, found.verdict, found.simulated, summary, points, found.deviations
    )
