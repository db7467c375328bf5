import itertools
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest

from rig.storage.reader import RunFile
from rig.tables.importing import import_files
from rig.tables.options import ReadOptions


@pytest.fixture
def imported(tmp_path):
    """Imports text or bytes, in Polish time unless told otherwise, and gives all that the run holds."""
    numbers = itertools.count()

    def run(*contents, **options):
        """Several contents become log.csv, log1.csv and so on, unless one is a path."""
        paths = []
        folder = tmp_path / f"run{next(numbers)}"
        for n, content in enumerate(contents):
            paths.append(content if isinstance(content, Path) else tmp_path / f"log{n or ''}.csv")
            if not isinstance(content, Path):
                paths[-1].write_bytes(content.encode() if isinstance(content, str) else content)
        warnings = import_files(paths, folder, ReadOptions(**{"timezone": "Europe/Warsaw", **options})).warnings
        with RunFile(folder) as file:
            series = {name: file.series(name) for name in file.channels}
            return SimpleNamespace(
                folder=folder,
                start=file.when(0).isoformat(),
                state=replace(file.state, measurement="", imported_from=()),
                channels=file.channels,
                units={name: channel.unit.symbol for name, channel in file.channels.items()},
                streams=[(stream.interval, [channel.name for channel in stream.channels]) for stream in file.streams],
                t={name: each.t.tolist() for name, each in series.items()},
                values={
                    name: [None if x != x else float(f"{x:.10g}") for x in each.values] for name, each in series.items()
                },
                notes=[(event.t, event.text) for event in file.events() if event.kind == "note"],
                gaps=[(gap.start, gap.end) for gap in file.gaps()],
                warnings="\n".join(map(str, warnings)),
            )

    return run
