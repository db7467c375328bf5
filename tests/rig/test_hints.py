"""A command that heatrig prints can be copied into a shell, whatever its paths hold."""

import ast
import re
import shutil
import subprocess
import sys

import pytest

from rig.ground.shell import quoted
from tests.support import ROOT, cli

NAMES = ["runs/Värme-rigg", "min rigg", "R&D (old)", "a,b;c", "it's", "#1", "50%", "a^b", "C:\\My lab\\", "$5!", "~"]


def as_the_shell_reads(words):
    show = f'"{sys.executable}" -S -c "import sys; print(ascii(sys.argv[1:]))"'
    done = subprocess.run(f"{show} {words}", shell=True, capture_output=True, text=True, check=True)
    return ast.literal_eval(done.stdout)


def test_the_systems_shell_reads_each_quoted_name_as_it_was():
    assert as_the_shell_reads(" ".join(map(quoted, NAMES))) == NAMES


def test_a_printed_command_names_a_folder_that_has_spaces(tmp_path):
    run = shutil.copytree(ROOT / "tests/fixtures/format-2/test", tmp_path / "R&D lab" / "run 1")
    command = re.search("`(.*)`", cli("note", run, "late").stdout)[1]
    assert as_the_shell_reads(command) == ["rig", "report", str(run)]


def test_the_commands_for_a_copied_example_name_its_folder(tmp_path):
    folder = tmp_path / "my rig"
    commands = re.findall(r": +(rig .*)", cli("init", "f109", folder).stdout)
    assert [as_the_shell_reads(each)[2] for each in commands] == [str(folder / "job.toml"), str(folder / "rig.toml")]


@pytest.mark.parametrize("package", ["rig", "procedures", "drivers"])
def test_every_printed_command_quotes_its_path(package):
    commands = "run|stop|watch|resume|reset|safe|report|redo|check|status|trial|tune|issue|verify|view|export|evaluate"
    unquoted = re.compile(rf"\bf[\"'].*\brig ({commands}) \"?\{{(?!quoted\()")
    lines = [line for file in (ROOT / package).rglob("*.py") for line in file.read_text("utf-8").splitlines()]
    assert list(filter(unquoted.search, lines)) == []
