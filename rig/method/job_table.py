"""Reads a table that a job names, such as a maker's data sheet."""

import io
from collections.abc import Collection
from typing import Any, Literal

from pydantic import Field, model_validator

from rig.documents.fields import Attachment, Options
from rig.ground.errors import BadInput, suggest
from rig.ground.units import Array, Unit
from rig.record.message import Message, Text, Wording, for_customer
from rig.record.wording import logs
from rig.tables import headings
from rig.tables.options import ReadOptions
from rig.tables.source import TableSource, open_source
from rig.tables.table import InputTable

_FIRST_SHEET = Wording(
    "job-table.first-sheet",
    "{subject} has several sheets of figures, and only '{sheet}' is read.",
    "Name the right one as {key}.sheet in the job, and run `rig evaluate`.",
)
_DECIMALS = Wording(
    "job-table.decimals",
    "{subject}: {number} is read as a number with decimals.",
    'If that is wrong, set {key}.decimal = "{other}" in the job.',
)


class JobTable(Options):
    """Says how to read a table. A job gives either the file's name alone, or these keys."""

    file: Attachment
    """A CSV or xlsx file."""
    sheet: str | None = None
    """The sheet of a workbook. It is required if several sheets hold such a table."""
    columns: dict[str, str] = Field(default_factory=dict)
    """The file's own name for each column that it calls something else."""
    units: dict[str, str] = Field(default_factory=dict)
    """The unit of each column whose heading has none."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark, if the numbers do not show it."""
    encoding: str | None = None
    """The code page of a text file that is not Unicode, such as cp1250."""

    @model_validator(mode="before")
    @classmethod
    def _take_a_name_alone(cls, given: Any) -> Any:
        if isinstance(given, dict | JobTable):
            return given
        return {"file": given}

    def read(self, key: str, names: Collection[str]) -> "MappedTable":
        """Returns the table. `key` is its place in the job, and `names` are the procedure's names for the columns."""
        for table, entries in (("columns", self.columns), ("units", self.units)):
            for name in entries:
                if name not in names:
                    raise BadInput(f"{key}.{table}: there is no column '{name}' to give; {suggest(name, names)}")
        units = {self.columns.get(name, name): unit for name, unit in self.units.items()}
        options = ReadOptions(sheet=self.sheet, units=units, decimal=self.decimal, encoding=self.encoding, job_key=key)
        return MappedTable(self, key, names, open_source(io.BytesIO(self.file.content), self.file.name, options))


class MappedTable:
    """Gives the columns of a job's table under the procedure's names for them. Rows count from 0."""

    def __init__(self, given: JobTable, key: str, names: Collection[str], source: TableSource) -> None:
        self._key = key
        self._headings = {name: given.columns.get(name, name) for name in names}
        self._source = source
        # A run that was stored with such a job must still open.
        if not given.file.stored:
            self._refuse_a_choice_of_sheets()
        for name in (*given.columns, *given.units):
            self._heading(name)
        self._refuse_a_shared_column()
        self._table = InputTable(source)
        self._initial_warnings = len(self._table.warnings)

    @property
    def warnings(self) -> list[Text]:
        """Returns the warnings about doubtful values, without advice about command options that a job does not have."""
        of_file = [self._for_a_job(warning) for warning in self._source.warnings]
        return [text for text in (*of_file, *self._table.warnings[self._initial_warnings :]) if text]

    def has(self, name: str) -> bool:
        return bool(headings.matching(self._source.layout.columns, self._headings[name]))

    def unit(self, name: str) -> Unit | None:
        return self._table.unit(self._heading(name))

    def place(self, row: int) -> str:
        return self._table.place(row)

    def texts(self, name: str) -> list[str]:
        return self._table.texts(self._heading(name))

    def numbers(self, name: str, base: str) -> Array:
        """Returns a column in the unit `base`, with NaN for an empty cell."""
        heading = self._heading(name)
        if base != "1" and not self.unit(name):
            remedy = f"head it like '{heading} [{base}]', or give its unit as {self._key}.units.{name} in the job"
            raise BadInput(f"{self._source.heading_place}, column '{heading}' has no unit; {remedy}")
        return self._table.numbers(heading, base)

    def _heading(self, name: str) -> str:
        if not self.has(name):
            present = ", ".join(column.name for column in self._source.layout.columns[:40] if column.name)
            remedy = f"add it, or set {self._key}.columns.{name} in the job to one of: {present}"
            raise BadInput(f"{self._source.heading_place}: there is no column '{self._headings[name]}'; {remedy}")
        return self._headings[name]

    def _refuse_a_choice_of_sheets(self) -> None:
        for warning in filter(logs.OTHER_SHEETS.made, self._source.warnings):
            others = warning.figures["others"]
            if not isinstance(others, list):
                others = []
            sheets = ", ".join([f"'{warning.figures['sheet']}'", *others])
            example = f'{self._key.rpartition(".")[2]} = {{ file = "{self._source.name}", sheet = "NAME" }}'
            raise BadInput(f"{self._source.name}: several sheets hold a table ({sheets}); name one, like {example}")

    def _refuse_a_shared_column(self) -> None:
        users: dict[int, str] = {}
        for name, heading in self._headings.items():
            for column in headings.matching(self._source.layout.columns, heading)[:1]:
                if (other := users.setdefault(column.index, name)) != name:
                    problem = f"'{heading}' is the column of both {other} and {name}"
                    raise BadInput(f"{self._key}.columns: {problem}; give each its own")

    def _for_a_job(self, warning: Message) -> Text:
        if logs.OTHER_SHEETS.made(warning):
            return _FIRST_SHEET(warning.subject, sheet=warning.figures["sheet"], key=self._key)
        if logs.DECIMALS.made(warning):
            return _DECIMALS(warning.subject, key=self._key, **warning.figures)
        return for_customer(warning)
