"""Computes each outcome again from the figures in results.json. It shares no code with the checks."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

Stored = Mapping[str, Any]
_MEANINGS = {True: "met", False: "not met", None: "unresolved"}


def disagreements(stored: Stored) -> Iterator[str]:
    """Yields each check, and each verdict, that does not follow from the printed figures."""
    places = [(f"point {point['name']}: ", point["checks"], point["values"]) for point in stored["points"]]
    places.append(("", stored["checks"], stored["summary"]))
    for place, checks, values in places:
        for key, check in checks.items():
            if not _follows(check):
                yield f"{place}{key} is {_MEANINGS[check['passed']]}, which does not follow from {dict(check)}"
            if key in values and _differ(check, values[key]):
                yield f"{place}the check of {key} has the value {check['value']:g}, not {values[key]['value']:g}"
    counted = [check for _, checks, _ in places for check in checks.values() if check["of"] != "remark"]
    if not _verdict_follows(stored["verdict"], counted):
        yield f"the verdict {stored['verdict']} does not follow from the checks"
    for certificate in stored.get("certificates", ()):
        yield from disagreements(certificate)


def _follows(check: Stored) -> bool:
    if "withheld" in check:
        return check["passed"] is None
    if check["value"] is None or check["limit"] is None:  # infinity is also stored as None, and may decide
        return True
    beyond = check["value"] - check["limit"]
    if check["relation"] != "≤":
        beyond = -beyond
    met_up_to, failed_above = _thresholds(check)
    rounding = 2e-9 * abs(check["limit"])
    if check["passed"] is None:
        return bool(met_up_to < beyond <= failed_above + rounding)
    if check["passed"]:
        return bool(beyond <= met_up_to + rounding)
    return bool(beyond > failed_above)


def _thresholds(check: Stored) -> tuple[float, float]:
    """Returns how far beyond its limit a value may be and still be met, and how far it must be to fail."""
    uncertainty = check.get("uncertainty", 0.0)
    if check["rule"] == "guard band":
        if uncertainty is None:
            return -math.inf, math.inf
        return -uncertainty, uncertainty
    if uncertainty is None:
        return 0.0, math.inf
    return min(uncertainty, check.get("ceiling", math.inf)), uncertainty


def _differ(check: Stored, value: Stored) -> bool:
    if check["unit"] != value["unit"] or check["value"] is None or value["value"] is None:
        return False
    return not math.isclose(abs(check["value"]), abs(value["value"]), rel_tol=1e-6, abs_tol=1e-12)


def _verdict_follows(verdict: str, checks: list[Stored]) -> bool:
    failed = {check["of"] for check in checks if check["passed"] is False}
    if verdict == "pass":
        return all(check["passed"] or "excuse" in check for check in checks) and not failed
    if verdict == "fail":
        return failed == {"specimen"}
    return True
