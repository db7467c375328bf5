"""Checks a driver against its simulator, by the contract that every driver must keep. It needs no test framework."""

import os
from pathlib import Path

from rig.config.rig_file import load_rig
from rig.ground.errors import BadInput, suggest
from rig.simulation.contract import checks, field_faults
from rig.simulation.contract.trial import run_trial

__all__ = ["CHECKS", "check_driver"]

CHECKS = {
    check.__name__.replace("_", " "): check
    for check in (
        checks.connect,
        checks.identify,
        checks.scan,
        checks.time_out,
        checks.late_reply,
        checks.garbage,
        checks.reconnect,
        checks.cancel,
        checks.close_twice,
        checks.outputs,
        field_faults.stale_reply,
        field_faults.counter_at_zero,
        field_faults.busy,
        field_faults.first_request_ignored,
        field_faults.slow_write,
        field_faults.no_reading,
        field_faults.other_id,
    )
}


def check_driver(rig_file: str | os.PathLike[str], instrument: str | None = None) -> None:
    """Runs every check on one instrument of a rig file, or on each. AssertionError names all that fail."""
    rig = load_rig(Path(rig_file))
    if instrument is not None and instrument not in rig.instruments:
        raise BadInput(f"{rig_file} has no instrument '{instrument}'; {suggest(instrument, rig.instruments)}")
    failures: dict[str, Exception] = {}
    names = list(rig.instruments) if instrument is None else [instrument]
    for name in names:
        for title, check in CHECKS.items():
            try:
                run_trial(rig, name, check)
            except BadInput:
                raise
            except AssertionError as error:
                failures[f"{name}: {title}: {error}"] = error
            except Exception as error:
                failures[f"{name}: {title}: {type(error).__name__}: {error}"] = error
    if failures:
        listed = "".join(f"\n  - {failure}" for failure in failures)
        raise AssertionError(f"the driver breaks its contract:{listed}") from next(iter(failures.values()))
