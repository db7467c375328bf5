"""Finds and copies the example rigs and jobs that come with heatrig."""

import json
import re
import shutil
import tomllib
from dataclasses import dataclass, field
from pathlib import Path

from rig.ground.errors import BadInput, suggest

_HERE = Path(__file__).parent.parent


@dataclass(frozen=True)
class Example:
    folder: Path
    about: str
    record_for: str | None = None  # for a recording
    # These runs of the job are compared. Each sets new values for keys that occur exactly once in the rig file.
    compare: dict[str, dict[str, object]] = field(default_factory=dict)

    def copy_to(self, target: Path) -> list[Path]:
        """Copies the example's files to a folder, and returns the copies. It never overwrites a file."""
        files = sorted(file for file in self.folder.rglob("*") if file.is_file() and file.name != "demo.toml")
        copies = [target / file.relative_to(self.folder) for file in files]
        if taken := [copy for copy in copies if copy.exists()]:
            raise BadInput(f"{taken[0]} exists, and is not overwritten; choose another folder")
        try:
            for file, copy in zip(files, copies, strict=True):
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(file, copy)
        except OSError as error:
            raise BadInput(f"cannot write to {target} ({error.strerror}); choose another folder") from None
        return copies

    def variant(self, name: str, target: Path) -> Path:
        """Copies the example as it is for one of the runs to compare, and returns the job file."""
        self.copy_to(target)
        text = (target / "rig.toml").read_text("utf-8")
        for key, value in self.compare[name].items():
            text, count = re.subn(rf"(?m)^{re.escape(key)} = .*", f"{key} = {json.dumps(value)}", text)
            if count != 1:
                raise BadInput(f"{self.folder / 'rig.toml'}: '{key}' must stand on exactly one line; reinstall heatrig")
        (target / "rig.toml").write_text(text, "utf-8")
        return target / "job.toml"


def examples() -> dict[str, Example]:
    # A wheel has them inside the package, and a checkout beside it.
    if (_HERE / "_examples").is_dir():
        root = _HERE / "_examples"
    else:
        root = _HERE.parent / "config"
    files = sorted(root.glob("*/demo.toml"))
    return {file.parent.name: Example(file.parent, **tomllib.loads(file.read_text("utf-8"))) for file in files}


def example(name: str) -> Example:
    if name not in (known := examples()):
        raise BadInput(f"there is no example '{name}'; {suggest(name, known)} (`rig demo --list` names them)")
    return known[name]
