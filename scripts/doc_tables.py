"""Writes the manual's tables of commands and file keys from the code. Run it with `python dev.py docs [PAGE...]`.

A page asks for a table with two comments, and all that stands between them is replaced:

    <!-- keys rig.config.rig_tables:ChannelTable -->
    <!-- end -->

The meaning of a key is the docstring under its field. Fields that have none share a row with the next field that has
one. Several models may be named, each with a word for a column that says where its keys go: `module:Model=channel`.
With `own` among them, inherited keys are left out. `<!-- commands -->` gives the commands.
"""

import ast
import inspect
import itertools
import pkgutil
import re
import sys
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import tomlkit
import typer.main
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from rig.cli import build
from rig.cli.groups import TASKS
from rig.documents.fields import literals

DOCS = Path(__file__).resolve().parent.parent / "docs"
_BLOCK = re.compile(r"(<!-- (keys|commands)(.*?)-->\n).*?(<!-- end -->)", re.DOTALL)


def with_tables(page: str) -> str:
    """Returns the page with each of its tables written anew."""

    def filled(block: re.Match[str]) -> str:
        table = _commands() if block[2] == "commands" else _keys(block[3].split())
        return f"{block[1]}{table}\n{block[4]}"

    return _BLOCK.sub(filled, page)


def _table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Returns a Markdown table, without the columns that are empty."""
    filled = [index for index in range(len(headings)) if any(row[index] for row in rows)]
    lines = [[line[index].replace("|", r"\|") for index in filled] for line in (headings, *rows)]
    heading, *body = [f"| {' | '.join(line)} |" for line in lines]
    return "\n".join([heading, "|---" * len(filled) + "|", *body])


def _commands() -> str:
    group: Any = typer.main.get_command(build())
    tables = []
    for task, names in TASKS.items():
        rows = [row for name in names for row in _command_rows(f"rig {name}", group.commands[name])]
        tables.append(f"## {task}\n\n{_table(['Command', 'What it does', 'Options'], rows)}")
    return "\n\n".join(tables)


def _command_rows(typed: str, command: Any) -> Iterator[list[str]]:
    if hasattr(command, "commands"):
        for name, each in command.commands.items():
            yield from _command_rows(f"{typed} {name}", each)
        return
    words = [typed]
    options = []
    for parameter in command.params:
        if parameter.param_type_name == "argument":
            name = parameter.metavar or parameter.name.upper()
            words.append(name if parameter.required or "[" in name else f"[{name}]")
        elif not parameter.hidden:
            options.append(f"`{max(parameter.opts, key=len)}`")
    summary = " ".join(command.help.split("\n\n")[0].split())
    yield [f"`{' '.join(words)}`", summary, " ".join(options)]


def _keys(words: Sequence[str]) -> str:
    rows: list[list[str]] = []
    for word in words:
        if word != "own":
            name, _, place = word.partition("=")
            rows += _key_rows(pkgutil.resolve_name(name), place.replace("_", " "), own="own" in words)
    return _table(["Key", "On", "Default", "Meaning"], rows)


def _key_rows(model: type[BaseModel], place: str, *, own: bool) -> Iterator[list[str]]:
    meanings = _meanings(model)
    waiting: dict[str, FieldInfo] = {}
    for name, field in model.model_fields.items():
        if own and name not in inspect.get_annotations(model):
            continue
        waiting[field.alias or name] = field
        if name in meanings:
            defaults = [_default(each) for each in waiting.values()]
            if len(set(defaults)) == 1:
                del defaults[1:]
            else:
                defaults = [each or "none" for each in defaults]
            keys = ", ".join(f"`{key}`" for key in waiting)
            yield [keys, place, ", ".join(defaults), _with_choices(meanings[name], field)]
            waiting = {}
    if waiting:
        raise ValueError(f"{model.__module__}:{model.__name__} has no docstring for {', '.join(waiting)}")


def _meanings(model: type[BaseModel]) -> dict[str, str]:
    """Returns the docstrings under the fields. Pydantic could read them, but then every run would wait for that."""
    found = {}
    for each in reversed(model.__mro__):
        if issubclass(each, BaseModel) and each is not BaseModel:
            definition: Any = ast.parse(textwrap.dedent(inspect.getsource(each))).body[0]
            for pair in itertools.pairwise(definition.body):
                match pair:
                    case ast.AnnAssign(target=ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                        found[name] = " ".join(text.split())
    return found


def _with_choices(meaning: str, field: FieldInfo) -> str:
    choices = literals(field.annotation)
    if all(str(choice) in meaning for choice in choices):
        return meaning
    return f"{meaning} One of {', '.join(f'`{choice}`' for choice in choices)}."


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if isinstance(value, BaseModel) or value in (None, "", (), [], {}):
        return ""
    inline = tomlkit.array()
    inline.append(value)
    return f"`{inline.as_string()[1:-1]}`"


def main(pages: Sequence[str]) -> None:
    for page in [*map(Path, pages)] or DOCS.rglob("*.md"):
        page.write_text(with_tables(page.read_text("utf-8")), "utf-8", newline="\n")


if __name__ == "__main__":
    main(sys.argv[1:])
