"""The guide's example, and proof that the contract can be failed."""

import os
import shutil
import subprocess
import sys

import pytest

from rig.ground import plugins
from rig.simulation.contract import check_driver
from tests.support import ROOT

EXAMPLE = ROOT / "docs/examples/own-driver"
DRIVER = (EXAMPLE / "acme_driver.py").read_text()


def test_the_guide_lists_the_files_as_they_are():
    guide = (ROOT / "docs/own-driver.md").read_text("utf-8")
    assert len(DRIVER.splitlines()) < 60
    for name in ("acme_driver.py", "acme_simulator.py", "pyproject.toml", "test_acme.py"):
        text = (EXAMPLE / name).read_text()
        assert text in guide, name
        assert not any(f"from {inner}" in text for inner in ("rig.", "drivers", "simulators"))


def test_installed_through_its_entry_point_it_keeps_the_contract(tmp_path):
    source = shutil.copytree(EXAMPLE, tmp_path / "source")
    site = tmp_path / "site"
    offline = ["--no-deps", "--no-build-isolation", "--no-index", "--no-cache-dir", "--disable-pip-version-check"]
    subprocess.run([sys.executable, "-m", "pip", "install", "-q", *offline, "--target", site, source], check=True)
    for module in source.glob("acme_*.py"):
        module.unlink()
    script = "import sys, test_acme; test_acme.test_contract(); assert 'pytest' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], cwd=source, env=os.environ | {"PYTHONPATH": str(site)}, check=True)


CLOSE = "await self.link.close()"
DISCARD = "await self.link.discard(quiet=0.1)"
OPEN = "await self.link.open(self.setup.timeout or 2)"
SCAN = "    async def scan(self):\n"
FORGIVING = """    async def scan(self):
        try:
            self.last = await self.measure()
        except {}:
            pass
        return self.last

    async def measure(self):
"""
MISTAKES = [
    ("scan: t_bath reads", "in self.setup.inputs]", "in reversed(self.setup.inputs)]"),
    ("scan: t_bath reads", "else float(text)", "else 1.03 * float(text)"),
    ("scan: t_bath is missing without a reason", 'math.nan if text == "OPEN" else float(text)', "math.nan"),
    ("identify: the identity changes", '"Acme bath"', "str(self.setup.clock.now())"),
    ("time out: a call hangs", 'b"\\r\\n", self.setup.timeout or 2', 'b"\\r\\n", 1e6'),
    ("time out: t_bath reads 20 °C", SCAN, FORGIVING.format("Exception")),
    ("late reply: t_bath reads", SCAN, FORGIVING.format("Exception")),
    ("garbage: UnicodeDecodeError", '"latin-1"', '"ascii"'),
    ("reconnect: ", OPEN, f"if not hasattr(self, 'opened'): self.opened = {OPEN}"),
    ("cancel: a cancelled call goes on", SCAN, FORGIVING.format("BaseException")),
    ("close twice: the link is still open", CLOSE, "pass"),
    ("close twice: close talks", CLOSE, f"self.link.is_open and await self.link.write(b'\\r\\n'); {CLOSE}"),
    ("outputs: connecting, scanning or closing changes", DISCARD, "await self.write(None, 20)"),
    ("outputs: bath is confirmed to hold a value that it does not", "< 0.01", "< 100"),
]


@pytest.mark.parametrize(("complaint", "right", "wrong"), MISTAKES, ids=[each[0] for each in MISTAKES])
def test_a_mistake_is_caught(monkeypatch, complaint, right, wrong):
    assert right in DRIVER
    sources = {"driver": DRIVER.replace(right, wrong), "simulator": (EXAMPLE / "acme_simulator.py").read_text()}
    for kind, source in sources.items():
        exec(source, module := {"__name__": kind})
        monkeypatch.setitem(plugins._registered, (kind, "acme-bath"), module["AcmeBath"])
    with pytest.raises(AssertionError, match=f"bath: {complaint}"):
        check_driver(EXAMPLE / "rig.toml")
