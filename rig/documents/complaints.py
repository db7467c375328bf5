"""Rewords pydantic's validation errors for someone who writes TOML."""

import re
from collections.abc import Mapping
from typing import Any

from rig.ground.errors import suggest

_LIST = "must be a list in square brackets, like [first, second]"
_TABLE = "must be a table of keys, under a heading in square brackets"
_WHOLE = "must be a whole number, like 4"
_NUMBER = "must be a plain number with no unit, like 2.5"
_MOMENT = "must be a date and time with its offset, like 2026-01-05T08:00:00Z"
_WORDING = {
    "missing": "is missing; add it",
    **dict.fromkeys(("tuple_type", "list_type", "set_type", "frozen_set_type"), _LIST),
    **dict.fromkeys(("model_type", "dict_type", "model_attributes_type"), _TABLE),
    **dict.fromkeys(("int_type", "int_parsing", "int_from_float"), _WHOLE),
    **dict.fromkeys(("float_type", "float_parsing", "finite_number"), _NUMBER),
    **dict.fromkeys(("bool_type", "bool_parsing"), "must be true or false"),
    **dict.fromkeys(("datetime_type", "datetime_parsing", "datetime_from_date_parsing", "timezone_aware"), _MOMENT),
    "string_type": "must be one piece of text, in quotes",
    "string_pattern_mismatch": "is empty, or has a character that is not allowed here",
}


def choices_of(problem: Mapping[str, Any]) -> list[str]:
    if problem["type"] == "literal_error":
        return re.findall(r"'([^']*)'", problem["ctx"]["expected"])
    return []


def wording(problem: Mapping[str, Any]) -> str:
    kind = problem["type"]
    context = problem.get("ctx", {})
    if kind == "too_long":
        return f"has {context['actual_length']} entries; give no more than {context['max_length']}"
    if kind == "too_short":
        return f"has {context['actual_length']} entries; give at least {context['min_length']}"
    if kind == "tuple_type" and isinstance(problem["input"], dict):
        return f"{_LIST}; a heading that is repeated takes double brackets, like [[{problem['loc'][-1]}]]"
    text = str(_WORDING.get(kind) or problem["msg"].removeprefix("Value error, ").replace("Input should", "should"))
    if (choices := choices_of(problem)) and (near := suggest(str(problem["input"]), choices)).startswith("did"):
        return f"{text}, not '{problem['input']}'; {near}"
    return text
