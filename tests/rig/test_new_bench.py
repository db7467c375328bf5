"""`rig new` for a calibration bench: from the instruments to an issued certificate, with no file edited by hand."""

import shlex

import pytest

from rig.calibration.folder import read_records
from rig.config.rig_file import load_rig
from rig.method.job_file import load_job
from tests.rig.test_new_rig import DAQ, answering, at_the_lab
from tests.support import cli

WELL = "socket://127.0.0.1:4002"
READOUT = "socket://127.0.0.1:4003"
CERTIFICATE = (
    "reference=K-17,date=2026-01-05,range=0-420degC,uncertainty=0.005K,Rtpw=25.319871,a8=-1.2134E-4,b8=-9.919E-6"
)
BENCH = shlex.split(f"""
    --procedure pt100-pairs --pair flow,return --single room --parameter temperature_range=50-60degC
    --instrument daq=34980A@{DAQ} --instrument well=9144@{WELL} --instrument readout=1502A@{READOUT} --block well
    --channel reference=readout:resistance,sensor=pt25,serial=SPRT-1 --certificate {CERTIFICATE}
    --channel flow=daq:1001,sensor=pt100,serial=PT-1 --channel return=daq:1002,sensor=pt100,serial=PT-2
    --channel room=daq:1003,sensor=pt100,serial=0003 --parameter blocks.block.reference_beside=flow
    --customer "name=Müller GmbH" --customer "address=Große Straße 3, Köln"
    --condition "ambient_temperature=22 °C" --condition "immersion_depth=150 mm"
    --equipment "daq=certificate 1" --equipment "readout=certificate 2" --equipment "block=certificate 3"
    --lab "name=Värmelabbet" --lab address=Borås
""")


def new(folder, *more, without=None):
    flags = [word.replace(*without) for word in BENCH] if without else BENCH
    return cli("new", folder, "--offline", *flags, *more)


@pytest.mark.usefixtures("no_charts")
def test_questions_lead_to_an_issued_certificate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert (done := new(tmp_path / "flags")).returncode == 0, done.stderr
    (tmp_path / "lab.toml").unlink()
    lab = load_job(tmp_path / "flags" / "job.toml").job.rig
    at_the_lab(lab, tmp_path, monkeypatch)
    job = [
        "pt100-pairs",
        "",
        "flow",
        "flow, return",
        "",
        "flow",
        "room",
        "",
        "5-60 degC",
        "",
        "measure_for=3 min",
        "steady_for=3 min",
        "",
    ]
    instruments = ["34980A", "", DAQ, "9144", "well", WELL, "9144", "1502A", "readout", READOUT, ""]
    block = ["", "", "yes", "50-60 degC", "", ""]
    certificate = ["K-17", "2026-01-05", "", "0-420 degC", "0.005 K", "Rtpw = 25,319871  a8=-1.2134E4; b8=-9.919E-6"]
    corrected = ["", "", "", "", "", "Rtpw = 25,319871  a8=−1.2134E-04; b8=-9.919E-6"]
    reference = ["readout:resistance", "pt25", "SPRT-1", *certificate, *corrected]
    sensors = ["1001", "none", "PT-1", "1002", "none", "pt-1", "PT-2", "1003", "none", "0003", ""]
    details = ["Müller GmbH", "Köln", "22 °C", "150 mm", "certificate 1", "2", "3", "Värmelabbet", "Borås"]
    left = answering(monkeypatch, *job, *instruments, *block, *reference, *sensors, *details)
    done = cli("new", "bench")
    assert (done.returncode, left) == (0, []), done.stdout + done.stderr
    for slip in (
        "is not a pair",
        "named twice",
        "outside the instrument's range",
        "check each exponent",
        "another sensor",
    ):
        assert slip in done.stdout
    rig = load_rig(tmp_path / "bench" / "rig.toml")
    assert (rig.outputs, rig.interlocks) == (lab.outputs, lab.interlocks)
    assert (list(rig.outputs), rig.interlocks[0].above) == (["block_set", "block_on"], 65)
    [record] = read_records(tmp_path / "bench" / "calibrations")
    assert (record.table.rtpw, record.table.a8, record.range) == (25.319871, -1.2134e-4, (0, 420))
    done = cli("run", "bench/job.toml", "--simulate", "--yes", "--out", "run")
    assert done.returncode in (0, 1), done.stdout + done.stderr
    done = cli("issue", "run", "--tested-by", "A", "--authorised-by", "B")
    assert (done.returncode, len(list(tmp_path.glob("run/issued/*.pdf")))) == (0, 2), done.stdout + done.stderr


@pytest.mark.parametrize(
    ("model", "outputs"), [("9102S", ["block_set"]), ("7341", ["block_set"]), ("julabo", ["block_set", "block_on"])]
)
def test_each_block_gets_the_outputs_that_it_has(tmp_path, model, outputs):
    done = new(tmp_path, "--parameter", "temperature_range=10-90degC", without=("9144", model))
    assert done.returncode == 0, done.stderr
    assert list(load_rig(tmp_path / "rig.toml").outputs) == outputs


def test_a_laboratory_gets_one_lab_file_and_so_one_register(tmp_path, monkeypatch):
    (tmp_path / "ours/old").mkdir(parents=True)
    monkeypatch.chdir(tmp_path / "ours")
    assert new("first").returncode == 0
    assert [new("second").returncode, new("../elsewhere").returncode, cli("lab", "old").returncode] == [2, 2, 2]
    assert list(tmp_path.rglob("lab.toml")) == [tmp_path / "ours/lab.toml"]


def test_a_lab_file_is_never_replaced(tmp_path):
    (tmp_path / "lab.toml").write_text("name = mine")
    done = new(tmp_path)
    assert (done.returncode, "a lab file serves" in done.stderr) == (2, True)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["name = mine"]


@pytest.mark.parametrize(
    ("without", "message"),
    [
        (("50-60", "5-60"), "outside the instrument's range"),
        (("E-4", "E4"), "check each exponent"),
        ((",serial=SPRT-1", ""), "filed under a serial number"),
        (("address=Borås", "adress=Borås"), "did you mean 'address'"),
    ],
)
def test_a_faulty_bench_writes_nothing(tmp_path, without, message):
    done = new(tmp_path / "new", without=without)
    assert (done.returncode, message in done.stderr, (tmp_path / "new").exists()) == (2, True, False), done.stderr
