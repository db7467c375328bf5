"""Shows one sensor's calibrations, with its drift from each to the next."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

from rig.calibration.folder import in_order
from rig.calibration.history import HistoryEntry, covers
from rig.calibration.record import serial_key
from rig.evaluation.report import figures
from rig.ground.errors import BadInput, suggest
from rig.ground.text import slug
from rig.results.calibrations import RecordGroup, record_groups_at, table_of
from rig.storage.folder import new_folder
from rig.verdict.blocks import Chart, Line, Section, Table
from rig.verdict.results import Results, Value


def records_of(serial: str, path: Path) -> RecordGroup:
    known = [record for group in record_groups_at(path) for record in (*group.records, *group.later)]
    own = in_order(record for record in known if serial_key(record.table.serial) == serial_key(serial))
    if not own:
        raise BadInput(f"{path} has no record of '{serial}'; {suggest(serial, {each.table.serial for each in known})}")
    return RecordGroup(f"of {own[-1].table.serial}", own)


def write_page(group: RecordGroup, entries: Sequence[HistoryEntry], today: date, out: Path) -> Path:
    from rig.reports.page import Page
    from rig.results.evaluate import put

    headings, *rows = table_of(group, today)[1]
    sections = [Section("Calibrations", [Table(headings, rows)])]
    if any(entry.drifts for entry in entries):
        sections.append(Section("Drift", [drift_table(entries), drift_chart(entries)]))
    serial = entries[-1].record.table.serial
    results = Results(statement=f"Calibrations on record: {len(entries)}.")
    page = Page(
        "History of a sensor", serial, [], results, any(each.table.simulated for each in group.records), [], sections
    )
    return put(new_folder(out, serial) / f"history-{slug(serial)}.html", page.html().encode())


def drift_table(entries: Sequence[HistoryEntry]) -> Table:
    rows = []
    for entry in entries:
        unit = entry.record.unit
        for drift in entry.drifts:
            assert entry.since
            change = figures.stated(Value(drift.size, unit.difference.base, drift.uncertainty, "k2"))
            dates = (f"{each.table.date:%Y-%m-%d}" for each in (entry.record, entry.since))
            rows.append([*dates, unit.show(drift.at), change])
    return Table(["Date", "Since", "At", "It reads more by (k = 2)"], rows)


def drift_chart(entries: Sequence[HistoryEntry]) -> Chart:
    """Returns a line for each point of the last calibration: how much more the sensor read there than at its first."""
    sound = [each.record for each in entries if each.record.verdict != "invalid" and not each.record.table.cross_check]
    last = entries[-1].record
    unit = last.unit
    lines = []
    for at in last.points or (0.0,):
        own = [each for each in sound if each.unit.base == unit.base and covers(each, at)]
        if len(own) > 1:
            drifts = [round((own[0].corrected(each.plain(at)) - at) / unit.gain, 9) for each in own]
            lines.append(Line(unit.show(at), [each.table.date.timestamp() for each in own], drifts, "line+points"))
    title = f"{last.table.serial}: drift since its first calibration"
    return Chart(title, "Date", unit.difference.symbol, lines, zone="UTC")
