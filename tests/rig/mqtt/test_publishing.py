"""Whole runs, heard through amqtt and Mosquitto."""

import contextlib
import os
import re
import socket
import subprocess
import sys
import threading

import jinja2
import numpy as np
import pytest

from rig.messages.mqtt import sender
from rig.record.message import as_message
from rig.runs import launch
from rig.storage.reader import RunFile
from tests.rig.mqtt.brokers import LOGIN, certificate, running, subscribed, until
from tests.support import cli, free_port, rig_from

RIG = """
name = "{name}"
[mqtt]
host = "127.0.0.1"
port = {port}
{mqtt}
[instruments."p/#"]
driver = "modbus"
address = "tcp://127.0.0.1:{plc}"
interval = "1 s"
[channels]
dp = {{ instrument = "p/#", input = "holding:0:float32", unit = "kPa" }}
t = {{ instrument = "p/#", input = "holding:2:float32", unit = "degF" }}
broken = {{ instrument = "p/#", input = "holding:4:float32", unit = "degC" }}
[derived.twice]
expression = "2 * dp"
unit = "bar"
[alarms.high]
channel = "dp"
above = "20 kPa"
[simulation]
start = 2026-01-05T10:00:00Z
channels.dp.value = "24.5 kPa"
channels.t.value = "100 degC"
channels.broken.open_from = "0 s"
{more}
"""


def rig_text(name, port, mqtt="", more="", plc=5020):
    return RIG.format(name=name, port=port, mqtt=mqtt, more=more, plc=plc)


def record(text, folder, *, length=5.0, step=None):
    """Given `step`, the run is paced, and goes on until `step(run)` is true."""

    def stepping(run):
        run.rig.on_tick.append(lambda now: run.ending or (step(run) and run.stop("the test")))
        return contextlib.nullcontext()

    how = launch.Launch(folder / "run", True, speed=step and 20, companions=[stepping] if step else [])
    return launch.record(rig_from(text, folder), how, lambda utc: 1200.0 if step else length)


def said(run):
    with RunFile(run.folder) as stored:
        return [event.text for event in stored.events() if event.kind == "mqtt"]


@pytest.fixture(scope="module", autouse=True)
def patient_on_a_loaded_machine():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sender, "FAREWELL", 60.0)
        patch.setattr("rig.messages.mqtt.publisher._REFRESH_EVERY", 0.0)
        yield


@pytest.fixture(scope="module", params=["amqtt", "mosquitto"])
def port(request, tmp_path_factory):
    with running(request.param, tmp_path_factory.mktemp("broker"), port := free_port()):
        yield port


@pytest.fixture(scope="module")
def heard(port, tmp_path_factory):
    with subscribed(port, "simulated/lab/#") as heard, subscribed(port, "lab/#") as real:
        run = record(rig_text("Bench 1/+", port, 'prefix = "lab/a"'), tmp_path_factory.mktemp("run"))
        heard.status("ended")
        heard.run = run
        heard.real = real
    return heard


def test_names_stay_one_level_and_a_simulation_keeps_to_its_own_tree(heard):
    endings = "status", "channels", "state", "alarms", "events", "readings/p%2F%23"
    assert {topic for topic, _ in heard} == {f"simulated/lab/a/Bench 1%2F%2B/{each}" for each in endings}
    assert {(each["format"], each["simulated"], each["rig"]) for _, each in heard} == {(1, True, "Bench 1/+")}
    assert heard.real == []


def test_readings_are_in_the_channels_own_units(heard):
    last = heard.on("/readings/p%2F%23")[-1]
    assert last["values"] == {"dp": 24.5, "t": 212, "broken": None, "twice": 0.49}
    assert list(last["missing"]) == ["broken"]
    assert re.fullmatch(r"2026-01-05T10:00:04\.0\d\d\+00:00", last["time"])
    units = {name: each["unit"] for name, each in heard.on("/channels")[0]["channels"].items()}
    assert units == {"dp": "kPa", "t": "degF", "broken": "degC", "twice": "bar"}


def test_every_event_arrives_in_order(heard):
    with RunFile(heard.run.folder) as stored:
        logged = [event.text for event in stored.events()]
    assert [(each["number"], each["text"]) for each in heard.on("/events")] == list(enumerate(logged, 1))
    assert "alarm" in [each["level"] for each in heard.on("/events")]


