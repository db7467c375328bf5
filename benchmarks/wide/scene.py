"""A scene is some input of a given size, and the commands and calls that are timed on it, in order."""

import re
import shlex
import sys
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

from benchmarks.processes import RIG, Cost, Process, cost


@dataclass(frozen=True)
class Case:
    """`work` is a command that begins with "rig ", or else Python. In a command, @NAME stands for that file's lines."""

    work: str
    title: str = ""  # for the table, if the command's own name says too little
    statuses: tuple[int, ...] = (0,)
    client: Callable[[Process], None] | None = None  # for a server
    is_baseline: bool = False
    has_baseline: bool = False

    @property
    def name(self) -> str:
        if self.is_baseline:
            return f"baseline: {self.title}"
        if self.work.startswith("rig "):
            return self.title or self.work.split()[1]
        return self.title or re.findall(r"\.(\w+)\(", self.work)[-1] + "()"

    @property
    def label(self) -> str:
        return f"`{self.work}`" if self.work.startswith("rig") and "\n" not in self.work else self.name

    def cost(self, folder: Path) -> Cost:
        command = [sys.executable, "-c", f"import rig\n{self.work}"]
        if self.work.startswith("rig "):
            command = [RIG]
            for word in shlex.split(self.work)[1:]:
                command += (folder / word[1:]).read_text("utf-8").splitlines() if word.startswith("@") else [word]
        return cost(folder, *command, statuses=self.statuses, client=self.client)


@dataclass(frozen=True)
class Scene:
    title: str  # with {} for the size
    size: int  # the usual one; 0 if the work has no size
    prepare: Callable[[Path, int], AbstractContextManager[None]]
    cases: Sequence[Case]
