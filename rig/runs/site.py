"""How a command is launched, and where it finds its rig: on the real lines, or on a simulated bench."""

import contextlib
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from rig.config.rig import Rig
from rig.control.live_rig import TICK, LiveRig
from rig.driver.link import Lines
from rig.engine import host
from rig.engine.run import Companion
from rig.ground.clock import Clock, SimulatedClock
from rig.ground.errors import Aborted, BadInput
from rig.record.signals import Restart
from rig.safety import addresses, locks, rig_record, settling
from rig.safety.eviction import taking_rig
from rig.safety.keeper import Keeper
from rig.stepping.progress import Redo
from rig.storage.log import Log

if TYPE_CHECKING:
    from rig.simulation.bench import Bench

UNATTENDED = 24 * 3600.0  # s for which a resumed test records while it waits for a person


@dataclass(frozen=True)
class Launch:
    out: Path | None = None
    simulate: bool = False
    speed: float | None = None
    yes: bool = False
    attended: bool = False
    trace: Path | None = None
    companions: Sequence[Companion] = field(default_factory=tuple)
    notify: bool = False  # send notices from a simulated run too
    redo: Redo | None = None
    show: Callable[[str], None] = lambda text: None  # says what is being waited for, before there is a log
    confirm: Callable[[str], bool] = lambda question: False  # asks a person, before there is a log


@dataclass(frozen=True)
class Site:
    clock: Clock
    lines: Lines
    bench: "Bench | None" = None
    hold: locks.Hold | None = None
    tick: float = TICK
    gather_for: float = 0.0  # s between commits to the run file
    patience: float = UNATTENDED
    follow: Callable[[str, float, float], None] | None = None
    attend: Callable[[str], None] | None = None

    @contextlib.asynccontextmanager
    async def running(self, log: Log | None = None) -> AsyncIterator[None]:
        """Runs the simulated bench. For a real rig and a run's `log`, keeps the PC awake instead."""
        async with contextlib.AsyncExitStack() as stack:
            if self.bench:
                await stack.enter_async_context(self.bench.running())
            elif log:
                stack.enter_context(host.keeping_awake(log))
            yield

    @contextlib.contextmanager
    def guarding(
        self,
        live: LiveRig,
        stop: locks.Stop,
        run: Path | None = None,
        restart: Callable[[], Restart] = lambda: Restart.NOT_AT_ALL,
        *,
        drives: bool = True,
    ) -> Iterator[Callable[[], None]]:
        """Keeps the rig record, lets `rig safe` call `stop`, and has the guard stand by.

        Enter it on the loop, around `live.running()`. Call what it gives when `restart` has a new answer.
        A simulated rig needs none of this, since it ends with its process.
        """
        if not self.hold:
            yield lambda: None
            return
        rig = live.config
        file = Path(live.log.state.rig_path or rig.file)
        self.hold.name(run, file if rig.outputs else None, addresses.only_read(rig) if run else ())
        keeper = Keeper(live, self.hold, file, run, restart)
        with contextlib.ExitStack() as stack:
            stack.enter_context(keeper.keeping())
            stack.enter_context(self.hold.obeying(stop))
            if rig.outputs:
                from rig.safety.guard.standby import Standby

                stack.enter_context(Standby(live, keeper, file, run, drives=drives).standing_by())
            yield keeper.update


@contextlib.contextmanager
def site(
    rig: Rig, launch: Launch, purpose: str, start: float | None = None, hold: locks.Hold | None = None
) -> Iterator[Site]:
    """Locks the real rig, or builds a simulated one.

    `start` is the UTC at which a simulated clock begins. `hold` is given if the rig has been locked already.
    """
    if launch.speed is not None and not (launch.simulate and launch.speed > 0):
        raise BadInput("--speed paces a simulation: give it a number above zero, and --simulate with it")
    given = rig.simulation.start.timestamp() if rig.simulation.start else None
    clock = SimulatedClock(start or given, launch.speed) if launch.simulate else Clock()
    with contextlib.ExitStack() as stack:
        if not (launch.simulate or hold):
            hold = stack.enter_context(taking_rig(addresses.of_rig(rig), purpose, launch.show))
        trace = None
        if launch.trace:
            from rig.acquisition.trace import TraceFile

            trace = stack.enter_context(TraceFile(launch.trace, clock))
        if launch.simulate:
            from rig.simulation.bench import Bench

            bench = Bench(rig, clock)
            yield Site(
                clock,
                bench.lockstep(trace),
                bench,
                tick=_simulated_tick(rig),
                gather_for=0.0 if launch.speed else 0.1,  # at full speed, it would spend its time on commits
                patience=600.0,
                follow=bench.follow,
                attend=bench.attend,
            )
        else:
            yield Site(clock, Lines(trace), hold=hold)


def _simulated_tick(rig: Rig) -> float:
    """Returns the time between ticks. A rig with no outputs gets fewer, or a long run would spend its time on them."""
    if rig.outputs:
        return 1.0
    shortest = min((stream.interval for stream in rig.streams()), default=0.0)
    return max(1.0, shortest / 10)


def settle_other_outputs(rig: Rig, launch: Launch) -> None:
    """Stops the outputs that another rig file has left on, and that this one's stop sequence would miss."""
    if launch.simulate:
        return
    places = addresses.of_rig(rig).keys() - addresses.only_read(rig)  # a run on a serial line keeps the guard off it
    for owed in rig_record.all_owed():
        if owed.is_at(places) and not owed.is_met_by(rig):
            if unsafe := settling.settle(owed, launch.show, once=True):
                settling.start_retrying(owed)
                problems = "; ".join(f"{name} ({problem})" for name, problem in unsafe.items())
                raise Aborted(f"{owed} has left outputs that cannot be made safe: {problems}. {settling.remedy(owed)}")
            settling.show_result(owed, unsafe, launch.show)
