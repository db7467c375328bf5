import asyncio
import gc
import os
import signal
import statistics
import uuid

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as `rig` does; it must come before numpy is loaded

settings.register_profile(
    "quick", derandomize=True, max_examples=60, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")

# In the background, or under nohup, these would be ignored here and in every process that a test starts.
signal.signal(signal.SIGINT, signal.default_int_handler)
if hasattr(signal, "SIGHUP"):
    signal.signal(signal.SIGHUP, signal.SIG_DFL)


def pytest_collection_modifyitems(items):
    """Tests that mostly wait are put between the long ones, and quick ones last, so that no core stands idle."""
    early = "tests/rig/console", "tests/procedures/f109", "tests/rig/viewer", "tests/procedures/stores"
    early += "tests/rig/guard", "tests/procedures", "tests/rig/test_processes", "tests/campaign", "tests/test_"

    def place(item):
        return next((n for n, start in enumerate(early) if item.nodeid.startswith(start)), len(early))

    items.sort(key=place)


def pytest_collection_finish():
    """Simulated hours make millions of short-lived objects. Searching the modules for cycles meanwhile is a waste."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(autouse=True)
def no_task_left_running(monkeypatch):
    """Every event loop that a Clock runs must end with nothing but its main task."""
    from rig.ground.clock import Clock

    run = Clock.run

    async def checked(main):
        result = await main
        await asyncio.sleep(0)
        assert asyncio.all_tasks() == {asyncio.current_task()}
        return result

    monkeypatch.setattr(Clock, "run", lambda clock, main: run(clock, checked(main)))


@pytest.fixture(autouse=True, scope="session")
def nobody_is_notified():
    """On a lab's PC these may hold real addresses."""
    with pytest.MonkeyPatch.context() as patch:
        for name in ("HEATRIG_NOTIFY", "HEATRIG_PING"):
            patch.delenv(name, raising=False)
        yield


@pytest.fixture(autouse=True, scope="session")
def own_cache(tmp_path_factory):
    """The index of runs is kept in the account's cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(autouse=True)
def own_locks_and_trips(tmp_path_factory, monkeypatch):
    """They are filed by address, and a test must not leave a rig on this PC tripped."""
    folder = tmp_path_factory.getbasetemp() / "locks" / uuid.uuid4().hex
    monkeypatch.setenv("HEATRIG_LOCKS", str(folder))
    yield
    for file in folder.glob("*.owed"):  # a guard that is still trying to make its rig safe then ends by itself
        file.unlink(missing_ok=True)


@pytest.fixture(scope="module")
def few_read_backs():
    """For tests of other things than the guard: over simulated hours, reading back every 2 s is half of the work."""
    from rig.config import control_tables
    from rig.documents import fields

    class Seldom(control_tables.SafetyTable):
        read_back_every: fields.Duration = fields.default("60 s")

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(control_tables, "SafetyTable", Seldom)
        yield


@pytest.fixture
def usual_read_backs(monkeypatch):
    """Undoes `few_read_backs` for one test, and checks that its run has read the outputs back every 2 s."""
    from rig.config import control_tables, rig
    from rig.control.bank import Bank

    compare = Bank.compare
    waits = []

    def timed(bank, **how):
        waits.append(bank.age)
        return compare(bank, **how)

    monkeypatch.setattr(control_tables, "SafetyTable", rig.SafetyTable)
    monkeypatch.setattr(Bank, "compare", timed)
    yield
    assert statistics.median(waits) == pytest.approx(2, abs=0.1)


@pytest.fixture
def no_charts(monkeypatch):
    """Leaves the charts of a report blank, for a test that never looks at them. Drawing is most of a report's time."""
    from rig.reports import charts

    blank = b'<svg xmlns="http://www.w3.org/2000/svg" width="720" height="270"/>'
    monkeypatch.setattr(charts, "svg", lambda chart, decimal_sign: blank)
