"""Begins a run: everything that is checked, locked and created before the first scan."""

import uuid
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from rig.config import stored_files
from rig.config.rig import Rig
from rig.engine import host
from rig.engine.run import Run, Start
from rig.ground.errors import BadInput
from rig.record.state import RunState
from rig.runs.assembly import RunSetup, carry_out, claimed
from rig.runs.site import Launch, settle_other_outputs, site
from rig.safety.latch import Latch
from rig.storage import run_lock, schema
from rig.storage.folder import local_zone, new_folder

if TYPE_CHECKING:
    from rig.method.procedure import Procedure

Length = Callable[[float], float | None]  # gets the UTC of the start, and gives seconds or None for no end
_A_DAY = 86400.0  # the disk must have room for this much of a run that has no set end


def record(rig: Rig, launch: Launch, end: Length = lambda utc: None, *, by_wall_clock: bool = False) -> Run:
    """Records a rig. With `by_wall_clock`, it also ends when the PC's clock has stepped past its end."""
    return _begin(rig, launch, None, end, by_wall_clock)


def run_test(procedure: "Procedure", launch: Launch) -> Run:
    from rig.method.procedure import Procedure

    job = procedure.job
    assert job.rig
    if type(procedure).run is Procedure.run:
        remedy = "record with `rig record`, then use `rig evaluate` with this job"
        raise BadInput(f"{job.document.name}: {job.tables.procedure} only evaluates data; {remedy}")
    return _begin(job.rig, launch, procedure, lambda utc: None, False)


def _begin(rig: Rig, launch: Launch, procedure: "Procedure | None", end: Length, by_wall_clock: bool) -> Run:
    plan = procedure.plan() if procedure else None
    if not launch.simulate:
        Latch.of(rig).refuse_if_tripped()
    streams = rig.streams(None if procedure else rig.mean)
    files = stored_files.pack(rig.document, "rig")
    derived = rig.derived
    state = RunState(
        name=rig.name,
        measurement=uuid.uuid4().hex,
        rig=rig.name,
        rig_path=str(rig.file.resolve()),
        has_outputs=bool(rig.outputs),
        simulated=launch.simulate,
        timezone=local_zone(),
    )
    if procedure:
        job = procedure.job
        files |= stored_files.pack(job.document, "job")
        derived = [*derived, *(channel for channel in job.channels.values() if channel.aliases)]
        job_path = str(Path(job.document.name).resolve())
        state = replace(state, kind="test", name=job.name, job_path=job_path, procedure=job.tables.procedure)
    settle_other_outputs(rig, launch)
    with site(rig, launch, "run" if procedure else "record") as place:
        clock = place.clock
        utc = clock.utc()
        state = replace(state, until=end(utc))
        if by_wall_clock and state.until:
            state = replace(state, until_utc=utc + state.until)
        if launch.simulate and not (procedure or state.until or launch.speed):
            raise BadInput("a simulated recording with no end would fill the disk; give --for, --until or --speed")
        expected = state.until
        if plan and "duration" in plan.summary:
            expected = 3 * plan.summary["duration"].value
        host.check_disk(launch.out or Path("runs"), streams, expected or _A_DAY)
        folder = new_folder(launch.out, state.name)
        state = claimed(state, folder)
        with run_lock.holding_run(folder):
            clock.restart_at(0.0)
            schema.create(folder, streams, start=clock.utc() - clock.now(), state=state, derived=derived, files=files)
            setup = RunSetup(folder, rig, streams, derived, state, procedure, plan)
            return carry_out(setup, place, launch, Start(launch.yes, attended=launch.attended))
