"""What a report says after the run: corrected details, warnings that still hold, and gaps."""

import pytest

from rig.calibration.channels import calibrated
from rig.calibration.record import parse_record
from rig.channels.channel import Channel
from rig.record.events import Event
from rig.record.wording.run import NOTE
from rig.reports.equipment import equipment
from rig.reports.morning import morning_summary
from rig.storage.reader import RunFile
from rig.verdict.blocks import Chart
from tests.rig.reports.warmth import RIG, evaluated, results_of, write_files
from tests.support import cli, edited, simulate


def page_of(folder):
    return (folder / "report.html").read_text("utf-8")


def test_an_edited_job_is_pointed_out_and_taken_only_when_asked(tmp_path):
    run = simulate(job := write_files(tmp_path)).folder
    stored = (run / "run.sqlite").read_bytes()
    write_files(tmp_path, {"PX-1042": "PX-1024", 'address = "Große Straße 3, Köln"': ""}, 'most = "40 degC"')
    said = " ".join(cli("report", run).stdout.split())
    assert "NOT in the report: customer.address, specimen.serial" in said and "differs in parameters" in said
    assert "PX-1042" in page_of(run)
    cli("report", run, "--details", job)
    job.unlink()
    assert cli("report", run).returncode == 0  # by the limit that it was run with
    assert [text for text in ("PX-1024", "PX-1042", "Köln", "Müller") if text in page_of(run)] == ["PX-1024", "Müller"]
    assert (run / "run.sqlite").read_bytes() == stored


def test_corrections_add_up(run, tmp_path):
    for text in ('[customer]\nName = "Nowak"', '[specimen]\nserial = ""\nmaker = "Acme"'):
        (tmp_path / "fix.toml").write_text(text)
        cli("report", run, "--details", "fix.toml")
    texts = "Nowak", "Köln", "Acme", "Müller", "PX-1042"
    assert [text for text in texts if text in page_of(run)] == ["Nowak", "Köln", "Acme"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[costumer]\nname = "x"', "customer"),
        ('customer = "x"', "under the heading [customer]"),
        ("[parameters]\nmost = 1", "not a table of details"),
        ('procedure = "f109"', "is a job for f109"),
        ("", "has no details"),
    ],
)
def test_faulty_details_are_refused(run, tmp_path, text, message):
    (tmp_path / "fix.toml").write_text(text)
    done = cli("report", run, "--details", "fix.toml")
    assert (done.returncode, message in done.stderr, (run / "details.toml").exists()) == (2, True, False)


def test_a_warning_from_the_plan_lasts_only_while_it_is_true(tmp_path):
    warning = "The limit is too low for this rig."
    job = write_files(tmp_path, parameters='most = "40 degC"')
    assert warning in cli("plan", job).stdout
    cli("report", run := simulate(job).folder)
    assert results_of(run)["warnings"].count(warning) == 1
    cli("evaluate", write_files(tmp_path), run, "--out", "again")
    assert warning not in results_of(tmp_path / "again")["warnings"]


def test_a_gap_is_shaded_only_behind_the_channels_that_it_interrupts(tmp_path):
    meter = """
[instruments.meter]
driver = "modbus"
address = "tcp://127.0.0.1:5021"
[channels.t_meter]
instrument = "meter"
input = "holding:10:float32"
unit = "degC"
[derived.rise]
expression = "t - t_meter"
unit = "K"
[[simulation.faults]]
instrument = "meter"
kind = "outage"
at = "1 min"
duration = "2 min"
[simulation.channels]
t_meter = { value = "40 degC" }
"""
    (tmp_path / "rig.toml").write_text(edited(RIG, {"[simulation.channels]": meter}))
    with RunFile(simulate(tmp_path / "rig.toml", seconds=300).folder) as run:
        blocks = [block for section in morning_summary(run).sections for block in section.blocks]
    shaded = {line.label: len(chart.spans) for chart in blocks if isinstance(chart, Chart) for line in chart.lines}
    assert shaded == {"t": 0, "t_meter": 1, "rise": 1}


def test_a_cross_checked_meters_accuracy_includes_the_error_that_it_shares():
    keys = 'serial = "Q"\ndate = 2026-01-05\nunit = "l/h"\npolynomial = [0, 1]\ncross_check = true\n'
    keys += 'uncertainty = "1.8 %"\nshared = { cross-check = "1.732 %" }'  # k = 2, for a bound of 1.5 %
    meter = calibrated(Channel.plain("q", "l/h", "daq"), parse_record("q.toml", keys))
    (table,) = equipment(None, {"q": meter}).blocks
    assert "1.5 % of reading in common with other sensors" in table.rows[0][table.headings.index("Accuracy")]


def test_a_long_event_log_does_not_repeat_the_notes_in_place_of_other_events(run, monkeypatch):
    with RunFile(run) as stored:
        own = stored.events()
        notes = [Event(float(t), "info", "note", NOTE(text=f"Round {t}")) for t in range(400)]
        monkeypatch.setattr(RunFile, "events", lambda self: [*own, *notes])
        sections = {each.title: each.blocks for each in morning_summary(stored).sections}
    assert len(sections["Notes"][0].rows) == 400
    assert [row[1].text for row in sections["Event log"][-1].rows] == [event.text for event in own]


@pytest.mark.parametrize(("typed", "verdict"), [("60", "incomplete"), ("60.00", "pass")])
def test_a_labs_own_procedure_passes_nothing_on_digits_that_a_table_lacks(tmp_path, typed, verdict):
    folder = evaluated(tmp_path, parameters='most = "60.3 degC"', points=f"a,{typed}\nb,51\n")
    assert results_of(folder)["verdict"] == verdict
