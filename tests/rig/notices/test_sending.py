"""Notices on the wire, through apprise."""

import base64
import threading
import time
from datetime import UTC, datetime

import pytest

from rig.config.notices import NoticesTable, read_addresses
from rig.messages.notices import delivery, notifier, takeover
from rig.messages.notices.delivery import Recipient
from rig.messages.notices.notice import Notice
from rig.messages.notices.ping import Pinger
from rig.runs import launch
from tests.rig.notices.servers import SECRET, mail, until, web
from tests.rig.rigs import HEATER, Changes, at
from tests.support import cli, companions, events_of, free_port, rig_from

METER = """
name = "Kessel <b>Süd</b>"
[instruments.meter]
driver = "modbus"
address = "tcp://127.0.0.1:{port}"
interval = "0.2 s"
[channels.p]
instrument = "meter"
input = "holding:10:float32"
unit = "bar"
[notices]
file = "addresses.txt"
instrument_away = "0.1 s"
"""


@pytest.fixture
def meter(tmp_path, monkeypatch):
    """A real rig whose only instrument is away."""
    monkeypatch.setenv("HEATRIG_LOCKS", str(tmp_path / "locks"))
    (tmp_path / "rig.toml").write_text(METER.format(port=free_port()), "utf-8")
    return tmp_path / "rig.toml"


def test_the_test_message_reaches_web_mail_and_ping(meter, monkeypatch):
    with web() as server, mail() as box:
        monkeypatch.setenv("HEATRIG_NOTIFY", server.address)
        ping = f"http://lab:{SECRET}@{server.place}/alive"
        meter.with_name("addresses.txt").write_text(f"# Anna\n{box.address}\nping {ping}\n")
        done = cli("notify", meter)
    assert (done.returncode, done.stdout.count(": sent")) == (0, 3), done
    assert [each["title"] for each in server.messages] == ["Kessel <b>Süd</b>: test message"]
    assert server.pings == [("/alive", "Basic " + base64.b64encode(f"lab:{SECRET}".encode()).decode())]
    [(to, letter)] = box
    assert (to, letter["Subject"]) == (["anna@lab.example"], "Kessel <b>Süd</b>: test message")
    assert [part.get_content_type() for part in letter.walk() if "<b>" in str(part.get_payload(decode=True))] == [
        "text/plain"
    ]


def test_failures_are_told_without_the_address(monkeypatch, capfd):
    with web(lambda message: 403) as server:
        monkeypatch.setenv("HEATRIG_NOTIFY", f"{server.address} {SECRET}")
        pings = [f"http://{server.place}/{SECRET}", f"http://127.0.0.1:{SECRET}/", f"127.0.0.1/{SECRET}"]
        monkeypatch.setenv("HEATRIG_PING", " ".join(pings))
        done = cli("notify")
    assert (done.returncode, done.stdout.count("FAILED"), done.stdout.count("status 403")) == (3, 5, 2), done
    assert SECRET not in done.stdout + done.stderr + "".join(capfd.readouterr())


@pytest.mark.parametrize("line", ['file = "{}"', 'file = ["{}"]', 'address = "{}"', 'leave_out = ["{}"]', "file = {}"])
def test_an_address_in_the_rig_file_is_refused_and_not_repeated(tmp_path, line):
    address = f"json://lab:{SECRET}@127.0.0.1:{free_port()}"
    (tmp_path / "rig.toml").write_text(f"{HEATER}[notices]\n{line.format(address)}")
    done = cli("record", tmp_path / "rig.toml", "--simulate", "--for", "1s", "--out", tmp_path / "run")
    assert (done.returncode, SECRET in done.stdout + done.stderr, (tmp_path / "run").exists()) == (2, False, False)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_the_address_file_is_read_as_editors_save_it(tmp_path, monkeypatch, encoding):
    monkeypatch.setenv("HEATRIG_NOTIFY", '"a://1  b://2"')
    (tmp_path / "to.txt").write_bytes("c://3#x  # Jürgen\r\n\r\n a://1\r\nPing http://4\r\n".encode(encoding))
    found = read_addresses(NoticesTable(file="to.txt"), tmp_path)
    assert (found.notify, found.ping, found.problems) == (["a://1", "b://2", "c://3#x"], ["http://4"], [])


@pytest.mark.parametrize("between", [",", ", ", ";", " ; ", "\n"])
def test_addresses_may_be_separated_as_people_do(tmp_path, monkeypatch, between):
    monkeypatch.setenv("HEATRIG_NOTIFY", f"a://1?to=x,y{between}b://2{between}")
    assert read_addresses(NoticesTable(), tmp_path).notify == ["a://1?to=x,y", "b://2"]


