"""The wording of an import's messages about a user's file.

The subject is the file, or a place in it, unless a comment says otherwise.
"""

from rig.record.message import Wording

IMPORTED_AS = Wording("import.file-in-code-page", "imported from {subject}, read as {encoding}")
CODE_PAGE = Wording(
    "import.code-page",
    "",
    "{subject}: read as {encoding}; if letters are wrong, name another code page, like --encoding cp1250",
)
OTHER_LETTERS = Wording(
    "import.other-letters",
    "",
    "{subject}: line {line} has letters that are not {encoding}; unless it is garbled, give --encoding",
)
DECIMALS = Wording("import.decimals", "{subject}: {number} is read with decimals", "if not, add --decimal {other}")
OTHER_SHEETS = Wording("import.sheets", "{subject}: only sheet '{sheet}' is read", "for {others}, add --sheet NAME")
NO_ROWS = Wording("import.no-rows", "{subject} has no rows of data, and is left out")
END_CUT_OFF = Wording("import.end-cut-off", "{subject}: its end is cut off; what is whole is kept")
TOO_MANY_NOTES = Wording("import.too-many-notes", "{subject}: only the first {most} comments are kept")

LINE_LEFT_OUT = Wording("import.line-left-out", "{subject}: line {line} {reason}, and is left out")
LINES_LEFT_OUT = Wording("import.lines-left-out", "{subject}: {count} lines in all are left out")
SHORT_ROWS = Wording("import.short-rows", "{subject}: line {line} has too few cells; the last ones are taken as empty")
NO_LINE_END = Wording("import.no-line-end", "{subject}: line {line} has no line end", "check that '{text}' is whole")

# These are the reasons for leaving a line out. Their subject, if any, is a column.
CUT_OFF = Wording("line.cut-off", "is cut off")
CELL_COUNT = Wording("line.cell-count", "has {count} cells instead of {usual}")
NO_TIME = Wording("line.no-time", "has no time")
NOT_A_TIME = Wording("line.not-a-time", "has '{text}' in column '{subject}', which is not a date and time")
STRAY_TIME = Wording("line.stray-time", "has a time far from those of the lines around it")
NOT_A_NUMBER = Wording("line.not-a-number", "has '{text}' in column '{subject}', which is not a number")
OTHER_DECIMAL_MARK = Wording(
    "line.decimal-mark", "has '{text}' in column '{subject}', which does not fit the decimal mark '{mark}'"
)
NO_READINGS = Wording("line.no-readings", "has no readings")
NO_SENSOR = Wording("line.no-sensor", "names no sensor")
TOTAL = Wording("line.total", "sums up the others")

SECOND_TIME = Wording("column.second-time", "{subject}: column '{column}' is left out; times come from '{time}'")
SIGNATURE = Wording(
    "column.signature", "{subject}: column '{column}' identifies the logger or the row, and is left out"
)
STATUS = Wording("column.status", "{subject}: column '{column}' is a status; its changes are kept as notes")
TEXT = Wording("column.text", "{subject}: column '{column}' holds text, which is kept as notes")
NO_NUMBERS = Wording("column.no-numbers", "{subject}: '{column}' holds no plain numbers, and is left out")
RENAMED = Wording("column.renamed", "{subject}: '{column}' is not unique, so one is called '{name}'")
NAMES_SENSORS = Wording(
    "column.names-sensors",
    "{subject}: column '{column}' is taken to name each row's sensor",
    'if it does not, add --skip "{column}"',
)
UNTIMED_END = Wording("column.untimed-end", "{subject}: the last readings of '{column}' have no time, and are left out")
DEAD = Wording("column.dead", "{subject}: column '{column}' has no reading at all")
MARKED = Wording(
    "column.marked", "{subject}: column '{column}': an error mark in {count} of its rows, taken as missing"
)
OVERLOAD = Wording(
    "column.overload",
    "{subject}: column '{column}': overload in {count} of its rows, taken as missing; "
    "if the sensor was open, the other readings are false too",
)
IMPOSSIBLE = Wording(
    "column.impossible",
    "{subject}: column '{column}': a value that is impossible in {unit} ({value:.10g}) in {count} of its rows, "
    "taken as missing",
)
PERHAPS_A_MARK = Wording(
    "column.perhaps-a-mark",
    "{subject}: column '{column}': {value:.12g} is kept as a reading",
    "if it marks a missing one, add --missing {value:.12g}",
)
UNKNOWN_UNIT = Wording(
    "column.unknown-unit", "{subject}: column '{column}': its unit '{unit}' is kept as written, and cannot be converted"
)
SPARSE = Wording(
    "column.sparse",
    "{subject}: {columns}: filled every {interval:duration}; the cells between are not counted as missing",
)

REPEATED_HOUR = Wording(
    "time.repeated-hour",
    "{subject}: line {line} lies in the hour that is repeated when summer time ends, and the file passes through it "
    "only once; it is read as summer time",
    "if the logger keeps one time all year, give its offset, like --timezone +01:00",
)
REPEATED_ROW = Wording("time.repeated-row", "{subject} repeats the row before, and is left out ({count} in all)")
SHARED_TIME = Wording(
    "time.shared",
    "{subject} has the same time as the row before, and both are kept ({count} in all)",
    "has the file lost its seconds?",
)
GAPS = Wording(
    "time.gaps",
    "{subject}: '{column}' has gaps ({count}, {total:duration} in all) between rows that are usually "
    "{interval:duration} apart",
)

COPIES = Wording("files.copies", "{subject} overlaps {other}; the rows that both have are kept once ({count} in all)")
CONFLICTS = Wording(
    "files.conflicts",
    "{subject} has other values than {other} for the same time; those of {other} are kept ({count} in all)",
)
INTERLEAVED = Wording(
    "files.interleaved",
    "{subject} overlaps {other} with rows at other times, and all are kept",
    "was the clock set back?",
)
OTHER_COLUMNS = Wording(
    "files.other-columns", "{subject} and {other} are taken for one logger's, though only one of them has {columns}"
)
OWN_LOGGER = Wording(
    "files.own-logger",
    "{subject}: taken for a logger of its own; another has '{column}' too, so this is '{name}' ({count} in all)",
)
APART = Wording(
    "files.apart",
    "{subject} ends before {other} begins, and they have different channels",
    "if they ran together, check their clocks, time zones and date order",
)
