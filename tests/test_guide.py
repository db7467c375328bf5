"""Types the guide's commands as a reader would, and saves the files that it says to save."""

import json
import re
import shlex
import subprocess
import sys
import urllib.request
from pathlib import Path

import pytest

from tests.rig.notices.servers import web
from tests.support import ROOT, cli

GUIDE = ROOT / "docs/guide"
CHAINS = {
    "test": ["set-up-a-rig.md", "run-a-test.md", "issue-a-report.md", "when-something-goes-wrong.md"],
    "calibration": ["calibrate.md"],
    "night": ["record.md"],
}
STEP = re.compile(r"^(?:<!-- (file|append) (\S+) -->\n```toml|```sh)\n(.*?)^```", re.DOTALL | re.MULTILINE)


@pytest.fixture
def follow(tmp_path, monkeypatch):
    """Follows a chain of pages in an empty folder. Returns all that was printed, and the notices that were sent."""
    monkeypatch.chdir(tmp_path)

    def type_in(line, phone):
        program, *words = shlex.split(line)
        if program == "export":
            monkeypatch.setenv(words[0].partition("=")[0], phone.address)
            return ""
        assert program == "rig"
        if words[0] == "view":
            return first_page_of_the_viewer(words)
        done = cli(*words)
        assert done.returncode == 0, f"{line}\n{done.stdout}{done.stderr}"
        return done.stdout

    def run(chain):
        printed = ""
        with web() as phone:
            for page in CHAINS[chain]:
                for action, name, text in STEP.findall((GUIDE / page).read_text("utf-8")):
                    if action:
                        with Path(name).open("a" if action == "append" else "x", encoding="utf-8") as file:
                            file.write(text)
                    else:
                        printed += "".join(type_in(line, phone) for line in text.replace("\\\n", "").splitlines())
        return printed, phone.messages

    return run


def first_page_of_the_viewer(words):
    with subprocess.Popen([sys.executable, "-m", "rig", *words], stdout=subprocess.PIPE, encoding="utf-8") as viewer:
        try:
            address = next(found[0] for line in viewer.stdout if (found := re.search(r"http://\S+", line)))
            with urllib.request.urlopen(address, timeout=60) as page:
                return page.read().decode()
        finally:
            viewer.terminate()


def verdict_in(folder):
    return json.loads(Path(folder, "results.json").read_bytes())["verdict"]


def test_every_page_with_commands_is_followed():
    with_commands = {page.name for page in GUIDE.glob("*.md") if "\nrig " in page.read_text("utf-8")}
    assert with_commands - {"install.md"} == {page for pages in CHAINS.values() for page in pages}


@pytest.mark.usefixtures("few_read_backs", "no_charts")
def test_the_operator_tests_an_exchanger_and_issues_its_report(follow):
    printed, _ = follow("test")
    assert [verdict_in(folder) for folder in ("cross-check", "run", "corrected")] == ["pass"] * 3
    assert "The watchdog acts" in printed
    assert list(Path("run/issued").glob("*.pdf"))


@pytest.mark.usefixtures("few_read_backs", "no_charts")
def test_the_technician_matches_two_pairs_and_issues_their_certificates(follow):
    printed, _ = follow("calibration")
    assert verdict_in("pairs") == "pass"
    assert Path("pairs/certificate-PT-101-PT-102.pdf").exists()
    assert list(Path("pairs/issued").glob("*.pdf"))
    assert "PT-104" in printed
    assert list(Path().rglob("lab.toml")) == [Path("lab.toml")]  # a second one would repeat the reports' numbers


def test_a_night_is_recorded_and_exported(follow):
    try:
        printed, notices = follow("night")
    finally:
        cli("stop", "--now")
    assert "<html" in printed
    assert notices
    assert "valve 3 drips" in next(Path("runs").glob("*/report.html")).read_text("utf-8")
    assert Path("night.xlsx").stat().st_size
