"""`rig new`: from a wired rig to files that run, with nothing edited by hand."""

import contextlib
import shlex
import subprocess
import sys
import tomllib
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.serial_text.shipped import shipped_files
from rig.cli.new_rig import wiring
from rig.cli.new_rig.flags import fill
from rig.commission.new_rig import entries, looking
from rig.commission.new_rig.draft import Draft
from rig.config.rig_file import load_rig
from rig.method.job_file import load_job
from rig.runs.launch import Launch, site
from tests.support import cli, copy_example, free_port

DAQ = "TCPIP::127.0.0.1::5025::SOCKET"
METER = "socket://127.0.0.1:4001"
JOB = ["--procedure", "F109", "--parameter", "programme=Radiator", "--parameter", "nominal_power=400 kW"]
CHANNELS = [
    *(f"{role}=daq:{1001 + number},accuracy=0.1 K" for number, role in enumerate(("t11", "t12", "t21", "t22"))),
    "q1=meter:flow,accuracy=1,5 %",
    "q2=daq:1010,sensor=pulse-frequency,pulses_per_litre=25,accuracy=1.5 %",
    "dp1=daq:1041,range=0-25 kPa,accuracy=1 %",
    "dp2=daq:1042,range=0-60 kPa,accuracy=1 %",
]


def flags(daq=DAQ, meter=METER, channels=CHANNELS):
    instruments = ["--instrument", f"daq=34980A@{daq}", "--instrument", f"meter=kamstrup-kmp@{meter},interval=10 s"]
    return [*JOB, *instruments, *(word for each in channels for word in ("--channel", each))]


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """The instruments of the hand-valve rig, and a PLC, stand at their addresses on a simulated clock."""
    plc = '[instruments.plc]\ndriver = "modbus"\naddress = "tcp://127.0.0.1:5020"\n'
    heater = '[outputs.heater]\ninstrument = "plc"\noutput = "coil:1"\nsafe = 0\n'
    copy_example("f109-manual", tmp_path / "lab", {"[instruments.meter]": f"{plc}{heater}[instruments.meter]"})
    return at_the_lab(load_rig(tmp_path / "lab" / "rig.toml"), tmp_path, monkeypatch)


def at_the_lab(real, tmp_path, monkeypatch):
    here = SimpleNamespace(rig=real, bench=None, traces=[], warm=[])

    @contextlib.contextmanager
    def simulated(rig, launch, purpose):
        here.traces.append(tmp_path / f"{len(here.traces)}.trace")
        with site(here.rig, Launch(simulate=True, trace=here.traces[-1]), purpose) as place:
            here.bench = place.bench
            yield place

    def say(text=""):
        print(text)
        for channel in here.warm.pop(0) if text.startswith("  Warm") else ():
            here.bench.warm(channel)

    monkeypatch.setattr(looking, "site", simulated)
    monkeypatch.setattr(wiring, "say", say)
    return here


def answering(monkeypatch, *answers):
    left = list(answers)

    def answer(question):
        print(question)
        if not left:
            raise EOFError
        return left.pop(0)

    monkeypatch.setattr("builtins.input", answer)
    return left


def conversions(rig):
    keys = "input", "sensor", "curve", "accuracy", "range"
    return {name: [getattr(channel, key) for key in keys] for name, channel in rig.channels.items()}


def test_flags_give_the_hand_valve_rig_against_served_instruments(tmp_path):
    ports = {"::5025::": f"::{free_port()}::", ":4001": f":{free_port()}"}
    example = copy_example("f109-manual", tmp_path / "lab", ports)
    command = [sys.executable, "-m", "rig", "sim", "serve", example]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True) as server:
        try:
            served = [server.stdout.readline().split()[2] for _ in range(2)]
            done = cli("new", tmp_path / "new", *flags(*served), "--alarm", "overheat=t11,above=110 degC")
            assert done.returncode == 0, done.stderr
            assert cli("check", tmp_path / "new" / "job.toml").returncode == 0
        finally:
            server.kill()
    assert all(text in done.stdout for text in ("34980A", "slot 1: 34921A", "daq:1004  pt100"))
    ours = load_job(tmp_path / "new" / "job.toml").job.rig
    theirs = load_job(example).job.rig
    assert conversions(ours) == conversions(theirs)
    assert ours.alarms[0] == theirs.alarms[0]
    assert "[channels.t11] # the primary inlet temperature" in (tmp_path / "new" / "rig.toml").read_text("utf-8")


