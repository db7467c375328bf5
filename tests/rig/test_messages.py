"""No behaviour rests on the wording of a message."""

import ast
import importlib
import json
import shutil
import string

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig.record import message
from rig.record.events import Event
from rig.record.message import Message, Quantity, Wording
from rig.storage import rows
from rig.storage.reader import RunFile
from rig.viewer.marks import marks
from tests.support import ROOT, cli, copy_example, quick_f109, simulate

SOURCES = [file for package in ("rig", "procedures", "drivers") for file in sorted((ROOT / package).rglob("*.py"))]
REWORDED = "Reworded: "


def places(wording):
    return {name for text in (wording.fact, wording.advice) for _, name, _, _ in string.Formatter().parse(text) if name}


def reword_all(patch):
    """Backwards, in capitals, with other punctuation."""
    for code, wording in list(message.WORDINGS.items()):
        if not code.startswith("text"):
            patch.setitem(message.WORDINGS, code, wording)
            Wording(code, REWORDED + " / ".join(f"{{{name}}}" for name in sorted(places(wording))) + code[::-1].upper())


def outcome(folder):
    """The results and the viewer's marks, with a count in place of each list of sentences."""
    cli("report", folder)
    results = json.loads((folder / "results.json").read_text())
    with RunFile(folder) as run:
        marked = marks(run)
        gaps = [(gap.instrument, gap.start, gap.end, gap.cause.code) for gap in run.gaps()]
    tables = [results, *results["points"]]
    return {
        "verdict": results["verdict"],
        "values": [table.get("summary") or table.get("values") for table in tables],
        "checks": [{name: check["passed"] for name, check in table["checks"].items()} for table in tables],
        "sentences": [len(results["warnings"]), len(results["deviations"])],
        "marks": [marked[kind] for kind in ("points", "bands", "limits", "alarms")],
        "gaps": gaps,
    }


def a_night(folder):
    sooner = {'period = "9 h"': 'period = "1 h"', 'at = "4 h"': 'at = "5 min"', '"40 min"': '"5 min"'}
    return simulate(copy_example("overnight", folder, sooner), seconds=4000).folder


def a_test(folder):
    job = quick_f109(folder, job={'rig = "rig.toml"': 'rig = "rig.toml"\npoints = ["1"]'})
    shutil.copy(ROOT / "tests/fixtures/format-2/setup/f109/rig.toml", folder)  # its sensors have no records here
    return simulate(job).folder


def stored(name):
    return lambda folder: shutil.copytree(ROOT / "tests/fixtures/format-2" / name, folder)


@pytest.mark.parametrize(
    "make", [a_night, a_test, stored("test"), stored("recording")], ids=["night", "test", "old test", "old night"]
)
@pytest.mark.usefixtures("no_charts")
def test_rewording_every_message_changes_no_result_and_no_mark(tmp_path, monkeypatch, make):
    plain = make(tmp_path / "plain")
    before = outcome(plain)
    assert before["sentences"][0] or (before["marks"][3] and before["gaps"])
    with monkeypatch.context() as patch:
        reword_all(patch)
        reworded = make(tmp_path / "reworded")
        assert outcome(plain) == before
        assert REWORDED in (plain / "report.html").read_text("utf-8")
    assert outcome(reworded) == before


def test_an_old_run_keeps_its_warning_that_a_sensor_had_no_record(tmp_path, monkeypatch):
    run = stored("test")(tmp_path / "run")
    reword_all(monkeypatch)
    cli("report", run)
    assert any("PT-104" in text for text in json.loads((run / "results.json").read_text())["warnings"])


def test_each_wording_is_given_its_figures_and_has_a_code_of_its_own():
    """mypy cannot see into a sentence."""
    wrong = []
    codes = []
    calls = 0
    for file in SOURCES:
        text = file.read_text("utf-8")
        if "ording" not in text or file.stem == "__main__":
            continue
        name = ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        names = vars(importlib.import_module(name))
        for call in (node for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Call)):
            first, _, second = ast.unparse(call.func).partition(".")
            called = getattr(names.get(first), second, None) if second else names.get(first)
            if called is Wording:
                codes.append(ast.unparse(call.args[0]))
            elif isinstance(called, Wording) and all(each.arg for each in call.keywords):
                calls += 1
                if places(called) - {each.arg for each in call.keywords} - ({"subject"} if call.args else set()):
                    wrong.append(f"{file.name}:{call.lineno}")
    assert calls > 100
    assert (wrong, [code for code in codes if codes.count(code) > 1]) == ([], [])


_PLAIN = st.none() | st.integers() | st.floats(allow_nan=False) | st.text() | st.lists(st.text())
_FIGURES = st.recursive(
    _PLAIN | st.builds(Quantity, st.floats(allow_nan=False), st.just("kW")),
    lambda figure: st.builds(Message, st.just("unknown"), st.text(), st.dictionaries(st.text(), figure)),
    max_leaves=4,
)


@given(st.text(), st.dictionaries(st.text(), _FIGURES, max_size=3))
def test_a_message_is_stored_whole_and_one_from_elsewhere_shows_its_stored_sentence(subject, figures):
    sent = Message("a lab's own", subject, figures, "As {it} was written")
    back = rows.message_from(*rows.of_event(Event(0.0, "info", "procedure", sent))[3:])
    assert (back, str(back)) == (sent, "As {it} was written")
