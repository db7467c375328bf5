import math
import tomllib
from datetime import UTC, datetime
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig.calibration.folder import add, read_records
from rig.calibration.record import record_text
from rig.channels.conversion import Converter
from rig.config.rig_file import load_rig
from rig.evaluation.data import Data
from rig.ground.errors import BadInput
from rig.verdict.uncertainty import spread
from tests.rig.calibration.bench import channels, record, rig_file
from tests.support import ROOT, cli


def reading(channel, raw):
    return Converter([channel]).convert([0.0], np.array([[raw]])).item()


def test_a_record_of_format_1_opens_whole():
    """The file is as heatrig 0.1 wrote it. Never change it."""
    (found,) = read_records(file := ROOT / "tests/fixtures/format-1/calibration.toml")
    table = found.table
    assert table.model_fields_set | {"format"} == set(tomllib.loads(file.read_text("utf-8")))
    assert (table.serial, table.pair, table.run, table.simulated) == ("PT-101", "PT-102", "2026-01-02_sensors", True)
    assert (table.date, table.due) == (datetime(2026, 1, 2, 13, 16, tzinfo=UTC), datetime(2027, 1, 2, tzinfo=UTC))
    assert (found.range, found.curve) == ((5, 100), (99.962269, 3.9116045e-3, -5.7955662e-7, -4.183e-12))
    assert (found.uncertainty.absolute, found.shared) == (0.29473, {"block 2026-01-02 f62716ad": 0.28819})


@given(st.text())
def test_any_serial_number_is_written_as_it_is(serial):
    assert tomllib.loads(record_text({"serial": serial, "shared": {serial: "1 K"}}, {})) == {
        "format": 3,
        "serial": serial,
        "shared": {serial: "1 K"},
    }


def test_records_are_added_inside_the_folder_and_never_replaced(tmp_path):
    for r0 in (100.01, 100.02):
        record(tmp_path, "../a/b", f"r0 = {r0}")
    written = [add(each, tmp_path / "kept") for each in read_records(tmp_path / "calibrations") * 2]
    assert set(written) == set((tmp_path / "kept").iterdir())
    assert sorted(each.curve[0] for each in read_records(tmp_path / "kept")) == [100.01, 100.02]


def test_the_newest_typed_constants_are_used(tmp_path):
    record(tmp_path, "pt 1", 'r0 = "100.05 ohm"\na = 3.91e-3\nb = -6e-7', "2021-01-05")
    record(tmp_path, "PT1", "r0 = 99.9")
    found = channels(tmp_path, {"a": "PT1", "b": "PT2"})
    assert reading(found["a"], 100.05 * (1 + 0.1955 - 0.0015)) == pytest.approx(50)
    assert reading(found["b"], 138.5055) == pytest.approx(100)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [('unit = "degC"\npolynomial = [0.1, 0.999, 1e-5]', 100.1), ('unit = "degF"\npolynomial = [-0.32, 1.01]', 101.0)],
)
def test_a_polynomial_works_in_its_own_unit(tmp_path, keys, expected):
    record(tmp_path, "S", keys)
    assert reading(channels(tmp_path, {"a": "S"})["a"], 138.5055) == pytest.approx(expected)


def test_a_flow_meter_can_have_a_record(tmp_path):
    record(tmp_path, "Q", 'unit = "m3/h"\npolynomial = [0.002, 1.01]\nuncertainty = "0.4 %"')
    meter = '[channels.q]\ninstrument = "daq"\ninput = 1010\nsensor = "pulse-frequency"\npulses_per_litre = 36\n'
    channel = load_rig(rig_file(tmp_path, {}, meter + 'unit = "l/h"\nserial = "Q"')).channels["q"]
    assert reading(channel, 10.0) * 3.6e6 == pytest.approx(1012)
    assert channel.accuracy.relative == pytest.approx(0.002 * math.sqrt(3))


