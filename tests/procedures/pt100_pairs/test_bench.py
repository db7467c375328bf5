"""A technician's own bench: a reference with its certificate, single sensors, an own budget and earlier records."""

import math
import re

import pytest

from rig.ground.errors import BadInput
from rig.method.job_file import load_job
from rig.results import evaluate
from tests.procedures.pt100_pairs.sensors import JOB, judged, ohms, quick_calibration
from tests.procedures.pt100_pairs.test_simulated import upon
from tests.procedures.pt100_pairs.test_trust import BOTH, DISPLAY, SERIALS, in_wells, kept
from tests.rig.calibration.bench import record
from tests.support import results_of_run, simulate

RECTANGLE = 2 / math.sqrt(3)  # from a bound to k = 2
PRT = 'rtpw = 99.9968\na8 = -1.949075e-2\nb8 = -2.148739e-4\nuncertainty = "0.01 K"\ncertificate = "K-9"'
PRT_TABLE = {30: 111.6754, 60: 123.2507, 100: 138.5188}  # from its published table
SINGLE = 'pairs = []\nsensors = ["a"]\nserials = { a = "A" }\ndate = 2026-01-05\n'


def table_in_ohms(folder, r0=100.0):
    rows = [f"{t},{reference},{ohms(t + 0.03, r0)}" for t, reference in PRT_TABLE.items()]
    (folder / "points.csv").write_text("\n".join(["point,reference [ohm],wire7 [ohm]", *rows]))
    keys = 'sensors = ["wire7"]\npoints = ["30 degC", "60 degC", "100 degC"]\n'
    (folder / "job.toml").write_text(JOB + keys + 'serials = { wire7 = "SN-1", reference = "R" }')
    return folder / "job.toml", folder / "points.csv"


@pytest.mark.parametrize("elsewhere", [False, True])
def test_a_table_uses_the_references_record_and_counts_its_readout(tmp_path, elsewhere):
    file = record(tmp_path, "R", PRT)
    records = file.parent.rename(tmp_path / "elsewhere") if elsewhere else None
    results = evaluate.evaluate(*table_in_ohms(tmp_path, 500), tmp_path / "out", calibrations=records).results
    found = [point.values["wire7.deviation"] for point in results.points]
    assert [each.value for each in found] == pytest.approx([0.03] * 3, abs=2e-4)
    assert found[0].uncertainty == pytest.approx(math.hypot(0.01, RECTANGLE * 0.01, RECTANGLE * 0.01))
    assert results.verdict == evaluate.report(tmp_path / "out").results.verdict == "pass"
    page = (tmp_path / "out/certificate-SN-1.html").read_text("utf-8")
    assert "Pt500, serial SN-1" in page
    assert re.search("Traceability: [^<]*certificate K-9", page)
    assert "wire7" not in page


def test_a_reference_in_ohms_needs_a_sound_record(tmp_path):
    with pytest.raises(BadInput, match="no record gives its constants"):
        evaluate.evaluate(*table_in_ohms(tmp_path), tmp_path / "out")
    record(tmp_path, "R", PRT + "\nsimulated = true")
    assert evaluate.evaluate(*table_in_ohms(tmp_path), tmp_path / "out").results.verdict == "invalid"


@pytest.mark.parametrize(("key", "deviation", "doubt"), [("false", 0, 0), ("true", 0.05, 0), (None, 0, 0.05)])
def test_a_reference_in_degrees_may_have_been_corrected_already(tmp_path, key, deviation, doubt):
    record(tmp_path, "R", 'unit = "degC"\npolynomial = [0.05, 1]')
    more = 'serials = { reference = "R" }\n' + (f"table_is_corrected = {key}" if key else "")
    found = judged(tmp_path, {"a": 0.05, "b": 0.05}, more=more).summary["a.worst_deviation"]
    expected = (deviation, RECTANGLE * math.hypot(0.01, 0.01, doubt))
    assert (found.value, found.uncertainty) == pytest.approx(expected, abs=1e-6)


def test_a_run_with_single_sensors_and_a_pt25(tmp_path):
    record(tmp_path, "REF-1", 'rtpw = 25.319871\na8 = -1.2134e-4\nb8 = -9.9190e-6\nuncertainty = "0.005 K"')
    rig = {'input = 1001\nsensor = "pt100"': 'input = 1001\nsensor = "pt25"', 'accuracy = "0.02 K"': ""}
    job = {'pairs = [["hot", "cold"]]': 'sensors = ["hot", "cold", "spare"]', 'spares = ["spare"]': ""}
    results = results_of_run(simulate(quick_calibration(tmp_path, rig, job, "pt100-pairs-manual")))
    verdicts = {each.name: each.results.verdict for each in results.certificates}
    assert verdicts == dict.fromkeys(["PT-201", "PT-202", "PT-203"], "pass")
    found = [results.summary[f"{name}.r0"].value for name in ("hot", "cold", "spare")]
    assert found == pytest.approx([100.012, 99.993, 100.009], abs=0.002)
    assert results.summary["hot.uncertainty"].value > RECTANGLE * 0.04  # the meter's ohms count fourfold


@pytest.mark.parametrize(("error", "verdict"), [(0.05, "pass"), (0.2, "fail")])
def test_one_sensor_alone_is_moved_from_the_references_well_to_the_other(tmp_path, error, verdict):
    sensors = {"a": lambda t, name: error - 0.15 * ("swapped" in name)}
    results = judged(tmp_path, sensors, BOTH, SINGLE + 'blocks.block.reference_beside = "a"')
    assert (results.verdict, results.summary["a.worst_deviation"].value) == (verdict, pytest.approx(error))
    assert kept(tmp_path)["A"].verdict == verdict


