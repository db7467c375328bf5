"""Defines the viewer's routes. Each request opens the run file for itself, read-only, and closes it again."""

import contextlib
import functools
import importlib.util
import json
import math
import tempfile
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO, cast

import numpy as np
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import FileResponse, JSONResponse, PlainTextResponse, Response, StreamingResponse
from starlette.routing import Route
from starlette.types import ASGIApp

from rig.ground.errors import BadInput
from rig.ground.units import Array
from rig.results.search import Search, day
from rig.storage.finding import Folder, is_run
from rig.storage.joined import open_runs
from rig.storage.reader import RunFile
from rig.viewer import catalogue, listing, marks, states, stretch, traces
from rig.viewer.access import Gate
from rig.viewer.overview import Overview
from rig.viewer.traces import HIGH, LOW, VALUE, Plottable, T

_PAGES = Path(__file__).with_name("pages")
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}  # Windows' registry may say otherwise
_USUAL_SLOTS = 500
_MOST_SLOTS = 2000
_RUNS_IN_MEMORY = 8
_REPORT_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; frame-ancestors 'none'"


def application(paths: Sequence[Path], token: str | None) -> ASGIApp:
    """Returns the web application. `paths` are a folder of runs, a run, or several runs that are shown as one."""
    viewer = _Viewer(paths)
    if is_run(paths[0]):
        threading.Thread(target=viewer.read_ahead, daemon=True).start()
    routes = [
        Route("/", viewer.front_page),
        Route("/run", lambda request: _page("run.html")),
        Route("/pages/{name}", lambda request: _page(request.path_params["name"])),
        Route("/plotly.js", _plotly),
        Route("/document", viewer.document),
        Route("/api/runs", viewer.runs),
        Route("/api/run", viewer.run),
        Route("/api/marks", viewer.marks),
        Route("/api/plot", viewer.plot),
        Route("/api/figures", viewer.figures),
        Route("/api/download", viewer.download),
    ]
    handlers = {BadInput: lambda request, error: PlainTextResponse(str(error).encode("utf-8", "replace"), 400)}
    return Gate(Starlette(routes=routes, exception_handlers=handlers), token)


def _page(name: str) -> Response:
    for file in _PAGES.iterdir():
        if file.name == name:
            return FileResponse(file, media_type=_TYPES[file.suffix])
    raise HTTPException(404)


def _plotly(request: Request) -> Response:
    """Serves the copy of plotly.js in the plotly package, since a lab PC is often offline.

    The package is not imported.
    """
    package = importlib.util.find_spec("plotly")
    assert package and package.origin
    file = Path(package.origin).with_name("package_data") / "plotly.min.js"
    return FileResponse(file, headers={"Cache-Control": "private, max-age=86400"}, media_type=_TYPES[".js"])


