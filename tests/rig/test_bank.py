"""What is known of an instrument's outputs after late answers and writes in doubt."""

import asyncio

import pytest

from rig.control.bank import Bank, NotTaken, Withheld
from rig.control.beat_levels import BeatLevels
from rig.driver.interface import Driver
from rig.driver.link import NoReply, Refused
from rig.ground.clock import SimulatedClock
from rig.storage.log import Log
from tests.rig.rigs import HEATER, VALVE
from tests.support import rig_from


class Plc:
    """Stands in for a station and its driver, with one valve."""

    name = "plc"
    read_back = Driver.read_back
    write_once = Driver.write_once
    value_taken = Driver.value_taken

    def __init__(self, clock):
        self.driver = self
        self.valve = rig_from(HEATER + VALVE).outputs["valve"]
        self.holds = 0
        self.written = []
        self.changed = []
        self.values = {}
        self.stored = []
        self.delays = []  # of the next answers
        self.stuck = False
        self.write_error = None
        self.read_error = None
        log = Log(clock)
        log.output = lambda name, value: self.stored.append(value)
        self.bank = Bank(self, [self.valve], log, self.values)
        self.bank.on_changed = self.changed.append

    async def call(self, work, **how):
        return await work()

    async def write(self, wire, value):
        self.written.append(value)
        if not self.stuck:
            self.holds = value
        if self.write_error:
            raise self.write_error

    async def confirm(self, wire, value):
        if self.read_error:
            raise self.read_error
        answer = self.holds == value
        await asyncio.sleep(self.delays.pop(0) if self.delays else 0)
        return answer

    async def drive(self, value, allowed=True):
        """Gives the kind of failure, if any."""
        await asyncio.sleep(1)
        try:
            await self.bank.drive(self.valve, value, lambda: allowed)
        except (NotTaken, Withheld) as failure:
            return type(failure)


@pytest.fixture
def on_plc():
    def run(scenario, first_delay=0):
        plc = Plc(clock := SimulatedClock())
        plc.delays = [first_delay]

        async def main():
            await asyncio.sleep(100)
            await plc.bank.compare()
            return await scenario(plc)

        return plc, clock.run(main())

    return run


@pytest.mark.parametrize(
    ("delays", "value", "failure", "written"),
    [([0.4], 0.5, None, [50]), ([0.6, 0.6], 0.5, None, [50]), ([0.6] * 3, 0.5, NotTaken, []), ([9] * 3, 0, None, [0])],
    ids=["prompt", "prompt the third time", "always late", "the safe value needs no answer"],
)
def test_a_valve_is_opened_only_on_a_prompt_answer(on_plc, delays, value, failure, written):
    async def scenario(plc):
        plc.delays = list(delays)
        return await plc.drive(value)

    plc, outcome = on_plc(scenario)
    assert (outcome, plc.written) == (failure, written)


@pytest.mark.parametrize(("delay", "failure"), [(4.4, None), (4.6, NotTaken)])
def test_an_instrument_that_is_always_slow_may_take_twice_its_time_and_half_a_second(on_plc, delay, failure):
    async def scenario(plc):
        plc.delays = [delay] * 3
        return await plc.drive(0.5)

    assert on_plc(scenario, first_delay=2)[1] is failure


def test_a_valve_that_has_fallen_since_the_last_look_is_noticed_before_the_next_write(on_plc):
    async def scenario(plc):
        await plc.drive(0.5)
        plc.holds = 0
        await asyncio.sleep(0.2)
        with pytest.raises(Withheld):
            await plc.bank.drive(plc.valve, 0.6, lambda: not plc.changed)

    assert on_plc(scenario)[0].written == [50]


def test_a_write_that_is_no_longer_allowed_is_not_sent(on_plc):
    plc, outcome = on_plc(lambda plc: plc.drive(0.5, allowed=False))
    assert (outcome, plc.written, plc.bank.is_driven) == (Withheld, [], False)


@pytest.mark.parametrize(("error", "failure"), [(NoReply("silent"), Withheld), (Refused("no"), NotTaken)])
def test_a_valve_that_cannot_be_read_is_not_opened_and_not_known(on_plc, error, failure):
    async def scenario(plc):
        plc.read_error = error
        with pytest.raises(type(error)):
            await plc.bank.compare()
        return await plc.drive(0.5)

    plc, outcome = on_plc(scenario)
    assert (outcome, plc.written, plc.bank.unknown, plc.stored) == (failure, [], ["valve"], [0, None])


@pytest.mark.parametrize(("before", "after"), [(0, 0.5), (0.5, 0.2), (0.5, 0)])
def test_a_write_in_doubt_may_arrive_late_and_is_not_safe_meanwhile(on_plc, before, after):
    async def scenario(plc):
        await plc.drive(before)
        plc.stuck = True
        plc.write_error = NoReply("silent")
        assert await plc.drive(after) is NotTaken
        await plc.bank.compare()
        assert (plc.bank.is_driven, plc.stored[-2:]) == (True, [None, before])
        plc.holds = after * 100
        await plc.bank.compare()

    plc, _ = on_plc(scenario)
    assert (plc.changed, plc.values, plc.bank.is_driven, plc.bank.unknown) == ([], {"valve": after}, after != 0, [])


def test_of_several_writes_in_doubt_any_may_have_arrived(on_plc):
    async def scenario(plc):
        plc.stuck = True
        plc.write_error = NoReply("silent")
        for value in (0.2, 0.4, 0.6):
            await plc.drive(value)
        for value in (20, 40, 40):
            plc.holds = value
            await plc.bank.compare()
        assert (plc.changed, plc.stored[-2:]) == ([], [0.2, 0.4])
        plc.holds = 20  # no late write explains a way back
        await plc.bank.compare()

    assert len(on_plc(scenario)[0].changed) == 1


@pytest.mark.parametrize("way", ["compare", "secure"])
def test_a_valve_that_something_else_has_opened_is_told_of_and_is_not_safe(on_plc, way):
    async def scenario(plc):
        plc.holds = 30
        plc.stuck = True
        if way == "secure":
            await plc.bank.secure(plc.valve, lambda: None)
        await plc.bank.compare()

    plc, _ = on_plc(scenario)
    assert (plc.changed, plc.values, plc.bank.is_driven) == ([plc.valve], {}, True)
    assert plc.stored == [0, None]


@pytest.mark.parametrize(("waited", "written"), [(1, [100]), (5, [])])
def test_no_heartbeat_goes_to_a_plc_whose_watchdog_may_have_acted_unseen(on_plc, waited, written):
    async def scenario(plc):
        await asyncio.sleep(waited)
        plc.holds = 30
        await plc.bank.beat(plc.valve, BeatLevels(1.0), lambda: not plc.changed, oldest=3)

    assert on_plc(scenario)[0].written == written
