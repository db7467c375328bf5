"""Shows the console of the run that started this process."""

import sys
from pathlib import Path

from rig.console import process, terminal


def main(folder: Path) -> int:
    terminal.leave_signals_to_the_run()
    from rig.console.app import Console

    if process.close_request(folder).exists():  # A short simulation has already ended.
        return 0
    console = Console(folder, own=True)
    console.run(mouse=False)
    if console.return_code:
        return process.FAILED
    return 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
