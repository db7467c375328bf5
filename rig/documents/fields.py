"""Defines the field types of the tables in rig and job files."""

from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin
from zoneinfo import ZoneInfo, available_timezones

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationInfo,
    model_validator,
)

from rig.ground import units
from rig.ground.errors import suggest
from rig.ground.spelling import respelt


class Options(BaseModel):
    """A table of a TOML file. Defaults are written as a user would write them."""

    model_config = ConfigDict(extra="forbid", frozen=True, validate_default=True, defer_build=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _take_choices_as_typed(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        typed = {key: choices for key, choices in _choices(cls).items() if isinstance(table.get(key), str)}
        return table | {key: choices.get(respelt(table[key], choices), table[key]) for key, choices in typed.items()}


def literals(annotation: Any) -> list[Any]:
    """Returns the choices of a key that is one of a few words or numbers."""
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    if get_origin(annotation) in (Union, UnionType) and str not in get_args(annotation):
        return [choice for each in get_args(annotation) for choice in literals(each)]
    return []


@cache
def _choices(model: type[Options]) -> dict[str, dict[str, Any]]:
    found = {field.alias or name: literals(field.annotation) for name, field in model.model_fields.items()}
    return {key: {str(choice): choice for choice in choices} for key, choices in found.items() if choices}


def in_unit(base: str) -> BeforeValidator:
    """Returns a validator that converts text with a unit to a float in this base unit.

    Use it as `Annotated[float, in_unit("W")]`.
    """
    return BeforeValidator(lambda given: units.quantity(given, base))


def default(text: object) -> Any:
    """Marks a default that is validated like user input: `window: Duration = default("10 min")`."""
    return text


Temperature = Annotated[float, in_unit("degC"), Field(gt=-273.15)]
Kelvin = Annotated[float, in_unit("K")]
Margin = Annotated[Kelvin, Field(gt=0)]
LiquidWater = Annotated[Temperature, Field(gt=0, le=200)]
Duration = Annotated[float, in_unit("s"), Field(gt=0)]
Delay = Annotated[float, in_unit("s"), Field(ge=0)]
Power = Annotated[float, in_unit("W"), Field(gt=0)]
Conductance = Annotated[float, in_unit("W/K"), Field(gt=0)]
Pressure = Annotated[float, in_unit("Pa"), Field(gt=0)]
VolumeFlow = Annotated[float, in_unit("m3/s"), Field(gt=0)]
MassFlow = Annotated[float, in_unit("kg/s"), Field(gt=0)]
Volume = Annotated[float, in_unit("m3"), Field(gt=0)]
Ratio = Annotated[float, in_unit("1")]
# A quantity whose kind depends on another key, and is converted once that is known.
Amount = Annotated[str, BeforeValidator(lambda given: str(given) if type(given) in (int, float) else given)]
UnitName = Annotated[Amount, AfterValidator(units.respelt)]


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (LookupError, ValueError, OSError):
        near = suggest(name, available_timezones())
        if near.startswith("did"):
            remedy = near
        else:
            remedy = 'write it like "Europe/Stockholm" or "UTC"'
        raise ValueError(f"'{name}' is not a time zone; {remedy}") from None
    return name


ZoneName = Annotated[str, AfterValidator(_zone)]


@dataclass
class Files:
    """Reads the files that a rig or job file names. It keeps their contents, so that a run can store them."""

    folder: Path | None
    contents: dict[str, bytes] = field(default_factory=dict)
    stored: bool = False  # they come from a run, which must open even if they would be refused today

    def read(self, name: str) -> bytes:
        if name not in self.contents:
            if self.folder is None:
                raise ValueError(f"'{name}' is not stored in this run; use `rig evaluate` with a job file")
            try:
                self.contents[name] = (self.folder / name.replace("\\", "/")).read_bytes()
            except OSError as error:
                problem = f"cannot read {self.folder / name} ({error.strerror})"
                raise ValueError(f"{problem}; a path is relative to the file that names it") from None
        return self.contents[name]


@dataclass(frozen=True)
class AttachedFile:
    name: str
    content: bytes
    stored: bool = False


def _attach(name: object, info: ValidationInfo) -> AttachedFile:
    if not isinstance(name, str):
        raise ValueError("write the name of a file, in quotes")
    files: Files = info.context or Files(Path())
    return AttachedFile(name, files.read(name), files.stored)


Attachment = Annotated[AttachedFile, PlainValidator(_attach)]
