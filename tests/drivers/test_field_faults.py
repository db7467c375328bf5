"""Faults that others have met at real instruments, beyond what the contract tries on every driver."""

import asyncio
import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig.channels.channel import Channel
from rig.channels.conversion import Converter
from rig.driver.link import InstrumentError, Lines
from rig.ground.clock import SimulatedClock
from rig.simulation.contract import check_driver
from rig.storage.reader import RunFile
from tests.drivers.transcript import rig_text
from tests.support import ROOT, copy_example, on_bench, rig_from, simulate

BARE = '[[readings]]\nsend = "T?"\nreply = "{t}"\n[[readings]]\nsend = "P?"\nreply = "{p}"\n'
EACH = '[readings]\nsend = "{input}?"\nreply = "{value}"\n'
NAMED = '[identify]\nsend = "ID?"\nreply = "{model}"\n'
CONVERSATION = "drivers.serial_text.conversation.Conversation"


def text_rig(folder, profile):
    (folder / "p.toml").write_text(profile)
    return rig_text(
        "serial-text", "COM4", ("t", "degC", "70 degC"), ("p", "bar", "2.5 bar"), settings='profile = "p.toml"'
    )


class SerialLine(Lines):
    """An instrument that answers in order, each time after the next delay. None ignores a request."""

    def __init__(self, delays, held):
        super().__init__()
        self.delays = iter(delays)
        self.held = held
        self.busy_until = 0.0
        self.inbox = asyncio.Queue()

    def carrier(self, port, address, settings):
        return self

    async def open(self, timeout):
        asyncio.get_running_loop().call_later(0.01, self.inbox.put_nowait, self.held)
        self.held = b"\n"

    async def close(self):
        pass

    async def write(self, data):
        loop = asyncio.get_running_loop()
        if (delay := next(self.delays, 0.2)) is not None:
            self.busy_until = max(self.busy_until, loop.time()) + delay
            reply = {b"T": b"70\n", b"P": b"2.5\n", b"I": b"Acme\n"}[data[:1].upper()]
            loop.call_at(self.busy_until, self.inbox.put_nowait, reply)

    async def read(self, timeout):
        try:
            async with asyncio.timeout(timeout):
                return await self.inbox.get()
        except TimeoutError:
            return b""


@pytest.mark.parametrize("profile", [BARE, EACH, NAMED + BARE, NAMED + EACH], ids=["bare", "each", "id", "id-each"])
@given(
    delays=st.lists(st.sampled_from([0.02, 0.2, 0.2, 2.5, 7.0, None]), max_size=6),
    late=st.tuples(st.integers(0, 6), st.sampled_from([3.2, 6.1, 7.0, 9.5, 14.0, 40.0])),
    held=st.sampled_from([b"\n", b"2.5\n", b"70\n2.5\n", b"OPEN\n", b"Acme\n"]),
    pause=st.sampled_from([0.0, 1.0, 5.0]),
)
def test_no_text_reply_lands_on_the_wrong_channel(tmp_path_factory, profile, delays, late, held, pause):
    folder = tmp_path_factory.getbasetemp()
    while NAMED not in profile and delays.count(7.0) + delays.count(None) > 1:
        delays.pop()  # without an identity, three faults in a row can look like a sound conversation
    delays.insert(*late)
    instrument = rig_from(text_rig(folder, profile), folder).instruments["dev"]
    assert five_scans(instrument, delays, held, pause) == [[70, 2.5]] * 5


@pytest.mark.parametrize("profile", [BARE, EACH], ids=["bare", "each"])
def test_any_two_late_or_lost_replies_misplace_no_value(tmp_path, profile):
    instrument = rig_from(text_rig(tmp_path, profile), tmp_path).instruments["dev"]
    faults = (3.2, 7.0, None)
    for before, first, between, second in itertools.product(range(2), faults, range(2), faults):
        delays = [0.2] * before + [first] + [0.2] * between + [second]
        assert five_scans(instrument, delays, b"\n", 1.0) == [[70, 2.5]] * 5, delays


def five_scans(instrument, delays, held, pause):
    clock = SimulatedClock()
    driver = instrument.build(clock=clock, lines=SerialLine(delays, held))

    async def record():
        scans = []
        connected = False
        while len(scans) < 5:
            assert clock.now() < 300
            try:
                connected = connected or await driver.connect()
                scans.append((await driver.scan()).values)
            except InstrumentError:
                connected = False
                await driver.close()
            await asyncio.sleep(pause)
        return scans

    return clock.run(record())


@pytest.mark.parametrize("profile", [BARE, EACH], ids=["bare", "each"])
def test_a_profile_of_bare_numbers_keeps_the_contract(tmp_path, profile):
    (tmp_path / "rig.toml").write_text(text_rig(tmp_path, profile))
    check_driver(tmp_path / "rig.toml")


@pytest.mark.parametrize(
    ("example", "name"),
    [("kamstrup", "optical"), ("m-bus", "hot_water"), ("pt100-pairs", "fluke"), ("blocks-and-baths", "lauda")],
)
def test_an_instrument_that_sleeps_between_scans_loses_none(example, name):
    async def scenario(drivers, bench):
        bench.devices[name].inject("deaf", math.inf)
        await drivers[name].connect()
        await drivers[name].configure()
        for _ in range(3):
            await asyncio.sleep(30)
            assert not (await drivers[name].scan()).missing

    folder = ROOT / "config" / example
    on_bench((folder / "rig.toml").read_text("utf-8"), scenario, folder)


