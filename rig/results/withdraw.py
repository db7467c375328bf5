"""Withdraws an issued report, without putting another in its place."""

import contextlib
from datetime import datetime
from pathlib import Path

from rig.ground.errors import BadInput, suggest
from rig.results import register
from rig.results.register import Issue, Withdrawal
from rig.results.verify import lab_near


def withdraw(target: str, reason: str, authorised_by: str, lab_file: Path | None) -> list[Withdrawal]:
    """Withdraws the report with the number `target`, or every report that was issued from the folder `target`."""
    if not reason.strip() or not authorised_by.strip():
        raise BadInput("say why the report is withdrawn and who authorises that, with --reason and --authorised-by")
    if Path(target).is_dir():
        folder = Path(target)
    else:
        folder = None
    lab = lab_near(folder or Path(), lab_file)
    if lab.file is None:
        raise BadInput("there is no lab file here, so the register is not known; name it with --lab")
    today = datetime.now().astimezone().date().isoformat()
    made = []
    with register.holding(lab) as taken:
        gone = {(each.number, each.revision) for each in register.withdrawals_in(lab.register)}
        wanted = _last_revisions(target, folder, taken)
        for issue in (each for each in wanted if (each.number.text, each.revision) not in gone):
            withdrawal = Withdrawal(issue.number.text, issue.revision, today, authorised_by.strip(), reason.strip())
            register.keep_withdrawal(withdrawal, issue, lab.register)
            made.append(withdrawal)
            for place in {Path(each) for each in (folder, issue.folder) if each}:
                if (place / register.FOLDER).is_dir():
                    with contextlib.suppress(BadInput):  # an archived run may be read-only; the register decides
                        register.keep_withdrawal(withdrawal, issue, place / register.FOLDER)
    if not made:
        raise BadInput(f"{', '.join(each.name for each in wanted)} has been withdrawn already")
    return made


def _last_revisions(target: str, folder: Path | None, taken: list[Issue]) -> list[Issue]:
    last = {each.number.text: each for each in taken}
    if folder is None:
        if named := [each for number, each in last.items() if number.casefold() == target.strip().casefold()]:
            return named
        raise BadInput(f"'{target}' is not a folder or a number in the register; {suggest(target, last)}")
    own = {each.number.text: each for each in register.issues_in(folder / register.FOLDER)}
    if not own:
        raise BadInput(f"{folder} has no issued report to withdraw")
    for number, issue in own.items():
        if number in last and last[number].revision > issue.revision:
            raise BadInput(f"{issue.name} is replaced by {last[number].name}; to withdraw that, give its number")
    return list(own.values())
