"""Reads logs that have a row for each reading and a column that names the sensor, as databases export them."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from rig.ground.errors import BadInput
from rig.ground.units import Array
from rig.record.wording import logs
from rig.tables import timestamps, unit_rows
from rig.tables.cells import Cells
from rig.tables.damage import Damage
from rig.tables.delimited import Batch
from rig.tables.headings import Column, bare_unit, matching, parse
from rig.tables.numbers import counts_of, is_marker, is_number
from rig.tables.options import MAX_COLUMNS
from rig.tables.pile import Pile
from rig.tables.series import SeriesReader, refuse_bare_columns
from rig.tables.source import TableSource, cell
from rig.tables.spool import ScanBlock

_SENSOR = re.compile(
    r"(?i)_?(entity|sensor|channel|ch|kanal|tag|variable|parameter|metric|measurement|field|topic|device|signal|probe"
    r"|quantity|series|statistic|item|node|meter|logger|givare|czujnik|fühler|messstelle)"
    r"[ _.-]?(id|name|no\.?|nr|index)?"
)
_PERHAPS_SENSOR = re.compile(r"(?i)\w* ?name|id|key|label|location|description|address|type|room|source")
_NUMBERED = re.compile(r"(?i)sensor|channel|ch|kanal|probe|givare|czujnik|fühler|messstelle")
_POSITION = re.compile(
    r"(?i).*(depth|height|level|elevation|pos(ition)?|layer|tiefe|höhe|djup|höjd|głębok).*|z|n[or]\.?"
)
_VALUE = re.compile(
    r"(?i)_?((var|tag|raw)[ _]?value|value|val|state|reading|result|wert|messwert|värde|wartość|valeur|valor)"
)
_STATUS = re.compile(r"(?i)status|quality|validity|flag|alarm|comment|note|remark|message|event")
_CONDITION = re.compile(r"(?i)mode|phase|step|stage|state|program|operator|user|batch|range|direction|trend")
_STATE = re.compile(r"(?i)on|off|ok|true|false|yes|no|open|closed|pass|fail|high|low|good|bad|normal|running|idle")
_ROWS_IN_MEMORY = 200_000
_FIRST_ROWS = 200  # A sensor is judged by so many of its first rows.


def suspects(source: TableSource, times: Sequence[Column]) -> list[Column]:
    """Return the columns that may name the sensor of each row, going by the first rows."""
    columns = [c for c in source.columns if c not in times]
    possible = [c for c in columns if not (_is_unit(c) or _STATUS.search(c.name) or _VALUE.fullmatch(c.name))]
    possible = [c for c in possible if not c.unit or (c.unit.base in ("1", "m") and c.unit.text != "%")]
    if len(columns) < 2 or not possible:
        return []
    sample = source.first[:1000].cells()
    sample = sample[np.array([bool(re.search(r"\d", text)) for text in sample.texts(times[0].index)], bool)]
    moments = list(zip(*(sample.texts(column.index) for column in times), strict=True))
    has_value = has_value_column(source)
    found = []
    for column in possible:
        labels = list(map(str.strip, sample.texts(column.index)))
        distinct = set(labels) - {""}
        if labels.count("") > 0.1 * len(labels) or all(map(is_marker, distinct)) or timestamps.kind_of(labels[0]):
            continue
        if 2 * sum(is_number(text) or is_marker(text) for text in labels[:20]) >= len(labels[:20]):
            others = (counts_of(sample.column(other.index)) for other in columns if other != column)
            plain = (column.unit_text or source.options.units.get("*", "1")) == "1"
            numbered = plain and _NUMBERED.fullmatch(column.name) and 1 < len(distinct) <= len(labels) / 2
            names_them = bool(numbered) or _numbers_sensors(column, labels, moments, others, has_value)
        else:
            names_them = not column.unit_text and _names_sensors(column, labels, moments, has_value)
        if names_them:
            found += [column]
    return sorted(found, key=lambda column: not _SENSOR.fullmatch(column.name))


def _names_sensors(column: Column, labels: list[str], moments: Sequence[object], has_value: bool) -> bool:
    surely = bool(_SENSOR.fullmatch(column.name))
    perhaps = bool(_PERHAPS_SENSOR.fullmatch(column.name))
    if not (surely or perhaps) and any(map(_STATE.fullmatch, labels)):
        return False
    come_back = _changes(labels) >= len(set(labels))
    if surely or (has_value and (perhaps or (come_back and not _CONDITION.search(column.name)))):
        return True
    return _share_times(labels, moments) or ((perhaps or has_value) and _alternate(labels))


def _numbers_sensors(
    column: Column, labels: list[str], moments: Sequence[object], others: Iterable[Array], has_value: bool
) -> bool:
    """Return whether a column of numbers identifies the sensors.

    The heading is not enough: `Sensor` or `depth` may hold readings, and `id` may hold row numbers.
    """
    named = _is_named(column)
    if named and 0.9 * len(labels) <= sum(map(str.isdecimal, labels)):
        counts_rows = len(labels) > 3 and (np.diff(counts_of(np.array(labels, object))) > 0).all()
        if not counts_rows and (has_value or re.search(r"(?i)(id|no\.?|nr)$", column.name)):
            return True
    if not _alternate(labels) and not _share_times(labels, moments):
        return False
    # Two of these three clues are needed: the heading; labels that come in a fixed order; and shared times or readings
    # that follow the label.
    successions = Counter(pair for pair in pairwise(labels) if pair[0] != pair[1])
    in_turn = sum(times for _, times in successions.most_common(len(set(labels)))) >= 0.8 * (len(labels) - 1)
    clues = in_turn + (named or bool(_POSITION.fullmatch(column.name)))
    if clues == 1:
        return _share_times(labels, moments) or any(_follows(values, labels) for values in others)
    return clues == 2


def _is_named(column: Column) -> bool:
    return bool(_SENSOR.fullmatch(column.name) or _PERHAPS_SENSOR.fullmatch(column.name))


def _changes(labels: list[str]) -> int:
    return sum(before != after for before, after in pairwise(labels))


def _alternate(labels: list[str]) -> bool:
    return 1 < len(set(labels)) <= len(labels) / 2 <= _changes(labels)


def _share_times(labels: list[str], moments: Sequence[object]) -> bool:
    """Return whether a few labels recur, and one time has several of them."""
    shared = 1 < len(set(labels)) <= len(labels) / 2 and len(set(moments)) <= 0.6 * len(labels)
    return shared and len(set(zip(labels, moments, strict=True))) >= 0.9 * len(labels)


def _follows(values: Array, labels: list[str]) -> bool:
    """Return whether the values change far less among the rows of one label than from row to row."""
    order = np.argsort(labels, kind="stable")
    within = np.abs(np.diff(values[order]))[np.array(labels)[order][1:] == np.array(labels)[order][:-1]]
    varied = len(np.unique(values)) > len(set(labels))
    return varied and bool(3 * np.nansum(within) / len(within) < np.nansum(np.abs(np.diff(values))) / len(values))


def has_value_column(source: TableSource) -> bool:
    return any(_holds_values(column, source) for column in source.layout.columns)


def _holds_values(column: Column, source: TableSource) -> bool:
    return bool(_VALUE.fullmatch(column.name)) and any(is_number(cell(row, column)) for row in source.head)


def _is_unit(column: Column) -> bool:
    return bool(unit_rows.LABEL.fullmatch(column.name) or column.name.lower() == "unit_of_measurement")


def sensor_columns(candidates: Sequence[Column], source: TableSource, time: Column) -> list[Column]:
    """Return those of the `suspects` that are needed to identify the sensors. A single sensor needs none."""
    seen: set[tuple[str, ...]] = set()
    for cells in (batch.cells() for batch in source.all_rows() if len(batch)):
        cells = cells[cells.widths >= np.median(cells.widths)]
        rows = zip(*(cells.texts(column.index) for column in candidates), strict=True)
        for labels, moment in dict(zip(rows, cells.texts(time.index), strict=True)).items():
            if any(labels) and "".join(labels).isprintable() and re.search(r"\d", moment):
                seen.add(tuple(map(str.strip, labels)))
        if len(seen) > MAX_COLUMNS:
            problem = f"column '{candidates[0].name}' names more than {MAX_COLUMNS} sensors"
            remedy = f'export fewer, or if it names none, add --skip "{candidates[0].name}"'
            raise BadInput(f"{source.name}: {problem}; {remedy}")
        if len(candidates) == 1 < len(seen):
            break
    chosen: list[int] = []

    def sensor_count(places: list[int]) -> int:
        return len({tuple(labels[i] for i in places) for labels in seen})

    for i in range(len(candidates)):
        if sensor_count([*chosen, i]) > sensor_count(chosen):
            chosen.append(i)
    return [candidates[i] for i in chosen]


class LongTable:
    """Sorts the rows by sensor, and gives each sensor's as a table of its own."""

    def __init__(
        self, source: TableSource, keys: Sequence[Column], candidates: Sequence[Column], times: Sequence[Column]
    ) -> None:
        self._source = source
        self._keys = keys
        self._times = times
        self.damage = Damage(source, times[0])
        self._others = [column for column in source.columns if column not in (*times, *candidates)]
        sample = self.damage.sample(source.first[:1000].rows())
        self._values = [c for c in self._others if _holds_values(c, source)][:1] or [
            c for c in self._others if not _STATUS.search(c.name) and any(is_number(cell(row, c)) for row in sample)
        ]
        self._numbers = source.usual_numbers = source.number_reader(self._values)
        self.known: list[Column] = []  # all that --unit and --skip may name
        self.left_out: dict[str, str] = {}
        for key in keys:
            if not _is_named(key):
                source.warnings.append(logs.NAMES_SENSORS(source.name, column=key.name))

    def blocks(self, batches: Iterable[Batch]) -> Iterator[tuple[SeriesReader, ScanBlock]]:
        source = self._source
        readers: dict[str, SeriesReader | None] = {}
        channels: list[Column] = []
        for label, cells in self._by_sensor(batches):
            if label not in readers and self._is_sensor(label, cells):
                sensor = Column(0, label, label)
                own = self._table(sensor, cells)
                self.known.append(sensor)
                if len(readers) == MAX_COLUMNS:
                    raise BadInput(f"{source.name}: it has more than the limit of {MAX_COLUMNS} sensors; export fewer")
                if not own:
                    readers[label] = None
                    self.left_out[label] = "skipped, or text"
                    continue
                self.known += own.layout.columns
                new_reader = SeriesReader(own, self._times, self.damage)
                readers[label] = new_reader
                if timestamps.kind_of(new_reader.timeline.text(source.head[0])) == "clock":
                    new_reader.timeline.seconds(source.first[:1].cells())  # all count from the file's first row
                channels += new_reader.channels
            if (reader := readers.get(label)) and all(column.unit_text for column in reader.channels):
                yield reader, reader.read(cells)
        refuse_bare_columns(channels, source.heading_place)

    def _by_sensor(self, batches: Iterable[Batch]) -> Iterator[tuple[str, Cells]]:
        """Yield the rows of each sensor in order, in pieces that are large enough to judge it by."""
        waiting: dict[str, list[Cells]] = defaultdict(list)
        for label, own in self._gathered(batches):
            waiting[label].append(own)
            if sum(map(len, waiting[label])) >= _FIRST_ROWS:
                yield label, Cells.joined(waiting[label])
                waiting[label] = []
        yield from ((label, Cells.joined(parts)) for label, parts in waiting.items() if parts)

    def _gathered(self, batches: Iterable[Batch]) -> Iterator[tuple[str, Cells]]:
        """Yield the rows of each sensor, from many batches at a time."""
        pile = Pile(self._keys, self._times)
        for batch in filter(len, batches):
            pile.add(batch.cells({column.index for column in self._values}, self._numbers.mark))
            if len(pile) >= _ROWS_IN_MEMORY:
                yield from pile.sorted(self._label)
                pile = Pile(self._keys, self._times)
        yield from pile.sorted(self._label)

    def _label(self, text: str) -> str:
        label = unicodedata.normalize("NFC", " ".join(text.split()))
        key = self._keys[0]
        if is_number(label) and not _is_named(key):
            return f"{key.name} {label}"
        return label

    def _is_sensor(self, label: str, cells: Cells) -> bool:
        """Return whether the label is a sensor, and not text from a repeated heading, a footer or a garbled line."""
        if label and label.isprintable() and "\ufffd" not in label and self.damage.sample(cells[:_FIRST_ROWS].rows()):
            return True
        for row in cells.rows():
            if row.cells != self._source.layout.heading.cells:
                self.damage.leave_out(row.line, logs.NO_SENSOR())
        return False

    def _table(self, sensor: Column, first: Cells) -> TableSource | None:
        """Return the sensor's table, which begins with these rows. Return None if it is skipped, or gives only text."""
        if any(matching([sensor], wanted) for wanted in self._source.options.skip):
            return None
        head = self.damage.sample(first[:_FIRST_ROWS].rows())
        source = self._source
        columns = [replace(column, heading="", name="", unit_text="") for column in source.layout.columns]
        units = (bare_unit(text) for c in self._others if _is_unit(c) for row in head if (text := cell(row, c)))
        own = parse(0, sensor.name.replace(".", " "))
        given = [unit for name, unit in source.options.units.items() if matching([sensor], name)]
        for column in self._values:
            name = f"{sensor.name} {column.name}"
            if len(self._values) == 1:
                name = sensor.name
                if given:
                    unit = given[0]
                else:
                    unit = next(units, "") or own.unit_text or column.unit_text
                column = replace(column, unit_text=unit, implied=own.implied or column.implied)
            columns[column.index] = replace(column, heading=name, name=name, given=bool(given))
        # Columns that only describe the sensor are left out. The unit column is kept, so that a change of unit is
        # found.
        for column in (*self._times, *(c for c in self._others if _is_unit(c) or _STATUS.search(c.name))):
            columns[column.index] = column
        cells = [text for column in self._values for row in head if (text := cell(row, column).strip())]
        if not given and not any(map(is_number, cells)) and not all(map(is_marker, cells)):
            source.warnings.append(logs.NO_NUMBERS(source.name, column=sensor.name))
            return None
        unused = tuple(f"column {column.index + 1}" for column in columns if not column.name)
        options = replace(source.options, skip=(*source.options.skip, *unused))
        found = replace(source.layout, columns=columns)
        return replace(source, layout=found, options=options, first=first, sensor=sensor.name)
