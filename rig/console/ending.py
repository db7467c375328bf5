"""Prints the result, and what is left to do, when a run ends."""

from collections.abc import Mapping

from rig.console import progress
from rig.console.printing import say
from rig.engine.run import Run
from rig.ground.errors import BadInput
from rig.ground.shell import quoted
from rig.ground.text import listed
from rig.storage import schema
from rig.verdict.results import EXIT_STATUS, Results


def conclude(run: Run) -> int:
    """Writes the report, says how the run ended, and returns the exit status."""
    assert run.ending
    shout_if_unsafe(run.rig.outputs.unsafe)
    results = None
    try:
        if run.ending.bad_input:
            raise run.ending.bad_input
        results = _report(run)
        troubled = _print_troubles(run)
        if troubled or results is None:
            return 3
        return EXIT_STATUS[results.verdict]
    finally:
        for listener in run.on_concluded:
            listener(results)
        shout_if_unsafe(run.rig.outputs.unsafe)  # This is repeated, so that it is the last thing on the screen.


def _scans_are_lost(run: Run) -> bool:
    writer = run.log.writer
    return bool(writer and (writer.error or writer.dropped))


def _report(run: Run) -> Results | None:
    from rig.console import summary
    from rig.results.report_process import report_in_own_process

    if not _scans_are_lost(run) and (run.folder / schema.FILE).is_file():
        stored = "The readings are stored. "
    else:
        stored = ""
    try:
        with progress.showing("Writing the report"):
            if run.procedure:
                from rig.results.evaluate import report

                evaluation = report(run.folder)
            else:
                # Another process writes it, so that a recorder's memory stays small.
                evaluation = report_in_own_process(run.folder)
    except BadInput as error:
        say(f"{stored}There is no report: {error}", error=True)
        return None
    except KeyboardInterrupt:
        say(f"{stored}To write the report, run: rig report {quoted(run.folder)}", error=True)
        return None
    summary.show(evaluation)
    return evaluation.results


def _print_troubles(run: Run) -> bool:
    """Prints what went wrong and what is left to do. Returns True if anything went wrong."""
    assert run.ending
    ending = run.ending
    writer = run.log.writer
    lines = []
    cut_short = run.log.state.was_cut_short
    if writer and _scans_are_lost(run):
        lines.append(f"The run file could not be written to the end: {writer.dropped} scans are lost.")
    if run.waiting_redo:
        lines.append(f"The redo did not go ahead ({ending.reason}), so the run stands as it was.")
    elif cut_short:
        lines.append(f"The run was {ending.outcome}: {ending.reason}")
    if run.rig.tripped:
        lines.append(f"The rig is TRIPPED. Find the cause, then run: rig reset {quoted(run.folder)}")
    if cut_short:
        lines.append(f"To go on with it: rig resume {quoted(run.folder)}")
    elif unmeasured := run.log.state.unmeasured:
        remedy = f"To measure them: rig resume {quoted(run.folder)}"
        lines.append(f"{listed('Points not yet measured', unmeasured)}. {remedy}")
    for line in lines:
        say(line, error=True)
    return bool(lines or run.rig.outputs.unsafe or "outputs" in run.rig.alarms)


def shout_if_unsafe(unsafe: Mapping[str, str]) -> None:
    if unsafe:
        lines = [f"OUTPUT NOT SAFE: {name} ({problem})" for name, problem in unsafe.items()]
        say("\n".join(["!" * 78, *lines, "Make the rig safe BY HAND now, then try `rig safe`.", "!" * 78]), error=True)
