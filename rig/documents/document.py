"""Reads a TOML file and collects its faults, so that one message can name them all."""

import copy
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError

from rig.documents import toml_text
from rig.documents.complaints import choices_of, wording
from rig.documents.encoding import encoding_of
from rig.documents.fields import AttachedFile, Files
from rig.ground.errors import BadInput, suggest
from rig.ground.spelling import nearest, with_unseen_named

Model = TypeVar("Model", bound=BaseModel)
FORMAT = 1


def decode(content: bytes) -> str:
    """Return the text of a file in UTF-8, UTF-16 or Windows-1252."""
    return content.decode(encoding_of(content), "replace")


@dataclass(frozen=True)
class Fix:
    """The likeliest fix for a fault: another value, another name, or no such key.

    It is applied only to find the faults that this one hides.
    """

    place: str
    value: object = None
    rename: str | None = None
    unknown: bool = False  # the key is unknown, so its removal cannot cause another fault


class Document:
    def __init__(self, name: str, text: str, files: Files, *, newest: int = FORMAT) -> None:
        self.name = name
        self.text = text
        self.files = files
        self.stored = False  # read from a run, so it must open as it did then
        self.faults: list[str] = []
        self.places: dict[str, str] = {}  # the place of each fault
        self.fixes: list[tuple[str, Fix]] = []  # each fault that has a likely fix, with that fix
        self._layout: list[tuple[type[BaseModel], str]] = []  # each table that has been checked, and its place
        self._misplaced: dict[str, str] = {}  # by fault: the unknown keys for which no table has been found yet
        self.data = toml_text.parse(name, text)
        version = self.version = self.data.pop("format", FORMAT)
        if type(version) is not int:
            raise BadInput(f"{name}: format: must be a whole number without quotes; write format = {newest}")
        if not 1 <= version <= newest:
            raise BadInput(f"{name}: format: this heatrig reads format {newest}, not {version!r}; upgrade heatrig")

    @classmethod
    def read(cls, path: Path, *, newest: int = FORMAT) -> "Document":
        try:
            with path.open("rb") as file:
                content = file.read(4 * toml_text.LONGEST + 8)
        except OSError as error:
            remedy = "check the path, or make an example with `rig init`"
            raise BadInput(f"{path}: cannot be read ({error.strerror}); {remedy}") from None
        return cls(str(path), decode(content), Files(path.parent), newest=newest)

    def fault(self, place: str, message: str, fix: Fix | None = None) -> None:
        if place:
            message = f"{place}: {message}"
        fault = f"{self.name}: {with_unseen_named(message)}"
        self.faults.append(fault)
        self.places[fault] = place
        if fix:
            self.fixes.append((fault, fix))

    @contextmanager
    def at(self, place: str, fix: Fix | None = None) -> Iterator[None]:
        """Turns a ValueError raised in the block into a fault at this place. Checking goes on after the block."""
        try:
            yield
        except ValueError as error:
            self.fault(place, str(error), fix)
        except BadInput as error:
            self.faults += error.faults

    def locate(self, place: str) -> tuple[dict[str, Any], str] | None:
        """Returns the table that has, or would have, the key at a place such as `start[2].wait`, and that key."""
        table: Any = self.data
        while isinstance(table, dict):
            within = [key for key in table if place.startswith((f"{key}.", f"{key}["))]
            if place in table or not within:
                if place in table or "." not in place:
                    return table, place
                return None
            table = table[key := max(within, key=len)]
            place = place.removeprefix(key)
            while place.startswith("[") and isinstance(table, list):
                number, _, place = place[1:].partition("]")
                if number.isdecimal() and int(number) <= len(table):
                    table = table[int(number) - 1]
                else:
                    table = None
            place = place.removeprefix(".")
        return None

    def refuse_if_faulty(self) -> None:
        if self.faults:
            raise BadInput(*dict.fromkeys(self.faults))

    def validate(self, model: type[Model], table: Any, place: str, also: Sequence[str] = ()) -> Model | None:
        """Returns the table as a model, or None. Unknown keys are faults, but the rest is still checked."""
        self._layout.append((model, place))
        self._direct_misplaced_keys()
        try:
            return model.model_validate(table, context=self.files)
        except ValidationError as error:
            problems = error.errors()
        cleaned = copy.deepcopy(table)
        reported = set()
        for problem in problems:
            path = _as_written(table, problem["loc"], problem["type"] == "missing")
            if path in reported and path != problem["loc"]:
                continue  # each form that a key may take has its own complaint
            reported.add(path)
            at = _place(place, path)
            if problem["type"] == "extra_forbidden":
                key = str(path[-1])
                known = {*_keys(model, path[:-1]), *also}
                fix = Fix(at, rename=self._meant(at, key, known), unknown=True)
                self.unknown_key(at, key, f"unknown key; {suggest(key, known)}", fix)
                _remove(cleaned, path)
            else:
                self.fault(at, wording(problem), _fix_for(model, place, path, problem))
        try:
            return model.model_validate(cleaned, context=self.files)
        except ValidationError:
            return None

    def unknown_key(self, place: str, key: str, message: str, fix: Fix | None = None) -> None:
        """Reports an unknown key.

        If the key belongs in another table, even one that is checked later, the fault names that table.
        """
        self.fault(place, message, fix)
        self._misplaced[self.faults[-1]] = key
        self._direct_misplaced_keys()

    def _direct_misplaced_keys(self) -> None:
        for fault, key in list(self._misplaced.items()):
            homes = list(dict.fromkeys(home for model, place in self._layout for home in _homes_of(key, model, place)))
            if not homes or fault not in self.faults:
                continue
            headings = [_under(home) for home in homes]
            place = self.places[fault]
            directed = f"{self.name}: {place}: unknown key here; it belongs {' or '.join(headings[:2])}"
            self.faults[self.faults.index(fault)] = directed
            self.places[directed] = place
            self.fixes = [
                (directed, replace(fix, rename=None)) if text == fault else (text, fix) for text, fix in self.fixes
            ]
            del self._misplaced[fault]

    def _meant(self, place: str, key: str, known: Iterable[str]) -> str | None:
        """Returns the key that an unknown one probably stands for, unless that key has a value already."""
        near = nearest(key, known, 0.75)
        table = (self.locate(place) or ({}, ""))[0]
        if near and isinstance(table.get(near, {}), dict):
            return near
        return None

    def validate_both(
        self, ours: type[Model], theirs: type[BaseModel] | None, table: dict[str, Any], place: str
    ) -> tuple[Model | None, Any]:
        """Validates a table that holds both the core's keys and a plug-in's.

        `theirs` is None if the plug-in was not found.
        """
        own = {key: value for key, value in table.items() if key in ours.model_fields}
        rest = {key: value for key, value in table.items() if key not in own}
        if theirs is None:  # that may be because the key that names the plug-in is misspelt
            missing = [key for key, field in ours.model_fields.items() if field.is_required() and key not in table]
            own |= {key: value for key, value in rest.items() if nearest(key, missing, 0.75)}
        first = self.validate(ours, own, place)
        return first, theirs and self.validate(theirs, rest, place, also=list(ours.model_fields))


