"""The methods and formulas of a test, as §7 wants them in the report."""

from collections.abc import Iterator

from procedures.bn85.programme import EvaporatorProgramme
from procedures.bn85.quantities import DERIVED
from rig.method import Table, join, phrase

_Row = tuple[str, str]


def table(programme: EvaporatorProgramme) -> Table:
    return Table([], [*_methods(programme), *_capacity(programme), *_differences(programme), *_errors()])


def _methods(programme: EvaporatorProgramme) -> Iterator[_Row]:
    for title, method in zip((phrase("Main method"), phrase("Confirming method")), programme.methods, strict=True):
        named = phrase("{name}, {title} (§{clause})", name=method.name, title=method.title, clause=method.clause)
        yield title, join(": ", [named, method.formula])
    result = phrase("by the main method")
    if programme.given.result == "mean":
        result = phrase("the mean of both methods, where they are about equally accurate")
    yield DERIVED["capacity"][1], result


def _capacity(programme: EvaporatorProgramme) -> Iterator[_Row]:
    from_vapour = phrase("Φ from the vapour flow")
    enthalpies = phrase("Enthalpies")
    if programme.evaporator == "pumped":
        yield from_vapour, "Φ = qmp · (Δh + n · (hco − hc)); n = qmc / qmp; Δh = hpo − hco"
        yield enthalpies, phrase("hpo: saturated vapour at pcw; hco: saturated liquid at pcd; hc: liquid at tcd")
        exact = phrase("Φ − (qmc − qmp) · (hco − saturated liquid at pcw), for methods B; it is not in the standard")
        yield DERIVED["capacity_balance"][1], exact
    else:
        yield from_vapour, "Φ = qmp · Δh; Δh = hp − hc"
        yield enthalpies, phrase("hp: vapour at tcw and the outlet's pressure, at least saturated; hc: liquid at tcr")
    if "ps" in programme.in_use():
        yield phrase("Condenser"), phrase("hps: vapour at tps and ps; hcs: liquid at tcs")


def _differences(programme: EvaporatorProgramme) -> Iterator[_Row]:
    boiling = phrase("Boiling temperature")
    differences = phrase("Temperature differences")
    formulas = ["Δtm = (tow − tod + dtz) / ln((tzd − tod) / (tzd − tow − dtz))", "Δtmax = tzd − tow"]
    if programme.evaporator == "flooded":
        if programme.has("pcp"):
            pressure = "pcp"
        else:
            pressure = "(pcd + pcw) / 2"
        yield boiling, phrase("to: dew point at {pressure}", pressure=pressure)
        formulas = ["Δtm = dtz / ln((tzd − to) / (tzd − to − dtz))", "Δtmax = tzd − to"]
    else:
        yield boiling, phrase("tod: at pcd and hc; tow: dew point at pcw")
    if not programme.has("dtz"):
        formulas.append("dtz = tzd − tzw")
    yield differences, "; ".join(formulas)
    if programme.evaporator == "dry":
        yield DERIVED["superheat"][1], "tcw − tow"
    yield DERIVED["k"][1], phrase("k = Φ / (A · Δtm), where A is the surface")
    if programme.evaporator != "flooded":
        yield DERIVED["reduced_flux"][1], "φ = Φ / (A · Δtmax)"
    pressures = phrase("All are absolute.")
    if gauge := programme.given.gauge:
        pressures = phrase("pb is added to the gauge pressures ({roles}). Any other is absolute.", roles=gauge)
    yield phrase("Pressures"), pressures


def _errors() -> Iterator[_Row]:
    of_reading = phrase("δx: root-sum-square of the errors of method, instrument, sensor and reading")
    yield phrase("Error of a reading (§6.2)"), of_reading
    yield phrase("Error of a property (§6.2)"), phrase("1 % of each specific heat, density and enthalpy difference")
    yield phrase("Maximum error (§6.3)"), "δY = Σ |∂Y/∂x| · δx"
