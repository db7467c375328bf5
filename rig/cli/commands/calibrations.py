"""`rig calibrations`."""

from datetime import date, datetime
from pathlib import Path
from typing import Annotated

import typer

from rig.console import progress
from rig.console.printing import say, table
from rig.ground.errors import BadInput

commands = typer.Typer()


@commands.command()
def calibrations(
    path: Annotated[
        Path | None,
        typer.Argument(
            metavar="[PATH]", help="A rig file, a run, a folder of records or runs, or one record. Default: here."
        ),
    ] = None,
    serial: Annotated[str, typer.Option(metavar="SERIAL", help="Show this sensor's history, with its drift.")] = "",
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="With --serial, write that as a page too.")] = None,
) -> None:
    """List calibration records. The list shows which are in use, and which are overdue."""
    from rig.results.calibrations import listing

    remedy = "give a rig file, a run or a folder of records"
    usual_places = [Path("rig.toml"), Path("calibrations"), Path("runs")]
    path = path or next(filter(Path.exists, usual_places), None)
    if path is None:
        raise BadInput(f"there is no rig.toml, and no folder of calibrations or runs here; {remedy}")
    if not path.exists():
        raise BadInput(f"{path} does not exist; {remedy}")
    today = datetime.now().astimezone().date()
    if out and not serial:
        raise BadInput("--out writes one sensor's history; give --serial with it")
    with progress.showing("Reading the records"):
        if serial:
            _show_history(serial, path, today, out)
            return
        for title, rows in listing(path, today):
            say(title)
            table(rows)


def _show_history(serial: str, path: Path, today: date, out: Path | None) -> None:
    import shutil

    from rig.calibration.history import history
    from rig.console.charts import drawn
    from rig.results import sensor_history
    from rig.results.calibrations import table_of

    shelf = sensor_history.records_of(serial, path)
    entries = history(shelf.records, serial)
    title, rows = table_of(shelf, today)
    say(title)
    table(rows)
    drifts = sensor_history.drift_table(entries)
    if drifts.rows:
        say("\nDrift:")
        table([drifts.headings, *([str(cell) for cell in row] for row in drifts.rows)])
    if (chart := sensor_history.drift_chart(entries)).lines:
        say(f"\n{drawn(chart, min(shutil.get_terminal_size().columns, 100))}")
    if out:
        say(f"Wrote {sensor_history.write_page(shelf, entries, today, out)}")
