"""Measures some points of a stored test again, into the same run."""

from collections.abc import Sequence
from pathlib import Path

from rig.config import stored_files
from rig.ground.errors import BadInput, suggest
from rig.method.job_file import read_job
from rig.results import sources
from rig.stepping.progress import Redo, operator_name
from rig.storage.reader import RunFile


def order_redo(folder: Path, points: Sequence[str], reason: str, by: str) -> Redo:
    """Checks the order against the run, and changes nothing. A launch that is given it carries it out."""
    with RunFile(folder) as run:
        if run.state.kind != "test":
            raise BadInput(f"{folder} is not a test, so it has no points; give the folder that `rig run` made")
        procedure = read_job(stored_files.unpack(run, "job"))
        data = sources.of_run(procedure, run, str(folder))
        separable = procedure.separable_points()
        stored = {point.name for point in data.checkpoints}
    if not separable:
        kind = procedure.job.tables.procedure
        raise BadInput(f"{folder}: the points of this {kind} test depend on each other; run the whole job again")
    named = list(dict.fromkeys(name for given in points for name in _names_in(given, separable)))
    faults = []
    for name in named:
        if name not in separable:
            problem = "cannot be measured out of turn" if name in stored else "is not one of its points"
            faults.append(f"{folder}: '{name}' {problem}; {suggest(name, separable)}")
    replaced = [name for name in named if name in stored]
    if replaced and not reason.strip():
        faults.append(f"{folder}: say why point {replaced[0]} is replaced, with --reason TEXT; the report prints it")
    if faults:
        raise BadInput(*faults)
    others = [name for name in separable if name not in named]
    return Redo(replaced, others, by.strip() or operator_name(), reason.strip())


def _names_in(given: str, known: Sequence[str]) -> list[str]:
    """Returns the points that one argument names. People also type 2,3 for two points."""
    if given in known or not given.strip(", "):
        return [given]
    return [name.strip() for name in given.split(",") if name.strip()]
