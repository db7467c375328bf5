"""Carries out `rig safe`. It takes a rig from whoever has it, and runs every stop sequence that is still owed."""

import contextlib
from pathlib import Path

from rig.commission.by_hand import Listener, log_for
from rig.config.rig import Rig
from rig.engine import host
from rig.ground.errors import BadInput
from rig.record.signals import KEYS
from rig.runs.site import Launch, site
from rig.safety import addresses, locks, rig_record, settling
from rig.safety.addresses import Addresses
from rig.safety.eviction import Eviction, Show, seizing_rig
from rig.safety.locks import Hold
from rig.safety.rig_record import Owed
from rig.safety.securing import Securing

# Safe writes are tried for this many seconds, before a run that only reads at the same address is stopped too.
_BESIDE_A_READER = 5.0


def make_safe(rig: Rig, launch: Launch, listener: Listener, *, now: bool) -> dict[str, str]:
    """Returns the outputs that are not safe, and why."""
    if launch.simulate:
        return _stop_sequence(rig, launch, listener, None, now)
    places = addresses.of_outputs(rig.document)
    rig_record.withdraw_permits(places, rig.file)  # This comes first, because the power may fail during the run-on.
    if any(_comes_first(owed, rig) for owed in rig_record.all_owed()):
        Eviction("rig safe", launch.show, now=now).clear(places)
        for owed in rig_record.all_owed():
            if _comes_first(owed, rig):
                _settle(owed, launch.show, now)
    unsafe = _beside_readers(rig, places, launch, listener, now)
    others = [owed for owed in rig_record.owed_at(places, rig.file) if not owed.is_met_by(rig)]
    for owed in others:
        unsafe |= _settle(owed, launch.show, now)
    _keep_trying(places, rig.file, launch.show)
    return unsafe


def settle_by_file(rig_file: Path, show: Show, *, now: bool) -> dict[str, str]:
    """Runs the recorded stop sequences of a rig file that is gone, or that no longer has outputs."""
    unsafe: dict[str, str] = {}
    for owed in rig_record.owed_at({}, rig_file):
        unsafe |= _settle(owed, show, now)
    _keep_trying({}, rig_file, show)
    return unsafe


def _comes_first(owed: Owed, rig: Rig) -> bool:
    """Says whether the owed sequence must run before the rig file's own.

    The rig file may lack a heater that is on. Its own sequence would then stop the pump under that heater.
    """
    if rig.document.faults:
        return owed in rig_record.owed_at(addresses.of_outputs(rig.document), rig.file)
    return owed.is_at(addresses.of_outputs(rig.document)) and not owed.is_met_by(rig)


def _settle(owed: Owed, show: Show, now: bool) -> dict[str, str]:
    try:
        unsafe = settling.settle(owed, show, purpose="safe", once=True, now=now)
    except BadInput as error:
        return {str(owed): str(error)}
    if not unsafe:
        settling.show_result(owed, unsafe, show)
    return unsafe


def _keep_trying(places: Addresses, rig_file: Path, show: Show) -> None:
    for owed in rig_record.owed_at(places, rig_file):
        settling.start_retrying(owed)
        show(f"{owed}: {settling.remedy(owed)}")


def _beside_readers(rig: Rig, places: Addresses, launch: Launch, listener: Listener, now: bool) -> dict[str, str]:
    """Runs the stop sequence, if possible without stopping a run that only reads at the same address.

    If the writes fail, that run is stopped too, because it may hold the instrument's only connection.
    """
    with contextlib.suppress(OSError):
        if any(holder.only_reads for holder in locks.holders_of(places)):
            brief = settling.trying_for(rig, min(_BESIDE_A_READER, rig.safety.retry_for))
            unsafe = _seize_and_stop(brief, places, launch, listener, now, readers_too=False)
            if unsafe.keys().isdisjoint(rig.outputs):
                return unsafe
            return _seize_and_stop(rig, places, launch, listener, now, readers_too=True)
    return _seize_and_stop(rig, places, launch, listener, now, readers_too=False)


def _seize_and_stop(
    rig: Rig, places: Addresses, launch: Launch, listener: Listener, now: bool, *, readers_too: bool
) -> dict[str, str]:
    with seizing_rig(places, launch.show, now=now, readers_too=readers_too) as hold:
        rig_record.withdraw_permits(places, rig.file)  # a run that was just starting may have written one since
        unsafe = _stop_sequence(rig, launch, listener, hold, now)
        if not unsafe:
            for owed in rig_record.owed_by(rig):
                settling.close(owed)
    return unsafe


def _stop_sequence(rig: Rig, launch: Launch, listener: Listener, hold: Hold | None, now: bool) -> dict[str, str]:
    with site(rig, launch, "safe", hold=hold) as place:

        async def main() -> dict[str, str]:
            securing = Securing(rig, log_for(place, listener), place.lines)
            securing.obey("rig safe", now)

            def back_up() -> bool:
                found = _still_owed(rig, hold, securing)
                for owed in found:
                    settling.keep_trying(owed)
                return bool(found)

            with (
                host.catching_signals(lambda cause: securing.obey(cause, cause in KEYS)),
                hold.obeying(securing.obey) if hold else contextlib.nullcontext(),
            ):
                async with place.running():
                    unsafe = await settling.carry_out_backed_up(securing, place.clock, back_up)
            if unsafe:
                for owed in _still_owed(rig, hold, securing):
                    with contextlib.suppress(OSError):
                        if not owed.is_open:
                            owed.store()
            return unsafe

        return place.clock.run(main())


def _still_owed(rig: Rig, hold: Hold | None, securing: Securing) -> list[Owed]:
    """Returns the recorded stop sequences. If there is none but an output was found on, it returns a new one."""
    if hold is None:  # the rig is simulated
        return []
    recorded = rig_record.owed_by(rig)
    if recorded or rig.document.faults or not securing.outputs.is_seen_on:
        return recorded
    return [Owed.of(rig, rig.file, hold.identity)]
