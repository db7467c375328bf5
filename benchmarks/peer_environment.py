"""The programs that heatrig is compared with have a Python environment of their own."""

import subprocess
import sys
import venv

from benchmarks.processes import ROOT

_PINS = ROOT / "benchmarks/peers.txt"
_FOLDER = ROOT / "benchmarks/.venv"
PYTHON = _FOLDER / "bin/python"


def install() -> dict[str, str]:
    """Install them if that has not been done, and return their versions."""
    pins = _PINS.read_text()
    stamp = _FOLDER / "installed.txt"
    if not stamp.exists() or stamp.read_text() != pins:
        print("Installing the other recorders into benchmarks/.venv, once.", file=sys.stderr)
        venv.create(_FOLDER, with_pip=True, symlinks=True)
        subprocess.run([PYTHON, "-m", "pip", "install", "--quiet", "-r", _PINS], check=True, stdout=sys.stderr)
        stamp.write_text(pins)
    return dict(line.split("==") for line in pins.split())
