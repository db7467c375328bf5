"""Reads a platinum sensor's constants, under the names that its certificate prints, and makes their curve."""

from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, Field

from rig.documents.fields import Options
from rig.ground import units
from rig.thermal import platinum
from rig.thermal.curves import CallendarVanDusen, Curve
from rig.thermal.its90 import SUB_RANGES, Its90


def _in_ohms(given: object) -> object:
    """Converts a resistance to ohms. A number without a unit is in ohms, with or without quotes."""
    if isinstance(given, str) and units.split(given)[1]:
        return units.quantity(given, "ohm")
    return given


Ohms = Annotated[float, BeforeValidator(_in_ohms), Field(gt=0)]
Span = tuple[float, float]

_LOW_SETS = (4, 5)
_IMPURITY = 0.03  # the most that ΔW may be of W − 1; an industrial sensor has 0.02
_LARGEST_C = 1e-10  # that of IEC 60751 is −4.183e-12
_MARGIN = 1.0  # K by which a certificate's range may exceed its sub-ranges


class Constants(Options):
    r0: Ohms | None = None
    a: float = platinum.A
    b: float = platinum.B
    c: float = platinum.C
    """R = R0 · (1 + A·t + B·t²), plus R0 · C · (t − 100) · t³ below 0 °C."""
    alpha: Annotated[float, Field(gt=0)] | None = None
    delta: float | None = None
    beta: float | None = None
    """The same curve in its other form, with `r0`."""
    rtpw: Ohms | None = None
    a4: float | None = None
    b4: float | None = None
    a5: float | None = None
    b5: float | None = None
    a7: float | None = None
    b7: float | None = None
    c7: float | None = None
    a8: float | None = None
    b8: float | None = None
    a9: float | None = None
    b9: float | None = None
    a10: float | None = None
    a11: float | None = None
    """ITS-90, from −189 to 660 °C. Give a low set (4 or 5), a high set (7 to 11), or both. Set 5 holds up to 29.76
    °C. A `pt25` needs such a record."""

    @property
    def given_constants(self) -> set[str]:
        return self.model_fields_set & Constants.model_fields.keys()


def curve_of(table: Constants, span: Span | None, *, typed: bool) -> Curve:
    """Return the curve, or raise ValueError. `typed` is false for constants that heatrig has fitted."""
    given = table.given_constants
    of_its90 = given - {"r0", "a", "b", "c", "alpha", "delta", "beta"}
    if of_its90 and (others := sorted(given - of_its90)):
        raise ValueError(
            f"{', '.join(others)} cannot be combined with ITS-90 coefficients. Give rtpw, and add the number of the "
            "sub-range to each coefficient: a4 and b4, say, or a7, b7 and c7"
        )
    if of_its90:
        return _its90(table, span)
    curve = _callendar_van_dusen(table)
    if not _is_plausible(curve, span or (0.0, 100.0), typed=typed):
        usual = f"r0 = 100.0, a = {platinum.A:g}, b = {platinum.B:g}, c = {platinum.C:g}"
        if table.alpha:
            usual = "r0 = 100.0, alpha = 0.00385055, delta = 1.49979, beta = 0.10863"
        raise ValueError(f"these constants are far from those of IEC 60751 ({usual}); check each sign and exponent")
    return curve


def span_of(curve: Its90) -> Span:
    """Return the temperatures between which its coefficients hold."""
    return SUB_RANGES[int(curve.sets[0][0])].low, SUB_RANGES[int(curve.sets[-1][0])].high


def _callendar_van_dusen(table: Constants) -> CallendarVanDusen:
    given = table.given_constants
    if table.r0 is None:
        raise ValueError(
            "give a platinum sensor's r0, with a and b if they are known; or rtpw with its ITS-90 coefficients; "
            "or a polynomial and its unit"
        )
    if not given & {"alpha", "delta", "beta"}:
        return CallendarVanDusen(table.r0, table.a, table.b, table.c)
    if given & {"a", "b", "c"}:
        raise ValueError("give either a, b and c, or alpha, delta and beta; they are two forms of the same curve")
    if table.alpha is None or table.delta is None:
        raise ValueError("give both alpha and delta, and beta too if the certificate has it")
    if not 1 < table.delta < 2:
        raise ValueError("delta must be near 1.5, and beta near 0.11; check that they have not changed places")
    if table.beta is None:
        c = platinum.C
    else:
        c = -table.alpha * table.beta / 1e8
    return CallendarVanDusen(table.r0, table.alpha * (1 + table.delta / 100), -table.alpha * table.delta / 1e4, c)


def _is_plausible(curve: CallendarVanDusen, span: Span, *, typed: bool) -> bool:
    """Returns True if the curve is within twice class B, or 2 K, of IEC 60751.

    A reference sensor may also be of purer platinum than that.
    """
    t = np.linspace(*span, 21)
    allowed = np.maximum(2.0, 0.6 + 0.01 * abs(t))
    r0 = curve.r0 if curve.nominal == 25 else curve.nominal  # a Pt25 may be some per cent off its nominal value
    errors = [platinum.temperature(curve.resistance(t), r0) - t]
    if typed:
        errors.append(Its90(r0).temperature(curve.resistance(t)) - t)
        # Only a fit over a narrow range gives a B above zero: a typed one has lost its sign.
        if curve.b > 0 or abs(curve.c) > _LARGEST_C or not _is_usual_size(curve.r0):
            return False
    return bool(np.all(np.fmin.reduce(errors) <= allowed) and np.all(np.fmax.reduce(errors) >= -allowed))


def _is_usual_size(ohms: float) -> bool:
    return abs(ohms / platinum.nominal_resistance(ohms) - 1) < 0.08


def _its90(table: Constants, span: Span | None) -> Its90:
    if table.rtpw is None or not _is_usual_size(table.rtpw):
        raise ValueError("ITS-90 coefficients need rtpw, the resistance at 0.01 °C, which is near 25.5 or 100 ohm")
    sets = [each for number in SUB_RANGES if (each := _coefficients(table, number))]
    if not sets:
        raise ValueError("rtpw needs the coefficients of a sub-range, such as a8 and b8; copy the certificate's")
    low_sets = sum(each[0] in _LOW_SETS for each in sets)
    if low_sets > 1 or len(sets) - low_sets > 1:
        raise ValueError("give at most one low set (sub-range 4 or 5) and one high set (7 to 11)")
    curve = Its90(table.rtpw, tuple(sets))
    low, high = span_of(curve)
    ratios = Its90(1.0).resistance(np.linspace(low, high, 21))
    if np.any(abs(curve.deviation(ratios)) > _IMPURITY * abs(ratios - 1)):
        raise ValueError("these coefficients are too large for a platinum thermometer; check each exponent")
    if span and (span[0] < low - _MARGIN or span[1] > high + _MARGIN):
        raise ValueError(
            f"these coefficients hold from {low:g} to {high:g} °C, and `range` is wider; add the other set, or check "
            "the number of the sub-range against the certificate's temperatures"
        )
    return curve


def _coefficients(table: Constants, number: int) -> tuple[float, ...]:
    """Return the number of this sub-range followed by its coefficients, or nothing if the record has none of them."""
    values = {f"{letter}{number}": getattr(table, f"{letter}{number}") for letter in SUB_RANGES[number].letters}
    missing = [name for name, value in values.items() if value is None]
    if len(missing) == len(values):
        return ()
    if missing:
        raise ValueError(f"{missing[0]} is missing from sub-range {number}; write 0 if the certificate gives none")
    return (number, *values.values())