def test_a_late_subscriber_gets_the_state_and_no_old_reading(port, heard):
    with subscribed(port, "simulated/lab/#") as late:
        until(lambda: len(late) >= 4)
    retained = {topic.rpartition("/")[2]: payload for topic, payload in late}
    assert set(retained) == {"status", "channels", "state", "alarms"}
    assert (retained["status"]["status"], retained["status"]["outcome"]) == ("ended", "finished")
    assert retained["state"]["phase"] == "ended"
    assert retained["state"]["until"] == "2026-01-05T10:00:05.000+00:00"
    assert list(retained["alarms"]["alarms"]) == ["high"]


def test_home_assistant_finds_a_rig_only_on_request_and_can_read_its_topics(port, heard, tmp_path):
    more = """
[channels."values"]
instrument = "p/#"
input = "holding:6:float32"
unit = "l/h"
[derived."Wärme 'x'"]
expression = "integral(values)"
unit = "m3"
"""
    with subscribed(port, "simulated/heatrig/#") as own:
        record(rig_text("Keller ü", port, "home_assistant = true", more), tmp_path)
        until(lambda: len(own.on("Keller ü/status")) == 2)
    with subscribed(port, "homeassistant/#") as late:
        # amqtt sends every retained message, whatever was asked for.
        [(topic, config)] = until(lambda: {t: c for t, c in late if t.startswith("homeassistant/")}).items()
    assert re.fullmatch(r"homeassistant/device/[\w-]+/config", topic, re.ASCII)
    assert (config["device"]["name"], config["origin"]["name"]) == ("Keller ü (simulated)", "heatrig")

    def shown(template, topic):
        return [jinja2.Template(template).render(value_json=payload) for payload in own.on(topic)]

    sensors = {each["name"]: each for each in config["components"].values()}
    states = {name: shown(each["value_template"], each["state_topic"])[-1] for name, each in sensors.items()}
    assert [states[name] for name in ("dp", "broken", "Alarms")] == ["24.5", "None", "1"]
    assert min(float(states["values"]), float(states["Wärme 'x'"])) > 0
    keys = "device_class", "unit_of_measurement", "state_class"
    assert [tuple(map(sensors[name].get, keys)) for name in ("dp", "t", "values", "Wärme 'x'")] == [
        ("pressure", "kPa", "measurement"),
        (None, "°F", "measurement"),
        ("volume_flow_rate", "L/h", "measurement"),
        ("volume", "m³", "total_increasing"),
    ]
    assert len({each["unique_id"] for each in sensors.values()}) == len(sensors)
    [availability] = config["availability"]
    assert shown(availability["value_template"], availability["topic"]) == ["online", "offline"]


def test_the_will_tells_of_a_killed_recorder(port, tmp_path):
    """A real run, whose instrument is absent."""
    (tmp_path / "rig.toml").write_text(rig_text("Doomed", port, plc=free_port()))
    command = [sys.executable, "-m", "rig", "record", "rig.toml", "--for", "5min"]
    how = {"cwd": tmp_path, "env": {**os.environ, "HEATRIG_LOCKS": str(tmp_path)}, "stdout": subprocess.DEVNULL}
    with subscribed(port, "heatrig/Doomed/#") as heard, subprocess.Popen(command, **how) as process:
        try:
            assert heard.status("online")["simulated"] is False
            reading = until(lambda: heard.on("/readings/p%2F%23"))[0]
        finally:
            process.kill()
        heard.status("lost")
    assert set(reading["values"].values()) == {None}
    with subscribed(port, "heatrig/Doomed/status") as late:
        assert until(lambda: late)[0][1]["status"] == "lost"


def test_junk_between_overloads_is_not_published(port, tmp_path):
    def step(run):
        if run.rig.pollers["p/#"].scans:
            for ahead, dp in enumerate([np.nan, 7.0] * 4):
                run.rig.live.publish("p/#", run.log.clock.now() + ahead, np.array([dp, 50.0, 1.0]), None)
            run.rig.pollers["p/#"].stop()
            return True

    with subscribed(port, "simulated/heatrig/Junk/#") as heard:
        record(rig_text("Junk", port), tmp_path, step=step)
        heard.status("ended")
    last = heard.on("/readings/p%2F%23")[-1]
    assert (last["values"]["dp"], last["values"]["twice"], last["values"]["t"]) == (None, None, 50)
    assert "keeps dropping out" in last["missing"]["dp"]