def test_questions_find_a_sensor_by_its_warmth_and_put_slips_right(tmp_path, lab, monkeypatch):
    lab.warm += [[], ["t12", "t22"], ["t21"]]
    job = ["f109", "B25", "Radiator", "400", "400 kW", "inlet", "", "steadyfor=5 min", "steady_for=5 min", ""]
    instruments = ["34980A", "", "daq", "127.0.0.1", "kamstrup-kmp", "meter", METER, ""]
    temperatures = ["w", "w", "w", "yes", "class Z", "class A", "1003", "1002", "", "1001", "", "1004", "none"]
    flows = ["1041", "0-25 kPa", "meter:flow", "1.5 %", "1010", "Pulse frequency", "25", "", "1.5 %"]
    drops = ["1041", "0-25 kPa", "0.25 % FS", "1042", "0-60 kPa", "", ""]
    serials_and_alarms = ["t12", "0042", "", "t11", "110", "", "", ""]
    left = answering(monkeypatch, *job, *instruments, *temperatures, *flows, *drops, *serials_and_alarms)
    done = cli("new", tmp_path / "new")
    assert (done.returncode, left) == (0, []), done.stdout + done.stderr
    for text in (
        "400 has no unit",
        "not a VISA address",
        "no free sensor rose",
        "(daq:1002, daq:1004)",
        "already used",
        "No accuracy is stated for t22",
    ):
        assert text in done.stdout
    procedure = load_job(tmp_path / "new" / "job.toml")
    channels = procedure.job.channels
    assert [channels[role].input for role in ("t11", "t12", "t21", "t22")] == ["1003", "1002", "1001", "1004"]
    assert (channels["t21"].accuracy.absolute, channels["t22"].accuracy) == (0.15, None)
    assert (channels["dp2"].accuracy.absolute, procedure.parameters.steady_for) == (150, 300)
    assert (procedure.parameters.q1_at, channels["t12"].serial, channels["q2"].input) == ("inlet", "0042", "1010")
    assert channels["q2"].accuracy and procedure.job.rig.alarms[0].above == 110


@pytest.mark.parametrize(
    ("driver", "typed", "written"),
    [
        ("34980A", "127.0.0.1", DAQ),
        ("34980A", "127.0.0.1:5030", "TCPIP::127.0.0.1::5030::SOCKET"),
        ("34970A", "com3", "ASRL3::INSTR"),
        ("wt300", "127.0.0.1", "TCPIP::127.0.0.1::INSTR"),
        ("modbus", "127.0.0.1", "tcp://127.0.0.1"),
        ("kamstrup-kmp", "127.0.0.1:4001", METER),
        ("kamstrup-kmp", "COM3", "COM3"),
    ],
)
def test_an_address_is_taken_as_a_front_panel_shows_it(tmp_path, driver, typed, written):
    draft = Draft(tmp_path)
    fill(draft, None, {}, {"instrument": [f"it={driver}@{typed}"]})
    assert (draft.instruments["it"]["address"], draft.faults_at("instruments.it")) == (written, [])


def test_it_drives_no_output_and_talks_only_to_what_it_is_given(tmp_path, lab):
    plc = lab.rig.instruments["plc"].table.address
    wired = ["--channel", "t=daq:1001", "--output", "heater=plc:coil:1,safe=1"]
    done = cli(
        "new", tmp_path / "new", "--instrument", f"daq=34980A@{DAQ}", "--instrument", f"plc=modbus@{plc}", *wired
    )
    assert done.returncode == 0, done.stderr
    lines = [
        line.split(maxsplit=3) for trace in lab.traces for line in trace.read_text().splitlines() if line[0] == " "
    ]
    assert {line[1].strip('"') for line in lines} == {DAQ, plc}
    sent = [(line[1].strip('"'), line[3]) for line in lines if line[2] == "send"]
    assert {text.split()[7] for to, text in sent if to == plc} <= {"01", "02", "03", "04"}  # the reading functions
    assert not [text for _, text in sent if any(word in text for word in ("*RST", "ROUT:CLOS ", "ROUT:OPEN", "SOUR:"))]


def test_answers_that_break_off_can_be_taken_up_again(tmp_path, lab, monkeypatch):
    answering(monkeypatch, "record", "34980A", "", DAQ, "", "supply", "1002", "class B", "half done")
    broken = cli("new", tmp_path / "new")
    assert (broken.returncode, (tmp_path / "new").exists()) == (3, False)
    answering(monkeypatch, "record", "", "", "", "")
    assert cli(*shlex.split(broken.stdout.splitlines()[-1])[1:]).returncode == 0
    assert load_rig(tmp_path / "new" / "rig.toml").channels["supply"].accuracy.absolute == 0.3


