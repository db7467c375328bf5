"""Makes the folders for runs and results."""

import contextlib
import itertools
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

from rig.ground.errors import BadInput
from rig.ground.text import slug
from rig.storage import schema


def new_folder(out: Path | None, name: str) -> Path:
    """Makes `out`, or a new dated folder under runs/. A run is never overwritten."""
    if out and (out / schema.FILE).exists():
        raise BadInput(f"{out} already holds a run, which is never overwritten; choose another --out")
    try:
        if out:
            out.mkdir(parents=True, exist_ok=True)
            return out
        stem = f"{datetime.now().astimezone():%Y-%m-%d_%H%M%S}_{slug(name)}"
        for number in itertools.count(1):
            folder = Path("runs", stem if number == 1 else f"{stem}-{number}")
            try:
                folder.mkdir(parents=True)
                break
            except FileExistsError:
                continue
        return folder
    except OSError as error:
        raise BadInput(f"cannot make the folder {out or 'runs'} ({error.strerror}); choose another --out") from None


@contextlib.contextmanager
def filling_new_folder(out: Path | None, name: str) -> Iterator[Path]:
    """Yields a `new_folder`. It is removed again if it was made here and the block leaves it empty."""
    existed = out is not None and out.exists()
    folder = new_folder(out, name)
    try:
        yield folder
    finally:
        if not existed:
            with contextlib.suppress(OSError):
                folder.rmdir()


def local_zone() -> str:
    """Returns the name of this PC's time zone. A run stores it, so that its report shows the lab's time anywhere."""
    import tzlocal

    try:
        return tzlocal.get_localzone_name() or "UTC"
    except (LookupError, ValueError, OSError):
        return "UTC"