def test_against_a_display_a_single_sensor_is_judged_only_by_a_stated_limit(tmp_path):
    assert judged(tmp_path, in_wells({"a": 0}), BOTH, SINGLE, **DISPLAY).verdict == "none"
    assert judged(tmp_path, in_wells({"a": 0}), BOTH, SINGLE + 'sensor_limit = "0.5 K"', **DISPLAY).verdict == "pass"


def test_a_curve_that_leaves_its_limit_between_two_points_does_not_pass(tmp_path):
    errors = {5: -0.08, 30: 0.08, 60: 0.08}  # the parabola through them reaches 0.106 K
    assert judged(tmp_path, {"a": lambda t, _: errors[t]}, more=SINGLE).verdict == "invalid"


@pytest.mark.parametrize(
    ("term", "in_sensor", "in_difference"),
    [
        ("", 0.06 / 3**0.5, 0.06 * (2 / 3) ** 0.5),
        (', distribution = "normal", k = 3, sensors = ["a"]', 0.02, 0.02),
        (', distribution = "triangular", of = "difference"', 0, 0.06 / 6**0.5),
        (', distribution = "u-shaped", of = "block"', 0.06 / 2**0.5, 0),
    ],
)
def test_own_terms_enter_the_budget_and_the_records(tmp_path, term, in_sensor, in_difference):
    more = f'{SERIALS}reference_slope = "0 %"\nbudget.drift = {{ size = "0.06 K"{term} }}'
    summary = judged(tmp_path, {"a": 0, "b": 0}, more=more).summary
    usual = RECTANGLE * math.hypot(0.01, 0.01)
    assert summary["a.worst_deviation"].uncertainty == pytest.approx(math.hypot(usual, 2 * in_sensor))
    assert summary["a/b.worst_error"].uncertainty == pytest.approx(math.hypot(usual, 2 * in_difference), rel=1e-3)
    later = math.hypot(*(each.own.absolute for each in kept(tmp_path).values()))
    assert later == pytest.approx(math.hypot(usual, 2 * in_difference), rel=0.01)


@pytest.mark.parametrize(("limit", "verdict"), [("0.1 K", "fail"), ("0.29 K", "invalid"), ("0.4 K", "pass")])
def test_the_change_since_last_time(tmp_path, limit, verdict):
    judged(tmp_path, {"a": -0.1}, more=SINGLE.replace("2026", "2025") + 'sensor_limit = "1 K"')
    kept(tmp_path)
    more = f'{SINGLE}sensor_limit = "1 K"\nchange_limit = "{limit}"'
    for _ in range(2):  # also once the new record has been filed beside the old one
        results = judged(tmp_path, {"a": lambda t, _: 0.003 * t}, more=more)
        assert [each.values["a.change"].value for each in results.points] == pytest.approx(
            [0.115, 0.19, 0.28], abs=1e-3
        )
        assert results.verdict == verdict
        assert "A has changed by up to 0.280" in str(results.certificates[0].results.statement)
        kept(tmp_path)


def test_a_first_calibration_says_that_no_change_was_judged(tmp_path):
    results = judged(tmp_path, {"a": 0}, more=SINGLE + 'change_limit = "0.1 K"')
    assert "No earlier calibration of A" in str(results.certificates[0].results.warnings[0])
    assert results.verdict == results.certificates[0].results.verdict == "incomplete"
    assert [record.table.verdict for record in kept(tmp_path).values()] == ["pass"]


@pytest.mark.parametrize(
    ("text", "home"),
    [
        (JOB + 'sensors = ["a"]\nreference_beside = "a"', "under [parameters.blocks.NAME]"),
        (JOB + 'sensors = ["a"]\n[parameters.blocks.block]\nswap = false', "under [parameters]"),
        (f'swap = false\n{JOB}sensors = ["a"]', "under [parameters]"),
        (JOB + 'sensors = ["a"]\nrig = "rig.toml"', "at the top of the file"),
    ],
)
def test_a_key_under_the_wrong_table_is_told_where_it_belongs(tmp_path, text, home):
    (tmp_path / "job.toml").write_text(text)
    with pytest.raises(BadInput, match=re.escape(f"it belongs {home}")):
        load_job(tmp_path / "job.toml", needs_rig=False)


def test_a_block_that_starts_at_50_degrees_is_switched_off_for_the_swap(tmp_path):
    readout = '[instruments.readout]\ndriver = "serial-text"\naddress = "socket://127.0.0.1:4026"\n'
    readout += 'profile = "fluke-1502a"\ninterval = "20 s"\n[channels.reference]\ninstrument = "readout"\n'
    readout += 'input = "temperature"\nunit = "degC"\naccuracy = "0.02 K"\n'
    switch = '[outputs.block_on]\ninstrument = "fluke"\noutput = "control"\nstart = true\nsafe = false\n'
    rig = {
        'driver = "fluke-9102s"': 'driver = "serial-text"\nprofile = "fluke-914x"\nmodel = "9144"',
        "[-10, 122]": "[50, 660]",
        "[interlocks.overheat]": f"{readout}{switch}[interlocks.overheat]",
        '[["t11", "t22"], ["t12", "t21"]]': '[["t11", "t22", "reference"], ["t12", "t21"]]\nfixed = ["reference"]',
    }
    job = {
        '["5 degC", "100 degC"]': '["50 degC", "60 degC"]',
        "repeat_first = true": 'sensor_limit = "0.2 K"\nblocks.block.reference_beside = "t11"',
    }
    seen = []
    hook = upon("Swap wells", lambda run: seen.append(run.site.bench.truth("t11")))
    results = results_of_run(simulate(quick_calibration(tmp_path, rig, job), hook))
    assert (results.verdict, results.title, seen[0] < 40.2) == ("pass", "Calibration certificate", True)
