"""Compares stored results, and writes the comparison's results.json and report.html."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from rig.calibration.folder import IN_RESULTS, newest, read_records
from rig.config.lab import find_lab
from rig.evaluation.comparing import changes, stored
from rig.evaluation.comparing.comparison import FALSE_ALARMS, ComparedRun, Comparison
from rig.evaluation.comparing.side_by_side import TITLE, side_by_side
from rig.ground import plugins
from rig.ground.errors import BadInput
from rig.reports.page import Page
from rig.reports.recordings import compare_recordings
from rig.results.describing import describe
from rig.results.evaluate import write_results
from rig.results.evaluation import Evaluation
from rig.storage.finding import Folder, is_run
from rig.storage.folder import filling_new_folder
from rig.storage.reader import RunFile
from rig.verdict.blocks import Paragraph, Section, Table
from rig.verdict.results import Results

PROCEDURE = "compare"


def compare(paths: Sequence[Path], out: Path | None, drift: float | None = None, *, pdf: bool = False) -> Evaluation:
    """Compares each later run with the first, using their procedure's comparison. `drift` is its `sensor_drift`."""
    runs = [replace(run, records=newest(read_records(run.folder / IN_RESULTS))) for run in stored.read_all(paths)]
    first = runs[0]
    if other := next((run for run in runs if run.procedure != first.procedure), None):
        kinds = f"{first.folder} is {first.procedure} and {other.folder} is {other.procedure}"
        raise BadInput(f"{kinds}; evaluate both with the same job, using `rig evaluate`")
    if out and (out / stored.FILE).exists() and stored.read_all([out])[0].procedure != PROCEDURE:
        raise BadInput(f"{out} holds other results, which are not overwritten; choose another --out")
    if first.procedure == "recording" and drift is None and all(is_run(run.folder) for run in runs):
        with contextlib.ExitStack() as stack:
            results = compare_recordings({run.label: stack.enter_context(RunFile(run.folder)) for run in runs})
    else:
        results = _by_procedure(runs, drift)
    if drift is not None:
        results.warnings += _other_sensors(runs)
    results.deviations += [f"{run.label}: {text}" for run in runs for text in run.deviations]
    results.warnings += [f"{run.label} is {run.verdict}." for run in runs if run.verdict in ("invalid", "incomplete")]
    if len({run.simulated for run in runs}) > 1:
        results.warnings.append("A simulated run is compared with a real one.")
    rows = [[run.label, str(run.folder), run.verdict, "simulated" if run.simulated else ""] for run in runs]
    sections = [*results.lead, *results.sections, Section("Runs", [Table(["Run", "Folder", "Verdict", ""], rows)])]
    subject = ", ".join(run.label for run in runs)
    simulated = any(run.simulated for run in runs)
    if pdf:
        lab = find_lab(None, [first.folder, Path()])
    else:
        lab = None
    page = Page("Comparison", subject, [f"Procedure: {first.procedure}"], results, simulated, [], sections, lab=lab)
    with filling_new_folder(out, "comparison") as folder:
        return write_results(folder, PROCEDURE, page, None, pdf=pdf)


def _by_procedure(runs: Sequence[ComparedRun], drift: float | None) -> Results:
    hook = changes.value_by_value
    with contextlib.suppress(ValueError):  # a lab's own procedure may not be installed here
        hook = getattr(plugins.find("procedure", runs[0].procedure), "compare", hook)
    runs = [replace(run, specimen=_specimen(run.folder)) for run in runs]
    results = hook(Comparison(runs, drift))
    # A comparison that pairs the points in its own way has made this section from its pairs.
    is_shown = any(section.title == TITLE for section in results.sections)
    if not is_shown and not all(run.records for run in runs):
        results.sections.insert(0, side_by_side(runs))
    results.lead.append(Section("What counts as a change", [Paragraph(FALSE_ALARMS)]))
    return results


def _specimen(folder: Path) -> str:
    found = describe(Folder("", str(folder), is_run(folder), ""))
    return found.specimen or "not stated"


def _other_sensors(runs: Sequence[ComparedRun]) -> list[str]:
    """Returns a warning for each channel whose sensor differs between the run files that are available.

    The files can show that two sensors differ, but not that they are the same.
    """
    seen: dict[str, set[object]] = {}
    for run in runs:
        with contextlib.suppress(BadInput), RunFile(run.folder) as file:
            for name, c in file.channels.items():
                seen.setdefault(name, set()).add((c.serial, c.input, c.scale, c.offset, c.curve, c.polynomial))
    return [
        f"The sensor, input or calibration of {name} differs between the runs. If it is used, leave out --sensor-drift."
        for name, kinds in seen.items()
        if len(kinds) > 1
    ]