def read_toml(file: AttachedFile) -> dict[str, Any]:
    """Returns the tables of a TOML file that a rig file names. It raises BadInput if the file is not TOML."""
    return Document(file.name, decode(file.content), Files(None)).data


def read_options(
    file: AttachedFile, model: type[Model], faults: Callable[[Model], Iterable[tuple[str, str]]] = lambda read: ()
) -> Model:
    """Returns a TOML file that a rig file names, as a model.

    BadInput lists every fault, including those that `faults` gives as (key, problem).
    """
    document = Document(file.name, decode(file.content), Files(None))
    read = document.validate(model, document.data, "")
    if read:
        for place, problem in faults(read):
            document.fault(place, problem)
    document.refuse_if_faulty()
    assert read is not None
    return read


def _as_written(table: Any, path: Sequence[str | int], missing: bool) -> tuple[str | int, ...]:
    """Returns an error's path without the steps that pydantic adds for the branches of a union."""
    written = []
    for number, step in enumerate(path, 1):
        if _has_step(table, step):
            written.append(step)
            table = table[step]
        elif number == len(path) and (missing or (isinstance(table, dict) and not written)):
            written.append(step)
    return tuple(written)


def _has_step(table: Any, step: str | int) -> bool:
    if isinstance(table, list):
        return step in range(len(table))
    return isinstance(table, dict) and step in table


def _under(heading: str) -> str:
    if heading:
        return f"under [{heading}]"
    return "at the top of the file, before any table"


def _place(table: str, path: Sequence[str | int]) -> str:
    place = table
    for step in path:
        if isinstance(step, int):
            place += f"[{step + 1}]"
        else:
            place += f".{step}"
    return place.lstrip(".")


def _fix_for(model: type[BaseModel], table: str, path: Sequence[str | int], problem: Any) -> Fix | None:
    """Returns the likeliest fix: the nearest choice, or else to remove the key if that is allowed."""
    if near := nearest(str(problem["input"]), choices_of(problem)):
        return Fix(_place(table, path), near)
    if not path or (field := model.model_fields.get(str(path[0]))) is None:
        return None
    if not field.is_required() and not isinstance(field.default_factory, type):
        return Fix(_place(table, path[:1]))
    if len(path) > 1:
        return Fix(_place(table, path))  # one entry of a table of names
    return None


def models_in(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for argument in get_args(annotation) for model in models_in(argument)]


def _keys(model: type[BaseModel], path: Sequence[str | int]) -> list[str]:
    models = [model]
    for step in path:
        fields = [m.model_fields[str(step)] for m in models if step in m.model_fields]
        models = [inner for field in fields for inner in models_in(field.annotation)] or models
    return [field.alias or name for m in models for name, field in m.model_fields.items()]


def _homes_of(key: str, model: type[BaseModel], place: str, seen: tuple[type, ...] = ()) -> Iterator[str]:
    """Yield the heading of each table that has this key, in this model or below it. The top of a file has none."""
    if model in seen:
        return
    for name, field in model.model_fields.items():
        written = field.alias or name
        if written == key:
            yield place
        for inner, suffix in _tables_in(field.annotation):
            yield from _homes_of(key, inner, f"{place}.{written}{suffix}".lstrip("."), (*seen, model))


def _tables_in(annotation: Any, suffix: str = "") -> Iterator[tuple[type[BaseModel], str]]:
    """Yields each model in an annotation, with a suffix for its heading. Named tables get the suffix ".NAME"."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation, suffix
    if get_origin(annotation) is dict:
        suffix += ".NAME"
    for argument in get_args(annotation):
        yield from _tables_in(argument, suffix)


def _remove(table: Any, path: Sequence[str | int]) -> None:
    try:
        for step in path[:-1]:
            table = table[step]
        del table[path[-1]]
    except (KeyError, IndexError, TypeError):
        pass  # the path runs through the branch of a union, which is not a key
