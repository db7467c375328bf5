"""`rig --help`, with the commands grouped by task."""

from typing import Any

from typer.core import TyperGroup

from rig.ground.errors import Aborted

TASKS = {
    "Try it, and set a rig up": ["demo", "init", "new", "check", "trial", "tune", "set"],
    "Run a test, or record": ["plan", "run", "record", "resume", "redo"],
    "Follow a run": ["watch", "status", "view", "note", "reload", "acknowledge", "stop", "notify"],
    "Make a rig safe": ["safe", "reset"],
    "Results and reports": ["evaluate", "report", "lab", "issue", "withdraw", "verify", "compare", "validate"],
    "Look across runs": ["find", "calibrations", "recall"],
    "Data in and out": ["import", "export", "logger"],
    "Get an instrument to talk": ["ports", "probe", "replay", "sim"],
}


class ByTask(TyperGroup):
    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:  # typer would end without a word, and with a status of its own
            raise Aborted("stopped by Ctrl-C") from None

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        listed = {name for names in TASKS.values() for name in names}
        for task, names in {**TASKS, "Other commands": sorted(self.commands.keys() - listed)}.items():
            known = [name for name in names if name in self.commands]
            if known:
                room = formatter.width - 18
                with formatter.section(task):
                    formatter.write_dl([(f"{name:12}", self.commands[name].get_short_help_str(room)) for name in known])
