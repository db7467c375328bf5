"""What a lab may import, against the manual; and that the shipped plug-ins need no more."""

import ast
import importlib
import re

import pytest

from tests.support import ROOT

PUBLIC_MODULES = {
    "rig": "python.md",
    "rig.method": "method.md",
    "rig.driver": "own-driver.md",
    "rig.simulator": "own-driver.md",
}


def nodes(*packages):
    for package in packages:
        for file in sorted((ROOT / package).rglob("*.py")):
            for node in ast.walk(ast.parse(file.read_text("utf-8"))):
                yield file.relative_to(ROOT).as_posix(), node


@pytest.mark.parametrize("public_module", PUBLIC_MODULES)
def test_every_public_name_exists_and_is_in_the_manual(public_module):
    module = importlib.import_module(public_module)
    described = set(
        re.findall(
            r"\w+",
            " ".join(re.findall(r"`([^`\n]+)`", (ROOT / "docs" / PUBLIC_MODULES[public_module]).read_text("utf-8"))),
        )
    )
    assert [name for name in module.__all__ if not hasattr(module, name) or name not in described] == []


@pytest.mark.parametrize(
    ("package", "public_module"),
    [("procedures", "rig.method"), ("drivers", "rig.driver"), ("simulators", "rig.simulator")],
)
def test_a_shipped_plug_in_takes_only_public_names(package, public_module):
    public = {f"{each}.{name}" for each in ("rig", public_module) for name in importlib.import_module(each).__all__}
    taken = set()
    for file, node in nodes(package):
        if isinstance(node, ast.ImportFrom):
            taken |= {(file, f"{node.module}.{alias.name}") for alias in node.names}
        elif isinstance(node, ast.Import):
            taken |= {(file, alias.name) for alias in node.names}
    assert sorted((file, name) for file, name in taken if name.startswith("rig.") and name not in public) == []


def test_no_procedure_reaches_into_the_run_file():
    reaching = [file for file, node in nodes("procedures") if isinstance(node, ast.Attribute) and node.attr == "run"]
    assert reaching == []
