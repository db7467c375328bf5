"""Reads the lab file: who issues reports, how they are numbered, and the wording that they all carry."""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, Field

from rig.documents.document import Document
from rig.documents.fields import Attachment, Options
from rig.ground.errors import BadInput
from rig.ground.phrases import phrase

FILE = "lab.toml"
VARIABLE = "HEATRIG_LAB"
_NUMBER = re.compile(r"\{number(?::0?([1-9])d?)?\}")
_SIGNATURES = {b"\x89PNG": "png", b"\xff\xd8\xff": "jpeg"}
ITEM_ONLY = phrase("The results relate only to the item tested.")
REPRODUCTION = phrase("This report may be reproduced only in full, unless the laboratory agrees otherwise in writing.")

TEMPLATE = """\
format = 1

name = ""                       # of the laboratory
address = ""
contact = ""                    # telephone, e-mail or web address
# logo = "logo.png"             # PNG, JPEG or SVG, beside this file
language = "en"                 # of the customer's document: en, sv, de or pl

numbering = "{year}-{number:4}" # gives 2026-0001; with {year} in it, each year counts from 1
register = "register"           # the folder that keeps every report issued, and so the numbers taken

[wording]
item_only = "The results relate only to the item tested."
reproduction = "This report may be reproduced only in full, unless the laboratory agrees otherwise in writing."
more = []                       # further paragraphs, each in quotes
"""


def _numbering(pattern: str) -> str:
    rest = _NUMBER.sub("", pattern, count=1).replace("{year}", "")
    if not _NUMBER.search(pattern) or re.search(r"[{}\x00-\x1f]", rest) or len(rest) > 24:
        raise ValueError(
            'needs {number} once, may have {year}, and at most 24 other characters: "TR-{year}-{number:4}"'
        )
    return pattern


def language_code(typed: str) -> str:
    """Returns "sv" for "sv", "SV" or "sv-SE". It raises ValueError if the text is not a language code."""
    if not (found := re.fullmatch(r"([a-z]{2,3})([-_]\w+)?", typed.strip().lower())):
        raise ValueError(f"'{typed}' is not the code of a language; give en, sv, de or pl")
    return found[1]


LanguageCode = Annotated[str, AfterValidator(language_code)]


class Wording(Options):
    item_only: Annotated[str, Field(pattern=r"\S")] = ITEM_ONLY
    """It can be reworded, but not left out."""
    reproduction: str = REPRODUCTION
    """These two sentences are translated only while they are unchanged."""
    more: tuple[str, ...] = ()
    """Further paragraphs."""


class LabTables(Options):
    name: str = ""
    address: str = ""
    """Those of the laboratory. No report is issued without them."""
    contact: str = ""
    """A telephone number, or an e-mail or web address."""
    logo: Attachment | None = None
    """A PNG, JPEG or SVG file."""
    language: LanguageCode = "en"
    """That of the customer's document, where the job names none."""
    numbering: Annotated[str, AfterValidator(_numbering)] = "{year}-{number:4}"
    """`{number:4}` counts up, with four digits. With `{year}`, each year counts from 1."""
    first_number: Annotated[int, Field(ge=1)] = 1
    """Where counting starts, for a laboratory that has issued reports by other means."""
    register_folder: str = Field(default="register", alias="register")
    """The folder that keeps a copy of everything issued, and so knows which numbers are taken."""
    wording: Wording = Field(default_factory=Wording)
    """The sentences at the end of every report."""


@dataclass(frozen=True)
class Logo:
    kind: str  # png, jpeg or svg
    content: bytes


@dataclass(frozen=True)
class Lab:
    tables: LabTables
    file: Path | None = None  # None where no lab file was found
    logo: Logo | None = None

    @property
    def register(self) -> Path:
        assert self.file
        return self.file.parent / self.tables.register_folder.replace("\\", "/")

    def series(self, year: int) -> str:
        """Returns the pattern that the numbers of one series have in common."""
        return _NUMBER.sub("{number}", self.tables.numbering).replace("{year}", str(year))

    def number(self, year: int, count: int) -> str:
        pattern = self.tables.numbering.replace("{year}", str(year))
        return _NUMBER.sub(lambda found: str(count).zfill(int(found[1] or 1)), pattern)


def read_lab(path: Path) -> Lab:
    if not path.is_file():
        raise BadInput(f"{path}: there is no such lab file; check the path, or write one with `rig lab`")
    document = Document.read(path)
    tables = document.validate(LabTables, document.data, "")
    logo = None
    if tables and tables.logo:
        with document.at("logo"):
            logo = Logo(_picture_kind(tables.logo.content), tables.logo.content)
    document.refuse_if_faulty()
    assert tables
    return Lab(tables, path, logo)


def find_lab(named: Path | None, near: Iterable[Path]) -> Lab:
    """Reads the lab file that is `named`, or named in HEATRIG_LAB.

    Otherwise it reads the nearest in or above these folders, or returns an empty lab.
    """
    if file := named or os.environ.get(VARIABLE):
        return read_lab(Path(file))
    for start in near:
        if nearest := nearest_file(start):
            return read_lab(nearest)
    return Lab(LabTables())


def nearest_file(start: Path) -> Path | None:
    """Returns the nearest lab file in or above this folder."""
    for folder in (start.resolve(), *start.resolve().parents):
        if (folder / FILE).is_file():
            return folder / FILE
    return None


def _picture_kind(content: bytes) -> str:
    for signature, kind in _SIGNATURES.items():
        if content.startswith(signature):
            return kind
    if b"<svg" in content[:4096]:
        return "svg"
    raise ValueError("is not a PNG, JPEG or SVG picture; save it as one of those")