def test_a_real_run_tries_again_logs_it_and_stores_no_address(meter, tmp_path, monkeypatch, capfd):
    monkeypatch.setattr(delivery, "FIRST_PAUSE", 0.01)
    refusals = [503]
    with web(lambda message: refusals.pop() if message and refusals else 200) as server:
        meter.with_name("addresses.txt").write_text(f"{server.address}\nping http://{server.place}/{SECRET}")
        done = cli("record", meter, "--for", "2s", "--out", tmp_path / "run")
    away, end = (each["message"] for each in server.messages)
    assert all(words in away for words in ("Kessel", "meter is away", "EVERY instrument is away")), away
    assert ("the recording is finished" in end, "0.0 % of the readings" in end, "SIMULATED" in end) == (
        True,
        True,
        False,
    )
    assert server.pings
    log = "\n".join(events_of(tmp_path / "run"))
    assert ("status 503. Trying again" in log, "notices reach address 1 (json) again" in log) == (True, True), log
    assert SECRET not in done.stdout + done.stderr + "".join(capfd.readouterr())
    assert [file.name for file in (tmp_path / "run").rglob("*.*") if SECRET.encode() in file.read_bytes()] == []


def test_a_server_that_hangs_holds_up_no_scan_and_no_stop(tmp_path, monkeypatch):
    monkeypatch.setattr(notifier, "PATIENCE", 0.0)
    asked = threading.Event()
    released = threading.Event()
    changes = Changes()
    hooks = [
        changes,
        at(20, lambda run: run.rig.set_alarm("hot", "too hot")),
        at(25, lambda run: asked.wait(90)),  # from here on the server has the notice, and does not answer
    ]
    with web(lambda message: (asked.set(), released.wait(200), 500)[-1]) as server:
        monkeypatch.setenv("HEATRIG_NOTIFY", server.address)
        how = launch.Launch(tmp_path / "run", simulate=True, notify=True, companions=companions(*hooks))
        try:
            run = launch.record(rig_from(HEATER, tmp_path), how, lambda utc: 60)
            for conclude in run.on_concluded:
                conclude(None)
        finally:
            released.set()
    assert asked.is_set()
    assert (changes.rounded()[-2:], run.rig.pollers["plc"].scans >= 120) == (
        [(60, "heater", 0), (120, "pump", 0)],
        True,
    )
    assert "never got 2 of its notices: ALARM hot" in events_of(run.folder)[-1]


def test_a_message_that_is_too_long_for_the_service_goes_in_parts():
    details = "\n".join(f"line {n} " + "x" * 70 for n in range(80))
    notice = Notice("Rig", False, "TRIPPED", datetime.now(UTC), "failure", details)
    with web(lambda message: 400 if len(message["text"]) > 4000 else 200) as server:
        assert Recipient(1, f"mmost://{server.place}/token").deliver([notice]).sent == 1
    assert all(words in "".join(each["text"] for each in server.messages) for words in ("TRIPPED", "line 79"))


def test_pings_go_only_while_the_run_ticks_and_a_failure_is_logged_once():
    reports = []
    statuses = [200, 500, 500]
    with web(lambda message: statuses.pop() if statuses else 200) as server:
        pinger = Pinger(1, f"http://{server.place}/", 0.01, False, lambda text, trouble: reports.append(trouble))
        assert server.pings == []
        for _ in range(4):
            time.sleep(0.05)  # several pings would be due
            pinger.tick()
            until(lambda: all(thread.name != "ping" for thread in threading.enumerate()))
    assert (reports, len(server.pings)) == ([True, False], 4)


def test_a_takeover_that_leaves_an_output_unsafe_says_so_first(tmp_path, monkeypatch):
    monkeypatch.setattr(takeover, "FIRST_WORD_AFTER", 600)
    with web() as server:
        monkeypatch.setenv("HEATRIG_NOTIFY", server.address)
        rig = rig_from(f'{HEATER}[notices]\nleave_out = ["guard"]', tmp_path)
        assert takeover.TakeoverNotice(rig, tmp_path, "the run died").finish({}) == []
        assert takeover.TakeoverNotice(rig, tmp_path, "the run died").finish({"heater": "no answer"}) == []
    [message] = server.messages
    assert message["title"] == "Heater: OUTPUT NOT SAFE: heater. THE GUARD TOOK OVER: the run died"
    assert (message["type"], "BY HAND" in message["message"]) == ("failure", True)
