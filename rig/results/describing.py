"""Reads one folder for the index. It loads no procedure and no driver, and evaluates nothing."""

import contextlib
import json
from collections.abc import Mapping
from dataclasses import asdict, replace
from datetime import datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from rig.calibration.folder import IN_RESULTS, read_records
from rig.config import details, stored_files
from rig.config.details import Details
from rig.documents.document import Document
from rig.documents.fields import Files
from rig.ground.errors import BadInput
from rig.results import register
from rig.results.evaluation_inputs import FILE, Recipe
from rig.results.index import Entry
from rig.results.standing import listed
from rig.storage.finding import Folder
from rig.storage.identity import is_run_path
from rig.storage.reader import RunFile

_DAMAGE = (BadInput, OSError, ValueError, LookupError, TypeError, AttributeError)


def describe(folder: Folder) -> Entry:
    """Returns the folder's entry. If the folder cannot be read, the entry has a `fault` and nothing is raised."""
    path = Path(folder.path)
    try:
        if folder.is_run:
            entry = _of_run(folder.name, path)
        else:
            entry = _of_evaluation(folder.name, path)
        return _with_results(entry, path)
    except _DAMAGE as error:
        if isinstance(error, BadInput):
            fault = str(error)
        else:
            fault = f"{path} is damaged ({error})"
        return Entry(folder.name, "run" if folder.is_run else "evaluation", fault=fault)


def _of_run(name: str, path: Path) -> Entry:
    with RunFile(path, read_only=True) as run:
        state = run.state
        entry = Entry(
            name,
            state.kind,
            name=state.name,
            procedure=state.procedure or "",
            measurements=[state.measurement, *state.imported_from],
            date=run.when(0.0).astimezone(ZoneInfo(run.zone)).date().isoformat(),
            ended=float(run.utc(run.span()[1])),
            is_over=state.outcome is not None,
            simulated=state.simulated,
            sensors=sorted({each.serial for each in run.channels.values() if each.serial}),
        )
        if state.kind == "test":
            return _with_details(entry, stored_files.unpack(run, "job"), path)
        return entry


def _of_evaluation(name: str, path: Path) -> Entry:
    recipe = Recipe.read(path)
    job = Document(recipe.job_file.name, recipe.job, Files(None))
    made = datetime.fromtimestamp((path / FILE).stat().st_mtime).astimezone()
    entry = Entry(name, "evaluation", measurements=recipe.measurements, ended=made.timestamp())
    if recipe.sensors is not None:
        entry = replace(entry, sensors=recipe.sensors)
    elif is_run_path(recipe.data[0]):
        with contextlib.suppress(BadInput):  # the run may have been moved since
            entry = replace(entry, sensors=_of_run(name, recipe.data[0]).sensors)
    entry = _with_details(replace(entry, procedure=str(job.data.get("procedure", ""))), job, path)
    if records := read_records(path / IN_RESULTS):  # it is a calibration
        sensors = sorted({*entry.sensors, *(each.table.serial for each in records)})
        entry = replace(entry, sensors=sensors, date=entry.date or f"{records[0].table.date:%Y-%m-%d}")
    return replace(entry, name=entry.specimen, date=entry.date or made.date().isoformat())


def _with_details(entry: Entry, job: Document, path: Path) -> Entry:
    given = Details.of(job).corrected_by(details.corrections_in(path))
    specimen = [given.get("specimen", key) for key in ("name", "maker", "type", "model", "serial", "id")]
    entry = replace(
        entry,
        customer=given.get("customer", "name") or given.get("specimen", "customer"),
        specimen=", ".join(filter(None, specimen)),
    )
    with contextlib.suppress(ValueError):  # it is free text
        stated = datetime.fromisoformat(given.get("conditions", "date_of_test")[:10])
        entry = replace(entry, date=entry.date or stated.date().isoformat())
    return entry


def _with_results(entry: Entry, path: Path) -> Entry:
    results: Mapping[str, Any] = {}
    if entry.is_over and (path / "results.json").exists():  # an unfinished run's results are out of date
        results = json.loads((path / "results.json").read_bytes())
    ends = [datetime.fromisoformat(point["end"]) for point in results.get("points", ()) if point["end"]]
    if entry.kind == "evaluation" and ends:
        entry = replace(entry, date=min(ends).astimezone().date().isoformat(), ended=max(ends).timestamp())
    reports = [listed(each, results) for each in register.issues_in(path / register.FOLDER)]
    return replace(
        entry,
        simulated=results.get("simulated", entry.simulated),
        verdict=results.get("verdict", ""),
        statement=results.get("statement", ""),
        reports=[asdict(each) for each in reports],
    )