@pytest.mark.parametrize("typed", ["profiles/mine.toml", "../../profiles/mine.toml"])
def test_a_profile_is_found_from_here_or_from_the_new_folder(tmp_path, monkeypatch, typed):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "profiles").mkdir()
    (tmp_path / "profiles" / "mine.toml").write_bytes(shipped_files()["fluke-7341"].read_bytes())
    answering(monkeypatch, "serial-text", "bath", "COM4", typed, "", "t", "temperature", "", "degC", "", "", "", "", "")
    done = cli("new", "rigs/new", "--procedure", "record", "--offline")
    assert done.returncode == 0, done.stdout + done.stderr
    monkeypatch.chdir("profiles")
    assert (
        load_rig(tmp_path / "rigs/new/rig.toml").instruments["bath"].settings.profile.name == "../../profiles/mine.toml"
    )


def test_m_bus_meters_share_a_line_and_keep_their_batteries(tmp_path, monkeypatch):
    (tmp_path / "real.toml").write_text(f"""
        instruments.a = {{ driver = "m-bus", address = "{METER}", primary_address = 5 }}
        instruments.b = {{ driver = "m-bus", address = "{METER}", secondary_address = "06855817" }}
        channels.t = {{ instrument = "b", input = "t1", unit = "degC" }}
        simulation = {{ sensor_errors = false, channels.t.value = "71.5 degC" }}
    """)
    at_the_lab(load_rig(tmp_path / "real.toml"), tmp_path, monkeypatch)
    meters = ["m-bus", "", METER, "5", "", "M-Bus", "", METER, "06855817", "15 min", ""]
    left = answering(monkeypatch, *meters, "supply", "w", "meter2:t1", "", "", "", "")
    done = cli("new", tmp_path / "new", "--procedure", "record")
    assert (done.returncode, left, "71.5 °C" in done.stdout) == (0, [], True), done.stdout + done.stderr
    instruments = load_rig(tmp_path / "new" / "rig.toml").instruments.values()
    found = [(each.settings.device_id, each.table.interval) for each in instruments]
    assert found == [(5, 3600), ("06855817FFFFFFFF", 900)]


def test_it_offers_the_serial_ports(tmp_path, monkeypatch):
    from serial.tools.list_ports_common import ListPortInfo

    port = ListPortInfo("COM7", skip_link_detection=True)
    port.serial_number = "A50285BI"
    port.description = "USB Serial Port"
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: [port])
    answering(monkeypatch, "kamstrup-kmp", "", "1", "34970A", "", "1", "", "q", "kamstrup:flow", "", "", "", "")
    assert "1  COM7  USB Serial Port" in cli("new", tmp_path, "--procedure", "record", "--offline").stdout
    addresses = [each.table.address for each in load_rig(tmp_path / "rig.toml").instruments.values()]
    assert addresses == ["usb:A50285BI", "ASRL7::INSTR"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (flags(channels=CHANNELS[:-1]), "has no 'dp2'"),
        (flags(channels=[*CHANNELS[:-1], "dp2=daq:1042"]), "dp2.unit: is missing"),
        (flags(channels=[*CHANNELS, "t=daq:1021,sensor=voltage,unit=V"]), "already used by 't11'"),
        (flags(channels=["t11"]), "write it like --channel t11=daq:1001"),
        (["--instrument", f"daq=34972A@{DAQ}", "--channel", "t=daq:101"], "this is a 34980A, not a 34972A"),
        (["--procedure", "f19", "--no-ask"], "did you mean 'f109'?"),
    ],
)
def test_faulty_flags_write_nothing(tmp_path, lab, arguments, message):
    done = cli("new", tmp_path / "new", *arguments)
    assert (done.returncode, message in done.stderr, (tmp_path / "new").exists()) == (2, True, False), done.stderr


def test_a_file_is_never_overwritten(tmp_path):
    (tmp_path / "job.toml").write_text("mine")
    assert cli("new", tmp_path, *flags(), "--offline").returncode == 2
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


@given(st.text(st.sampled_from("a \"'\\#[]=.\n\x1bå"), min_size=1).map(str.strip).filter(bool))
def test_any_text_stays_text_in_the_files(tmp_path, text):
    keys = {"instrument": "daq", "input": 1}
    entries.put(keys, "description", text)
    draft = Draft(tmp_path, text, instruments={text: {"driver": "x"}}, channels={text: keys}, identities={text: text})
    written = tomllib.loads(draft.rig().document.text)
    assert (written["name"], written["channels"]) == (text, {text: keys | {"description": text}})
