"""Joins the notices to a run. They outlast it: the last one has the verdict, and must hold no lock while it is sent."""

import contextlib
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING

from rig.config.notices import NOTIFY, read_addresses
from rig.engine.run import Run
from rig.ground.errors import BadInput
from rig.ground.text import printable
from rig.record.wording import sending as words
from rig.storage.amending import add_event

if TYPE_CHECKING:
    from rig.messages.notices.notifier import Notifier
    from rig.verdict.results import Results


@contextlib.contextmanager
def notifying(run: Run) -> Iterator[None]:
    notices = _Notices(run)
    notices.configure()
    run.rig.on_reload.append(notices.configure)
    try:
        yield
    except BaseException:  # nobody will conclude this run; its outputs have been seen to by now
        if notices.notifier:
            notices.notifier.flush()
            notices.notifier.end(None)
        raise
    if notices.notifier:
        notices.notifier.flush()


class _Notices:
    """Makes the run's notifier once there is an address, which may come only with a reload."""

    def __init__(self, run: Run) -> None:
        self.notifier: Notifier | None = None
        self._run = run

    def configure(self) -> None:
        run = self._run
        rig = run.rig.config
        addresses = read_addresses(rig.notices, rig.folder)
        for problem in addresses.problems:
            run.log.event("notice", words.DELIVERY(text=problem), "warning")
        has_address = bool(addresses.notify or addresses.ping)
        if self.notifier:
            self.notifier.configure(addresses)
        elif has_address:
            from rig.messages.notices.notifier import Notifier

            self.notifier = Notifier(run, addresses)
            run.on_concluded.append(self._conclude)
        if has_address:
            run.log.event("notice", words.ADDRESSES(notices=len(addresses.notify), pings=len(addresses.ping)))
        elif self.notifier or run.log.state.simulated or rig.notices.model_fields_set:
            run.log.event("notice", words.NO_ADDRESS(variable=NOTIFY), "warning")

    def _conclude(self, results: "Results | None") -> None:
        assert self.notifier
        self.notifier.end(results)
        for text, _ in list(self.notifier.reports):
            with contextlib.suppress(OSError, ValueError):  # the terminal may be gone
                print(printable(f"Notices: {text}"), file=sys.stderr)
            with contextlib.suppress(BadInput):  # the disk may be full, or the run resumed already
                add_event(self._run.folder, "notice", words.DELIVERY(text=text))