def test_a_broker_that_is_absent_at_first_and_then_restarts_gets_everything_again(tmp_path):
    port = free_port()
    stage = []

    def step(run):
        told = [event.text for event in run.recent if event.kind == "mqtt"]
        if not stage and told:
            stage.append(brokers.enter_context(running("amqtt", tmp_path, port)))
        elif len(stage) == 1 and told[-1].startswith("publishing"):
            stage.append(brokers.close())
            run.log.event("note", as_message("said during the outage"))
        elif len(stage) == 2 and told[-1].startswith("cannot"):
            stage.append(brokers.enter_context(running("amqtt", tmp_path, port)))
        return len(stage) == 3 and told[-1].startswith("publishing")

    with contextlib.ExitStack() as brokers:
        run = record(rig_text("Patient", port), tmp_path, step=step)
        with subscribed(port, "simulated/#") as late:
            assert late.status("ended")["outcome"] == "stopped"
            assert until(lambda: late.on("/channels"))[0]["channels"]["dp"]["unit"] == "kPa"
    assert "The run is not affected" in said(run)[0]


def test_a_stalled_broker_costs_no_scan_and_is_sent_no_subscription_or_goodbye(tmp_path, monkeypatch):
    monkeypatch.setattr(sender, "PATIENCE", 0.3)
    packets = []

    def stall():
        """Accepts the connection, then confirms nothing."""
        with server, server.accept()[0] as connection, connection.makefile("rb") as stream:
            while first := stream.read(1):
                length = shift = 0
                while (byte := stream.read(1)[0]) & 0x80:
                    length = length | (byte & 0x7F) << shift
                    shift = shift + 7
                stream.read(length | byte << shift)
                packets.append(first[0] >> 4)
                if packets == [1]:
                    connection.sendall(b"\x20\x02\x00\x00")

    server = socket.create_server(("127.0.0.1", 0))
    text = rig_text("Stalled", server.getsockname()[1])
    broker = threading.Thread(target=stall)
    broker.start()
    run = record(text, tmp_path, length=599.5)
    broker.join()
    assert (run.ending.outcome, run.rig.pollers["p/#"].scans) == ("finished", 600)
    assert packets == [1, 3]  # CONNECT and PUBLISH. After a DISCONNECT (14), the broker would forget the will.
    assert "cannot publish" in said(run)[-1]


@pytest.fixture(scope="module", params=["amqtt", "mosquitto"])
def secure(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("secure")
    plain = free_port()
    port = free_port()
    ours, key = certificate(folder, "ours")
    with running(request.param, folder, plain, (port, ours, key)):
        yield request.param, plain, port, ours


@pytest.fixture
def login(monkeypatch):
    monkeypatch.setenv("HEATRIG_MQTT_USERNAME", LOGIN[0])
    monkeypatch.setenv("HEATRIG_MQTT_PASSWORD", LOGIN[1])


def test_tls_with_a_login_that_is_stored_nowhere_also_after_a_resume(secure, login, tmp_path):
    _, plain, port, ours = secure
    (tmp_path / "ca.pem").write_bytes(ours.read_bytes())
    with subscribed(plain, "simulated/heatrig/Secure/#") as heard:
        text = rig_text("Secure", port, 'tls = true\nca_file = "ca.pem"').replace('"1 s"', '"1 min"')
        run = record(text, tmp_path, step=lambda run: True)
        assert heard.status("ended")["outcome"] == "stopped"
        heard.clear()
        (tmp_path / "ca.pem").unlink()
        assert cli("resume", run.folder, "--yes").returncode == 0
        assert heard.status("ended")["outcome"] == "finished"
    files = {path.name: path.read_bytes() for path in run.folder.iterdir() if path.is_file()}
    assert {"run.sqlite", "report.html"} <= set(files)
    assert not [name for name, content in files.items() if LOGIN[1].encode() in content]


def test_a_broker_with_another_certificate_is_not_trusted(secure, login, tmp_path):
    certificate(tmp_path, "other")
    run = record(rig_text("Wary", secure[2], 'tls = true\nca_file = "other.pem"'), tmp_path)
    assert "certificate is not trusted" in said(run)[-1]


@pytest.mark.parametrize("secure", ["mosquitto"], indirect=True)
def test_a_wrong_password_names_the_variables(secure, login, monkeypatch, tmp_path):
    monkeypatch.setenv("HEATRIG_MQTT_PASSWORD", "wrong")
    run = record(rig_text("Locked out", secure[2], f'tls = true\nca_file = "{secure[3].as_posix()}"'), tmp_path)
    assert "refuses the login; check HEATRIG_MQTT_USERNAME" in said(run)[-1]
    assert run.ending.outcome == "finished"