class _Viewer:
    def __init__(self, paths: Sequence[Path]) -> None:
        self._paths = list(paths)
        self._root = paths[-1]
        self._runs: dict[str, Folder] = {}
        self._listing = listing.Listing(self._root)
        # The identity tells a run from an earlier one in the same folder.
        self._overviews = functools.lru_cache(_RUNS_IN_MEMORY)(lambda folder, identity: Overview())

    def _overview(self, run: RunFile) -> Overview:
        return self._overviews(run.folder, run.state.measurement)

    def read_ahead(self) -> None:
        """Prepares the first plot while the user opens the address. An error is reported later, when the page asks."""
        with contextlib.suppress(BadInput), open_runs(self._paths, read_only=True) as run:
            first, last = run.span()
            wanted = traces.choose(run, states.at_first(run))
            self._overview(run).rows(run, wanted, first, max(last, first + 1), _USUAL_SLOTS)

    def _folder(self, name: str) -> Path:
        if name not in self._runs:
            self._runs = catalogue.runs_under(self._root)
        if name not in self._runs:
            raise HTTPException(404, "There is no such run here.")
        return Path(self._runs[name].path)

    def _open(self, request: Request) -> RunFile:
        """Opens the requested run.

        A page sends its run's identity, so that it never gets the figures of another run in the same place.
        """
        names = request.query_params.getlist("run") or [""]
        if names == [""] and len(self._paths) > 1:
            paths = self._paths
        else:
            paths = [self._folder(name) for name in names]
        run = open_runs(paths, read_only=True)
        if request.query_params.get("identity", run.state.measurement) != run.state.measurement:
            run.close()
            raise HTTPException(409, "Another run has taken the place of this one. Load the page again.")
        return run

    def front_page(self, request: Request) -> Response:
        return _page("run.html" if is_run(self._root) else "list.html")

    def document(self, request: Request) -> Response:
        folder = self._folder(request.query_params.get("run", ""))
        name = request.query_params.get("name", "")
        if name not in catalogue.documents(folder):
            raise HTTPException(404, "This run has no such report.")
        if name.endswith(".pdf"):
            return FileResponse(folder / name, media_type="application/pdf", filename=Path(name).name)
        return FileResponse(folder / name, headers={"Content-Security-Policy": _REPORT_POLICY}, media_type="text/html")

    def runs(self, request: Request) -> Response:
        asked = request.query_params
        words = {key: asked.get(key, "") for key in ("customer", "specimen", "sensor", "procedure", "verdict")}
        search = Search(**words, since=day(asked.get("since"), "since"), until=day(asked.get("until"), "until"))
        return _Json(self._listing.answer(search))

    def run(self, request: Request) -> Response:
        with self._open(request) as run:
            details = states.details(run)
            details["marks"] = {}
            if run.state.outcome:
                details["marks"] = listing.marks_of(run.folder)
            return _Json(details)

    def marks(self, request: Request) -> Response:
        with self._open(request) as run:
            return _Json(marks.marks(run))

    def plot(self, request: Request) -> Response:
        slots = int(min(max(_number(request, "slots"), 1), _MOST_SLOTS))
        with self._open(request) as run:
            wanted, start, end = _stretch(request, run)
            rows = self._overview(run).rows(run, wanted, start, end, slots)
        return _Json({each.key: _columns(each, rows[each.key]) for each in wanted})

    def figures(self, request: Request) -> Response:
        with self._open(request) as run:
            return _Json(stretch.figures(run, *_stretch(request, run)))

    def download(self, request: Request) -> Response:
        parts = self._csv(request)
        next(parts)  # a bad request is refused before the answer begins
        headers = {"Content-Disposition": 'attachment; filename="selection.csv"'}
        return StreamingResponse(parts, headers=headers, media_type="text/csv")

    def _csv(self, request: Request) -> Iterator[bytes]:
        """Yields the download through a temporary file, so that a slow client does not hold the run open."""
        with tempfile.TemporaryFile() as file:
            with self._open(request) as run:
                stretch.write_download(run, *_stretch(request, run), cast(BinaryIO, file))
            file.seek(0)
            yield b""
            yield from iter(lambda: file.read(1 << 16), b"")


class _Json(JSONResponse):
    def render(self, content: Any) -> bytes:
        """Encodes the JSON as ASCII, since a name typed in another encoding may not be valid Unicode."""
        return json.dumps(content, allow_nan=False, separators=(",", ":")).encode()


def _number(request: Request, name: str) -> float:
    with contextlib.suppress(ValueError):
        if abs(number := float(request.query_params.get(name, ""))) < 1e12:
            return number
    raise BadInput(f"'{name}' should be a number")


def _stretch(request: Request, run: RunFile) -> tuple[list[Plottable], float, float]:
    start = _number(request, "from")
    end = _number(request, "to")
    if end - start < 1e-6:
        raise BadInput("'to' should be later than 'from'")
    return traces.choose(run, request.query_params.getlist("channel")), start, end


def _columns(each: Plottable, rows: Array) -> dict[str, list[float | None]]:
    if each.stream and each.stream.mean:
        columns = {"value": VALUE, "low": LOW, "high": HIGH}
    else:
        columns = {"value": VALUE}
    found: dict[str, list[float | None]] = {"t": np.round(rows[:, T], 6).tolist()}
    for name, column in columns.items():
        found[name] = [x if math.isfinite(x) else None for x in each.unit.from_base(rows[:, column]).tolist()]
    return found
