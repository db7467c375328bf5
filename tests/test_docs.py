"""The manual against the product."""

import re
from importlib.metadata import entry_points

import pytest
import typer.main

from rig.cli import build
from rig.config import control_tables, rig_tables
from rig.config.job import JobTables
from rig.documents.document import models_in
from rig.documents.fields import Options
from scripts.doc_tables import with_tables
from tests.support import ROOT

DOCS = ROOT / "docs"
PAGES = sorted([ROOT / "README.md", *DOCS.rglob("*.md")])


def read(*pages):
    return "\n".join(page.read_text("utf-8") for page in pages)


def keys_of(*models, seen=()):
    keys = set()
    for model in set(models) - set(seen):
        for name, field in model.model_fields.items():
            keys |= {field.alias or name, *keys_of(*models_in(field.annotation), seen=(*seen, model))}
    return keys


def quoted(text):
    """Every word that stands between backticks, outside the examples."""
    spans = re.findall(r"`([^`]+)`", re.sub(r"```.*?```", "", text, flags=re.DOTALL))
    return {word for span in spans for word in re.findall(r"\w+", span)}


def plug_ins(kind):
    return {each.name: each for each in entry_points(group=f"heatrig.{kind}") if each.dist.name == "heatrig"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_the_tables_of_commands_and_keys_are_those_of_the_code(page):
    assert read(page) == with_tables(read(page)), "run `python dev.py docs`"


def test_the_file_reference_has_the_keys_of_the_models_and_no_others():
    tables = [*vars(rig_tables).values(), *vars(control_tables).values()]
    models = [each for each in tables if isinstance(each, type) and issubclass(each, Options)]
    keys = keys_of(JobTables, *models)
    assert (
        keys - quoted(read(DOCS / "files.md", DOCS / "control.md", DOCS / "simulation.md", DOCS / "mqtt.md")) == set()
    )
    first_cells = re.findall(r"^\|(.*?)\|", read(DOCS / "files.md", DOCS / "control.md"), re.MULTILINE)
    assert quoted(" ".join(first_cells)) - keys == set()


@pytest.mark.parametrize("name", plug_ins("procedures"))
def test_a_procedures_page_has_all_its_keys(name):
    page = re.search(rf"\[`{name}`\]\((.*?)\)", read(ROOT / "README.md"))[1]
    assert keys_of(plug_ins("procedures")[name].load().Parameters) - quoted(read(ROOT / page)) == set()


@pytest.mark.parametrize("name", plug_ins("drivers"))
def test_an_instruments_pages_have_all_its_keys(name):
    driver, simulator = (plug_ins(kind)[name].load() for kind in ("drivers", "simulators"))
    pages = [page for page in (DOCS / "instruments").glob("*.md") if re.search(f'[`"]{name}[`"]', read(page))]
    linked = {page.parent / link for page in pages for link in re.findall(r"\]\(([\w-]+\.md)", read(page))}
    keys = keys_of(driver.Settings, driver.InputOptions, driver.OutputOptions, simulator.Settings)
    assert name in read(DOCS / "instruments.md")
    assert keys - quoted(read(*pages, *linked)) == set()


@pytest.mark.parametrize("name", plug_ins("plants"))
def test_a_plants_page_has_all_its_keys(name):
    pages = [page for page in PAGES if re.search(f'[`"]{name}[`"]', read(page))]
    assert keys_of(plug_ins("plants")[name].load().Settings) - quoted(read(*pages)) == set()


def test_every_command_is_listed_and_every_one_shown_exists():
    commands = typer.main.get_command(build()).commands
    assert set(commands) - set(re.findall(r"`rig (\w+)", read(DOCS / "commands.md"))) == set()
    for name, rest in re.findall(r"(?:`|^|^\$ )rig ([a-z]+)([^`#\n]*)(?=`|#|$)", code_of(read(*PAGES)), re.MULTILINE):
        if name not in ("sim", "logger"):
            flags = {flag for each in commands[name].params for flag in (*each.opts, *each.secondary_opts)}
            assert set(re.findall(r"--[a-z-]+", rest)) <= {*flags, "--help", "--run-code"}, name + rest


def code_of(text):
    return "\n".join(re.findall(r"```.*?```|`[^`]+`", text, re.DOTALL))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r'(?:\]\(|src=")(?!http)([^)#"]*)#?([^)"]*)', read(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings], path
