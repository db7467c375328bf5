"""Takes a procedure through its points, on a rig that has been started."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from rig.control.live_rig import LiveRig
from rig.engine.review import Review
from rig.method.procedure import Procedure
from rig.record.wording import points as words
from rig.stepping.guidance import Guidance
from rig.stepping.progress import Progress
from rig.stepping.prompts import Prompts
from rig.stepping.test import Test


async def conduct(
    procedure: Procedure,
    rig: LiveRig,
    progress: Progress,
    prompts: Prompts,
    guidance: Guidance,
    folder: Path,
    attend: Callable[[str], None] | None,
    *,
    attended: bool,
) -> None:
    log = rig.log
    job = procedure.job
    guidance.name_valves(rig.config.document.data.get("channels", {}))
    progress.review = Review(procedure, folder, progress, prompts, log, attended=attended).point
    if job.tables.points and log.state.left_out is None:
        progress.leave_out([name for name in procedure.separable_points() if name not in job.tables.points])
    try:
        if paused := log.state.paused:
            await prompts.ask(f"The test was paused at point {paused} when it was cut off. Go on?", ("continue",), None)
            log.remember(replace(log.state, paused=None))
        await procedure.run(Test(job, rig, progress, prompts, guidance, attend))
    finally:
        # Only a crash leaves a pause in force: after a stop, to resume is to continue.
        log.remember(replace(log.state, paused=None))
    if unmeasured := progress.finish():
        log.event("point", words.LEFT_FOR_LATER(points=unmeasured))
