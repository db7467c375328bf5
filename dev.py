"""Sets heatrig up in .venv, then runs it. Needs only Python 3.11 or later.

python dev.py demo [NAME]    run an example on its simulated rig
python dev.py test [ARGS]    run the tests; ARGS go to pytest
python dev.py lint           run ruff, mypy and import-linter
python dev.py docs           write the manual's tables of commands and keys from the code
python dev.py rig ARGS       run any `rig` command
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
SCRIPTS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
LINT = [
    ["ruff", "check", "."],
    ["ruff", "format", "--check", "."],
    ["mypy"],
    ["mypy", "--platform", "win32", "--cache-dir", ".mypy_cache/win32"],
    ["lint-imports"],
]


def install(package: str) -> None:
    """Does nothing if this was installed before from the same pins, in the same place."""
    pins = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    wanted = hashlib.sha256(pins + os.fsencode(ROOT)).hexdigest()
    stamp = ENVIRONMENT / "installed.txt"
    if stamp.exists() and stamp.read_text() in (f"{wanted} {package}", f"{wanted} .[dev]"):
        return
    print("Installing into .venv; this takes a minute, once.", flush=True)
    if not any(SCRIPTS.glob("pip*")):
        venv.create(ENVIRONMENT, with_pip=True)
    pip = ["-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--no-compile"]
    if call(["python", *pip, "-c", "constraints.txt", "-e", package], ROOT):
        sys.exit("The installation failed; see pip's message above.")
    stamp.write_text(f"{wanted} {package}")


def call(command: list[str], folder: Path | None = None) -> int:
    with subprocess.Popen([str(SCRIPTS / command[0]), *command[1:]], cwd=folder) as process:
        while True:
            try:
                return process.wait()
            except KeyboardInterrupt:
                continue  # the child got it too, and needs its time to make the rig safe


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("heatrig needs Python 3.11 or later.")
    task, rest = "".join(arguments[:1]), arguments[1:]
    if task not in ("demo", "rig", "test", "lint", "docs"):
        print(__doc__)
        return 2
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # each module is compiled once, when it is first used
    install("." if task in ("demo", "rig") else ".[dev]")
    if task == "lint":
        return max(call(command, ROOT) for command in LINT)
    if task == "docs":
        return call(["python", "-m", "scripts.doc_tables", *rest], ROOT)
    if task == "test":
        workers = (os.cpu_count() or 1) + 1  # some tests mostly wait
        in_order = "--no-loadscope-reorder"  # or the files with a few long tests come last, and keep one worker busy
        return call(["pytest", "-n", str(workers), "--dist", "loadfile", in_order, *rest], ROOT)
    return call(["rig", *(arguments if task == "demo" else rest)])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