def test_only_sensors_that_share_a_reference_are_correlated(tmp_path):
    for serial, source in (("A", "monday"), ("B", "monday"), ("C", "friday")):
        record(tmp_path, serial, f'r0 = 100\nuncertainty = "0.13 K"\nshared = {{ {source} = "0.12 K" }}')
    record(tmp_path, "D", 'r0 = 100\nuncertainty = "0.13 K"')
    sensors = channels(tmp_path, {name: name for name in "ABCD"})
    data = Data(SimpleNamespace(channels=sensors, added_rounding=lambda role: 0))
    a, b, c, d = (data.uncertain(name, 50.0) for name in "ABCD")
    found = [spread(each, "k2") for each in (a, a - b, a - c, a - d, (a + b) / 2)]
    own = 0.05 * math.sqrt(2)
    whole = 0.13 * math.sqrt(2)
    assert found == pytest.approx([0.13, own, whole, whole, math.hypot(0.12, own / 2)])


@pytest.mark.parametrize(
    ("keys", "bound"), [("", 0.1), ('uncertainty = "0.02 K"\nallowance = "0.03 K"', 0.01 * math.sqrt(3) + 0.03)]
)
def test_the_accuracy_that_a_record_leaves(tmp_path, keys, bound):
    record(tmp_path, "S", f"r0 = 100\n{keys}")
    assert channels(tmp_path, {"a": "S"})["a"].accuracy.absolute == pytest.approx(bound)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("r0 = 100\nb = 5.775e-7", "check each sign and exponent"),
        ("r0 = 100\na = 3.85e-2", "check each sign and exponent"),
        ("r0 = 100\na = nan", "a: |check each sign"),
        ("r0 = 1000.2", 'sensor = "pt1000"'),
        ('unit = "degC"\npolynomial = [0.02, 0.001]', "corrected value, not the correction"),
        ("polynomial = [0, 1]", "with the unit that it works in"),
        ('unit = "l/h"\npolynomial = [0, 1]', "a unit like l/h"),
        ('r0 = 100\nuncertainty = "0.1 K"\nshared = { x = "0.2 K" }', "cannot be larger"),
        ("r0 = 100\ndue = 2019-01-01", "before the date"),
        ('r0 = 100\ndue = "01/02/2027"', "year, month and day"),
        ('r0 = 100\nuncertanty = "0.1 K"', "unknown key.*uncertainty"),
        ("r0 = 100\nformat = 4", "upgrade heatrig"),
    ],
)
def test_a_faulty_record_does_not_let_an_older_one_in(tmp_path, keys, message):
    record(tmp_path, "S", date="2019-01-01")
    record(tmp_path, "S", keys)
    with pytest.raises(BadInput, match=rf"1\.toml.*({message})"):
        channels(tmp_path, {"a": "S"})


def test_what_is_ambiguous_is_refused(tmp_path):
    record(tmp_path, "S")
    with pytest.raises(BadInput, match="both a and b name this sensor"):
        channels(tmp_path, {"a": "S", "b": "s"})
    record(tmp_path, "S", "r0 = 100.01")
    with pytest.raises(BadInput, match="both the newest"):
        channels(tmp_path, {"a": "S"})


def test_the_listing(tmp_path):
    record(tmp_path, "A", date="2019-01-05")
    record(tmp_path, "A", 'r0 = 100\ncertificate = "K-17"\nuncertainty = "30 mK"')
    record(tmp_path, "B", "r0 = 100\ndue = 2021-01-05")
    lines = cli("calibrations", rig_file(tmp_path, {"t": "A"})).stdout.splitlines()
    assert cli("calibrations", tmp_path).stdout.splitlines() == lines  # the folder of a rig stands for its file
    assert [" ".join(line.split()) for line in lines[2:]] == [
        "A 2020-01-05 ± 0.03 K certificate K-17 current, on t",
        "A 2019-01-05 0.toml superseded",
        "B 2020-01-05 2021-01-05 2.toml OVERDUE",
    ]
