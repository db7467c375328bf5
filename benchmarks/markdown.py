"""The benchmarks' output, and its place in the manual."""

import os
import platform
import re
import sqlite3
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple


class Target(NamedTuple):
    what: str
    measured: str
    target: str = ""
    met: bool | None = None


def table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    heading, *body = (f"| {' | '.join(row)} |" for row in (headings, *rows))
    return "\n".join([heading, "|---" * len(headings) + "|", *body])


def targets(*rows: Target) -> str:
    words = {True: "met", False: "**missed**", None: ""}
    return table(["", "Measured", "Target", "Outcome"], [(*row[:3], words[row.met]) for row in rows])


def whole(number: float) -> str:
    return f"{number:,.0f}".replace(",", " ")


def machine() -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    hardware = f"{os.cpu_count()} cores of {model[1] if model else platform.machine()}, {memory:.0f} GiB"
    return f"{hardware}, Linux, Python {platform.python_version()}, SQLite {sqlite3.sqlite_version}"


def put(page: Path, name: str, text: str) -> None:
    """Replaces what stands between <!-- name --> and <!-- end -->."""
    before, mark, rest = page.read_text("utf-8").partition(f"<!-- {name} -->\n")
    page.write_text(f"{before}{mark}{text}\n{rest[rest.index('<!-- end -->') :]}", "utf-8")
