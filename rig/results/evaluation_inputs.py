"""Opens the job and the data behind a folder's results: a run's own, or those that `rig evaluate` was given."""

import base64
import contextlib
import json
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from rig.config import stored_files
from rig.documents.document import Document
from rig.documents.fields import Files
from rig.evaluation.data import Data
from rig.ground.errors import BadInput
from rig.method.job_file import read_job
from rig.method.procedure import Procedure
from rig.results import sources
from rig.storage import schema
from rig.storage.finding import EVALUATION, find_data
from rig.storage.identity import measurements_of
from rig.storage.reader import RunFile
from rig.tables.options import ReadOptions

FILE = EVALUATION
FORMAT = 2  # format 1 had no `measurements`, no `sensors`, and no `code_page` among its options


@dataclass(frozen=True)
class EvaluationInputs:
    procedure: Procedure
    data: Data
    folder: Path  # of the results
    source: str  # the name of the run, or of the files
    job_file: Path | None  # where the job stood; it may since have been changed, or used for another specimen
    measurements: Sequence[str]  # the identities of the data


@dataclass(frozen=True)
class Recipe:
    """Records how `rig evaluate` was called. It keeps the job as it was then, with the files that the job names."""

    job_file: Path
    job: str
    files: Mapping[str, bytes]
    data: Sequence[Path]
    options: ReadOptions
    calibrations: Path | None
    runs: Sequence[Path]  # those of `data` that are runs
    measurements: Sequence[str]  # the identities of the data
    sensors: Sequence[str] | None  # the serial numbers of those that were used; None in format 1
    format: int = FORMAT

    def document(self, folder: Path) -> Document:
        if self.job_file.parent.is_dir():
            beside = self.job_file.parent
        else:
            beside = None
        document = Document(f"{self.job_file.name} (as stored in {folder})", self.job, Files(beside, dict(self.files)))
        document.stored = True
        return document

    def data_today(self, folder: Path) -> list[Path]:
        """Returns where the data are. A run is found by its identity, even if it has been moved."""
        return [find_data(folder, path, self.measurements) if path in self.runs else path for path in self.data]

    def to_json(self, folder: Path) -> bytes:
        stored = {
            "format": FORMAT,
            "job_file": _places(self.job_file, folder),
            "job": self.job,
            "files": {name: base64.b64encode(content).decode() for name, content in self.files.items()},
            "data": [_places(path, folder) for path in self.data],
            "runs": [number for number, path in enumerate(self.data) if path in self.runs],
            "measurements": self.measurements,
            "sensors": self.sensors,
            "options": asdict(self.options),
            "calibrations": self.calibrations and _places(self.calibrations, folder),
        }
        return json.dumps(stored, indent=1).encode()

    @classmethod
    def read(cls, folder: Path) -> "Recipe":
        try:
            stored = json.loads((folder / FILE).read_bytes())
            if stored["format"] not in (1, FORMAT):
                raise BadInput(f"{folder / FILE} has format {stored['format']}, not {FORMAT}; upgrade heatrig")
            options: dict[str, Any] = {k: tuple(v) if isinstance(v, list) else v for k, v in stored["options"].items()}
            data = [_found(places, folder) for places in stored["data"]]
            return cls(
                _found(stored["job_file"], folder),
                stored["job"],
                {name: base64.b64decode(content) for name, content in stored["files"].items()},
                data,
                ReadOptions(**options),
                stored["calibrations"] and _found(stored["calibrations"], folder),
                [data[number] for number in stored.get("runs", ())],
                stored.get("measurements") or measurements_of([path for path in data if path.exists()]),
                stored.get("sensors"),
                stored["format"],
            )
        except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
            raise BadInput(f"{folder / FILE} cannot be read ({error}); run `rig evaluate` again") from None


def is_evaluation(folder: Path) -> bool:
    return (folder / FILE).is_file() and not (folder / schema.FILE).exists()


def name_of(paths: Sequence[Path]) -> str:
    """Returns the names of the data. A run is named after its folder."""
    places = [path.parent if path.name == schema.FILE else path for path in paths]
    return ", ".join(place.resolve().name for place in places)


def of_run(run: RunFile) -> EvaluationInputs:
    procedure = read_job(stored_files.unpack(run, "job"))
    stored = Path(run.state.job_path or "")
    job_file = stored if stored.is_absolute() else None  # a path from another operating system is not absolute
    data = sources.of_run(procedure, run, str(run.folder))
    return EvaluationInputs(procedure, data, run.folder, name_of([run.folder]), job_file, [run.state.measurement])


@contextlib.contextmanager
def of_evaluation(folder: Path) -> Iterator[EvaluationInputs]:
    recipe = Recipe.read(folder)
    procedure = read_job(recipe.document(folder))
    paths = recipe.data_today(folder)
    if recipe.format == 1:
        options = replace(recipe.options, code_page=_code_page_then(recipe, folder))
    else:
        options = recipe.options
    with sources.opened(procedure, paths, options, recipe.calibrations) as data:
        yield EvaluationInputs(procedure, data, folder, name_of(paths), recipe.job_file, measurements_of(paths))


def _code_page_then(recipe: Recipe, folder: Path) -> str:
    """Returns the code page that an evaluation of format 1 used.

    That format chose between Windows-1252 and 1250 without storing the choice. The names that it stored show which one
    it was.
    """
    stored = [recipe.job, *recipe.options.units, *recipe.options.skip]
    with contextlib.suppress(OSError, ValueError):
        stored.append(json.dumps(json.loads((folder / "results.json").read_bytes()), ensure_ascii=False))
    words = set(re.findall(r"\w+", " ".join(stored).casefold()))
    heads = b""
    for path in recipe.data:
        with contextlib.suppress(OSError), path.open("rb") as file:
            heads += file.read(1 << 16)

    def known_words(page: str) -> int:
        found = words.intersection(re.findall(r"\w+", heads.decode(page, "replace").casefold()))
        return sum(not word.isascii() for word in found)

    return max(("cp1252", "cp1250"), key=known_words)


def _places(path: Path, folder: Path) -> list[str]:
    """Returns the path relative to the folder, and the absolute path.

    The first still works if both are moved together, and the second if only the folder is moved.
    """
    whole = str(path.resolve())
    try:
        return [Path(os.path.relpath(whole, folder.resolve())).as_posix(), whole]
    except ValueError:  # on another drive
        return [whole]


def _found(places: Sequence[str], folder: Path) -> Path:
    paths = [(folder / place).resolve() for place in places]
    return next((path for path in paths if path.exists()), paths[-1])
