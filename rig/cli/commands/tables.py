"""rig import."""

import math
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rig.cli import reading
from rig.console import progress
from rig.console.printing import paragraph, say, table

if TYPE_CHECKING:
    from rig.record.message import Message
    from rig.storage.reader import RunFile
    from rig.tables.options import ReadOptions

commands = typer.Typer()


@commands.command("import")
def import_(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Loggers' exports: CSV or other text, xlsx, .lvm or .tdms.")
    ],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The run's folder; else a new one in runs/.")] = None,
    preview: Annotated[bool, typer.Option("--preview", help="Show what would be read, and write nothing.")] = False,
    timezone: reading.TimezoneOption = None,
    date_order: reading.DateOrderOption = None,
    unit: reading.UnitOption = None,
    encoding: reading.EncodingOption = None,
    decimal: reading.DecimalOption = None,
    sheet: reading.SheetOption = None,
    start: reading.StartOption = None,
    skip: reading.SkipOption = None,
    missing: reading.MissingOption = None,
    time_format: reading.TimeFormatOption = None,
) -> None:
    """Make one run from other loggers' files."""
    options = reading.read_options(
        timezone, date_order, unit, encoding, decimal, sheet, start, skip, missing, time_format
    )
    files = reading.matching_files(files)
    if preview:
        _preview(files, options)
    else:
        _import(files, out, options)


def _import(files: list[Path], out: Path | None, options: "ReadOptions") -> None:
    from rig.storage.folder import filling_new_folder
    from rig.storage.reader import RunFile
    from rig.tables.importing import import_files

    with progress.showing("Importing"), filling_new_folder(out, files[0].stem) as folder:
        imported = import_files(files, folder, options)
    _warn(imported.warnings)
    with RunFile(folder) as run:
        say(f"Imported {_named(files)} into {folder}\n{_times(run)}\n{_channels(run)}")


def _preview(files: list[Path], options: "ReadOptions") -> None:
    from rig.ground.units import duration_text
    from rig.tables.preview import preview

    with ExitStack() as stack:
        with progress.showing("Reading"):
            found = stack.enter_context(preview(files, options))
        say(f"{_named(files)} would be read like this.\n{_times(found.run)}")
        rows = [["Channel", "Unit", "Every", "Readings", "Missing", "First", "Lowest", "Highest"]]
        for each in found.channels():
            figures = ["-" if math.isnan(x) else f"{x:.7g}" for x in (each.first, each.lowest, each.highest)]
            counts = str(each.readings), str(each.missing)
            rows.append([each.name, each.unit, duration_text(each.interval), *counts, *figures])
        table(rows)
        if found.imported.left_out:
            say("Left out of the channels:")
        for reason in dict.fromkeys(found.imported.left_out.values()):
            names = ", ".join(name for name, why in found.imported.left_out.items() if why == reason)
            paragraph(f"  {names}: {reason}")
        if notes := [event.text for event in found.run.events() if event.kind == "note"]:
            say(f"Notes: {len(notes)}. The first is: {notes[0][:200]}")
    _warn(found.imported.warnings)
    say("Nothing was written.")
    if found.refusal:
        raise found.refusal


def _named(files: list[Path]) -> str:
    if len(files) == 1:
        return str(files[0])
    return f"{len(files)} files"


def _warn(warnings: "list[Message]") -> None:
    for warning in warnings:
        say(f"Warning: {warning}", error=True)


def _times(run: "RunFile") -> str:
    from zoneinfo import ZoneInfo

    from rig.ground.units import duration_text

    span = run.span()
    zone = ZoneInfo(run.zone)
    first, last = (run.when(t).astimezone(zone).isoformat(" ", "seconds") for t in span)
    return f"From {first} to {last} ({duration_text(span[1] - span[0])}), time zone {zone}"


def _channels(run: "RunFile") -> str:
    import textwrap

    from rig.ground.units import duration_text

    lines = []
    for stream in run.streams:
        if len(stream.channels) == 1:
            count = "1 channel"
        else:
            count = f"{len(stream.channels)} channels"
        lines.append(f"{count}, every {duration_text(stream.interval)}:")
        names = ", ".join(f"{c.name} [{c.unit_text}]".replace(" ", "\0") for c in stream.channels)
        wrapped = textwrap.wrap(names, 78, break_long_words=False, break_on_hyphens=False)
        lines += ["  " + line.replace("\0", " ") for line in wrapped]
    return "\n".join(lines)
