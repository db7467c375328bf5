"""Finds and reads the catalogues of the language in which a customer's document is written."""

import gettext
import inspect
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from rig.config.lab import Lab
from rig.ground.errors import BadInput
from rig.ground.phrases import ENGLISH, Language

if TYPE_CHECKING:
    from babel.messages import Catalog

FOLDER = "locale"
CORE = Path(__file__).resolve().parent.parent / FOLDER


class Translation(Language):
    """A language whose templates come from catalogues. The first catalogue that has a phrase decides."""

    def __init__(self, code: str, files: Sequence[Path]) -> None:
        from babel.numbers import get_decimal_symbol

        from rig.reports import catalogues

        self.code = code
        self.decimal_sign = get_decimal_symbol(code)
        self.missing: set[str] = set()  # the templates that had to be printed in English
        self._catalogues = [catalogues.read_checked(file) for file in files]

    def template(self, english: str, plural: str, count: int) -> str:
        for catalogue in self._catalogues:
            if form := _form_in(catalogue, english, count):
                return form
        if self.code != ENGLISH.code:
            self.missing.add(english)
        return super().template(english, plural, count)


def _form_in(catalogue: "Catalog", english: str, count: int) -> str:
    message = catalogue.get(english)
    if message is None or message.fuzzy or not message.string:
        return ""
    if isinstance(message.string, str):
        return message.string
    index = gettext.c2py(catalogue.plural_expr)(count)
    if index < len(message.string):
        return message.string[index]
    return ""


def folders_of(procedure: type) -> Iterator[Path]:
    """Yields the `locale` folders beside the files of a procedure and its base classes, and in their packages."""
    for kind in procedure.__mro__:
        file = getattr(inspect.getmodule(kind), "__file__", None)
        if not file:
            continue
        for folder in Path(file).resolve().parents:
            if (folder / FOLDER).is_dir():
                yield folder / FOLDER
            if not (folder.parent / "__init__.py").exists():
                break


def lab_folder(lab: Lab) -> list[Path]:
    if lab.file:
        return [lab.file.parent / FOLDER]
    return []


def language_for(code: str, procedure: type, lab: Lab) -> Language:
    """Returns the language with the laboratory's words first, then the procedure's, and then the core's."""
    folders = list(dict.fromkeys([*lab_folder(lab), *folders_of(procedure), CORE]))
    files = [file for folder in folders if (file := folder / f"{code}.po").is_file()]
    if files:
        return Translation(code, files)
    if code == ENGLISH.code:
        return ENGLISH
    known = sorted({ENGLISH.code, *(file.stem for folder in folders for file in folder.glob("*.po"))})
    remedy = f"choose {', '.join(known)}, or add it with `rig lab --language {code}`"
    raise BadInput(f"there is no catalogue for the language '{code}'; {remedy}")
