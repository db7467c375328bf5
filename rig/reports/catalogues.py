"""Keeps the gettext catalogues in step with the phrases in the source code.

Each source file belongs to the nearest folder named `locale` in or above its own folder. To update the catalogues of
one package, or to give it its first ones, run `python -m rig.reports.catalogues procedures/f109`.
"""

import ast
import io
import string
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from babel import Locale, UnknownLocaleError
from babel.messages import Catalog, Message
from babel.messages.pofile import PoFileError, read_po, write_po

from rig.documents.encoding import encoding_of
from rig.ground import plugins
from rig.ground.errors import BadInput
from rig.ground.phrases import needs_translating
from rig.ground.saving import save
from rig.reports.languages import CORE, FOLDER, folders_of

SHIPPED = ("sv", "de", "pl")
# The wordings in these files of the core are for the operator alone, unless they have a `customer` form.
_NEVER_FOR_CUSTOMERS = (
    *(f"record/wording/{name}.py" for name in ("commissioning", "guard", "instruments", "outputs", "points")),
    *(f"record/wording/{name}.py" for name in ("logs", "reloading", "sending")),
    *(f"reports/{name}.py" for name in ("days", "morning", "recordings")),
    "messages/notices/notifier.py",
)
_EVENTS_OF_A_RUN = ("run.", "host.", "gap.")  # and so are those whose codes begin like this
_HEADING = "# heatrig's phrases for customers' documents. The shipped translations are model-made and unreviewed."

Key = str | tuple[str, str]  # an English template, or its singular and its plural


def phrases_of(package: Path) -> list[Key]:
    """Returns the templates in a package, without those of its subpackages that have catalogues of their own."""
    found: list[Key] = []
    for file in sorted(package.rglob("*.py")):
        folders_between = [package / each for each in file.relative_to(package).parents[:-1]]
        if any((each / FOLDER).is_dir() for each in folders_between):
            continue
        has_wordings = not file.as_posix().endswith(tuple(f"rig/{name}" for name in _NEVER_FOR_CUSTOMERS))
        calls = [node for node in ast.walk(ast.parse(file.read_bytes())) if isinstance(node, ast.Call)]
        for call in sorted(calls, key=lambda node: (node.lineno, node.col_offset)):
            found += _templates_in(call, has_wordings)
    return list(dict.fromkeys(found))


def _templates_in(call: ast.Call, has_wordings: bool) -> list[Key]:
    name = getattr(call.func, "id", "") or getattr(call.func, "attr", "")
    if name == "phrase":
        arguments = call.args[:1]
    elif name == "plural":
        arguments = call.args[:2]
    elif name == "Wording":
        named = {each.arg: each.value for each in call.keywords}
        arguments = [*call.args[1:2], *(named[key] for key in ("fact", "plural") if key in named)]
        if "customer" in named:
            arguments = [named["customer"]]
        elif not has_wordings or _code_of(call).startswith(_EVENTS_OF_A_RUN):
            return []
    else:
        return []
    texts = [str(each.value) for each in arguments if isinstance(each, ast.Constant)]
    if not texts or not needs_translating(texts[0]):
        return []
    if len(texts) == 2:
        return [(texts[0], texts[1])]
    return [texts[0]]


def _code_of(wording: ast.Call) -> str:
    if not wording.args:
        return ""
    return str(getattr(wording.args[0], "value", ""))


def read(file: Path) -> Catalog:
    try:
        content = file.read_bytes()
        text = content.decode(encoding_of(content)).removeprefix("\ufeff")
        _check_quotes(text)
        return read_po(io.StringIO(text, newline=None), locale=file.stem, abort_invalid=True)
    except (OSError, ValueError, PoFileError) as error:
        raise BadInput(f"{file} is not a readable catalogue ({error}); correct it") from None


def _read_or_empty(file: Path) -> Catalog:
    if file.exists():
        return read(file)
    return Catalog(locale=file.stem)


def _check_quotes(text: str) -> None:
    """Raises ValueError for a text without its closing quotation mark, of which Babel would drop the last letter."""
    for number, line in enumerate(io.StringIO(text, newline=None), 1):
        if line.lstrip().startswith(("msg", '"')) and not line.rstrip().endswith('"'):
            raise ValueError(f"line {number} must end with a quotation mark")


def read_checked(file: Path) -> Catalog:
    """Returns a catalogue in which no translation drops a figure or asks for another, or raises BadInput."""
    catalogue = read(file)
    wrong = [f"{file}, line {each.lineno}: {fault}" for each in catalogue if each.id and (fault := misfit(each))]
    if wrong:
        raise BadInput(*wrong)
    return catalogue