@pytest.mark.parametrize(
    ("counts", "hertz"),
    [
        ([5000, 5030, 0, 0, 0, 0, 5180, 5210], [3, None, None, None, None, None, 3]),
        ([5000, 5030, 0, 5090, 5120], [3, None, 3, 3]),
        ([5000, 5030, 0, 0, 4900, 4930], [3, None, None, None, 3]),  # it comes back with the count that it last saved
        ([5000, 5030, 7, 5090, 5120], [3, None, None, 3]),
        ([5000, 5030, 0, 30, 60], [3, None, 3, 3]),  # a true reset
        ([65000, 65030, 0, 0, 65120], [3, None, None, 3]),  # no wrap
        ([0, 0, 30, 60], [0, 3, 3]),
        ([0, 0, 25000, 25030], [0, None, None]),  # the run began while it showed 0
        ([5000, 5030, 2**32 - 1, 5090, 5120], [3, None, None, 3]),
    ],
)
def test_a_counter_that_reads_0_gives_no_false_flow(counts, hertz):
    converter = Converter([Channel("q", "m3/s", kind="count", gain=1e-3, wrap=65536)], interval=10)
    flows = converter.convert(10.0 * np.arange(len(counts)), np.array(counts, float)[:, None])[1:, 0]
    assert [None if math.isnan(flow) else round(flow * 1000, 6) for flow in flows] == hertz


def test_a_recording_has_no_flow_from_a_counter_at_0_wherever_it_is_read_from(tmp_path):
    fault = '[[simulation.faults]]\ninstrument = "counter"\nkind = "zero"\nat = "95 s"\nduration = "60 s"\n\n'
    file = copy_example("kamstrup", tmp_path, {"[simulation.channels]": fault + "[simulation.channels]"})
    with RunFile(simulate(file, seconds=240).folder) as stored:
        stream = next(each for each in stored.streams if each.name == "counter")
        for start in (0, 125, 155):
            (piece,) = stored.pieces(stream, start)
            flows = dict(zip(piece.t.round(), piece.values[:, 0] * 3.6e6, strict=True))
            lost = [t for t, flow in flows.items() if math.isnan(flow)]
            assert lost == [t for t in (0, *range(100, 170, 10)) if t >= start]
            assert 1100 < np.nanmin(list(flows.values())) < np.nanmax(list(flows.values())) < 1600


@pytest.mark.parametrize(
    ("readings", "values"),
    [
        ([500, 501, 0, 0, 504, 0, 506], [500, 501, None, None, 504, None, 506]),
        ([500, None, 0, 499, 500], [500, None, None, 499, 500]),  # it comes back with the count that it last saved
        ([0, 0, 1, 2], [0, 0, 1, 2]),
        ([40, 50, 0, 3, 50, 0, 0, 4], [40, 50, None, 3, 50, 0, 0, 4]),  # it is set to 0 for each batch
        ([50, 30, 10, 10, 0, 0], [50, 30, 10, 10, 0, 0]),  # a vessel is emptied
    ],
)
def test_a_meters_register_that_drops_to_0_is_missing(readings, values):
    converter = Converter([Channel("energy", "Wh"), Channel("other", "Wh", counter=False)])
    scans = [converter.convert_scan(t, np.array([reading] * 2, float)) for t, reading in enumerate(readings)]
    assert np.array_equal(scans, np.array([values, readings], float).T, equal_nan=True)


@pytest.mark.parametrize("mean", ["", '[recording]\nmean = "5 min"\n'], ids=["scans", "means"])
def test_nothing_is_derived_from_a_register_at_0(tmp_path, mean):
    more = f"""{mean}
        [derived.used]
        expression = "hot_water_energy - '12406 kWh'"
        unit = "kWh"
        [[simulation.faults]]
        instrument = "hot_water"
        kind = "zero"
        at = "150 s"
        duration = "2 min"
        [simulation.channels]"""
    changes = {"[simulation.channels]": more, "secondary_address": 'interval = "1 min"\nsecondary_address'}
    with RunFile(simulate(copy_example("m-bus", tmp_path, changes), seconds=600).folder) as stored:
        used = stored.series("used").values
        assert -1e3 < np.nanmin(used) <= np.nanmax(used) < 2e3
        assert sum("hot_water_energy is missing: the counter reads 0" in each.text for each in stored.events()) == 1


async def trusting(self, *ignored):
    return True


async def asking_once(self, exchange, values, is_valid, repeatable):
    return await self._ask_once(exchange, values, is_valid)


async def not_listening(self):
    pass


@pytest.mark.parametrize(
    ("check", "example", "faults"),
    [
        (
            "stale reply",
            None,
            {f"{CONVERSATION}._is_own_reply": trusting, f"{CONVERSATION}._skip_old_lines": not_listening},
        ),
        ("first request ignored", None, {f"{CONVERSATION}._ask_again_if_ignored": asking_once}),
        ("busy", ("m-bus", "heating"), {"drivers.m_bus.master._BUSY_PAUSE": 0.0}),
        ("no reading", ("m-bus", "heating"), {"drivers.m_bus.telegram.FUNCTIONS": ("", "maximum", "minimum", "")}),
        ("slow write", ("blocks-and-baths", "bath"), {"drivers.serial_text.outputs.TextOutput.holds": trusting}),
    ],
    ids=lambda given: given if isinstance(given, str) else "",
)
def test_the_contract_finds_a_driver_with_the_fault(tmp_path, monkeypatch, check, example, faults):
    (file := tmp_path / "rig.toml").write_text(text_rig(tmp_path, BARE))
    for target, fault in faults.items():
        monkeypatch.setattr(target, fault)
    with pytest.raises(AssertionError, match=f": {check}: "):
        check_driver(ROOT / "config" / example[0] / "rig.toml", example[1]) if example else check_driver(file)