def write(file: Path, catalogue: Catalog) -> None:
    """Writes only the header lines that matter, so that the file changes only when a phrase does."""
    content = io.BytesIO()
    write_po(content, catalogue, width=0, no_location=True, omit_header=True, ignore_obsolete=True)
    header = [_HEADING, 'msgid ""', 'msgstr ""', f'"Language: {file.stem}\\n"']
    header += ['"Content-Type: text/plain; charset=utf-8\\n"', f'"Plural-Forms: {catalogue.plural_forms}\\n"']
    file.parent.mkdir(exist_ok=True)
    save(file, "\n".join([*header, "", ""]).encode() + content.getvalue().rstrip() + b"\n")


def update(file: Path, keys: Iterable[Key]) -> None:
    """Gives a catalogue exactly these phrases, and keeps the translations that it has for them."""
    old = _read_or_empty(file)
    new = Catalog(locale=file.stem)
    for key in keys:
        known = old.get(key)
        if known and known.id == key:
            new[key] = known
        else:
            new.add(key, _blank(key, new))
        new[key].flags &= {"fuzzy"}  # Babel takes "3 % of" for a format of its own
    write(file, new)


def write_for_lab(folder: Path, code: str) -> Path:
    """Writes a laboratory's catalogue, with every phrase of the core and of the installed procedures.

    A shipped translation stands beside its phrase as a comment. What the laboratory has already written is kept.
    """
    try:
        Locale.parse(code)
    except UnknownLocaleError:
        raise BadInput(f"'{code}' is not the code of a language; give one like fi or nl") from None
    file = folder / FOLDER / f"{code}.po"
    catalogue = _read_or_empty(file)
    procedures = [plugins.find("procedure", name) for name in plugins.names("procedure")]
    for source in dict.fromkeys([CORE, *(each for kind in procedures for each in folders_of(kind))]):
        shipped = _read_or_empty(source / file.name)
        for key in phrases_of(source.parent):
            message = catalogue.get(key) or catalogue.add(key, _blank(key, catalogue))
            message.flags &= {"fuzzy"}
            if known := shipped.get(key):
                message.auto_comments = forms_of(known.string)
    write(file, catalogue)
    return file


def _blank(key: Key, catalogue: Catalog) -> str | tuple[str, ...]:
    if isinstance(key, str):
        return ""
    return ("",) * catalogue.num_plurals


def forms_of(text: str | Iterable[str] | None) -> list[str]:
    if isinstance(text, str):
        return [text]
    return list(text or [""])


def misfit(message: Message) -> str:
    """Returns what is wrong with the places in a translation, or nothing. A plural form may leave out `{count}`."""
    wanted = set().union(*map(_places, forms_of(message.id)))
    optional = {place for place in wanted if message.pluralizable and place[0] == "count"}
    for form in filter(None, forms_of(message.string)):
        try:
            fits = _places(form) | optional == wanted
        except ValueError:
            fits = False
        if not fits:
            names = sorted(f"{{{name}:{spec}}}" if spec else f"{{{name}}}" for name, spec, _ in wanted)
            return f"“{form}” must have the same places in braces as the English: {' '.join(names) or 'none'}"
    return ""


def _places(template: str) -> set[tuple[str, str, str | None]]:
    parsed = string.Formatter().parse(template)
    return {(name, spec or "", conversion) for _, name, spec, conversion in parsed if name is not None}


def faults(package: Path) -> Iterator[str]:
    """Yields each gap, unused entry and wrong place in a package's shipped catalogues."""
    keys = phrases_of(package)
    for code in SHIPPED:
        file = package / FOLDER / f"{code}.po"
        entries = {each.id: each for each in read(file) if each.id}
        for key in keys:
            message = entries.pop(key, None)
            if message is None or message.fuzzy or not all(forms_of(message.string)):
                yield f"{file}: no translation of {key!r}"
            elif fault := misfit(message):
                yield f"{file}: {fault}"
        yield from (f"{file}: {key!r} is no longer used" for key in entries)


def main(packages: Iterable[Path]) -> int:
    found: list[str] = []
    for package in packages:
        keys = phrases_of(package)
        for code in {*SHIPPED, *(file.stem for file in (package / FOLDER).glob("*.po"))}:
            update(package / FOLDER / f"{code}.po", keys)
        found += faults(package)
    print("\n".join(found) or "The catalogues are complete.")
    if found:
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main(map(Path, sys.argv[1:])))
