"""The standard's quantities, methods and limits, each with its clause."""

from dataclasses import dataclass
from typing import Literal

from rig.method import Bound, phrase

NAME = "BN-85/2550-08"
Kind = Literal["laboratory", "installation"]
Evaporator = Literal["dry", "flooded", "pumped"]
MethodName = Literal["A", "B", "B1", "B2", "B3", "B4"]
Confirmation = Literal["leak-tight", "pure", "insulated", "sole-circuit", "checked-before", "checked-after"]


def clause(number: str) -> str:
    return f"BN-85 §{number}"


_FLOW = ("kg/s", "m3/s")
# role: what it is, and its base units
QUANTITIES: dict[str, tuple[str, tuple[str, ...]]] = {
    "tzd": (phrase("chilled liquid's inlet temperature"), ("degC",)),
    "tzw": (phrase("chilled liquid's outlet temperature"), ("degC",)),
    "dtz": (phrase("chilled liquid's temperature drop"), ("K",)),
    "dtz2": (phrase("chilled liquid's temperature drop, by a second instrument"), ("K",)),
    "qmz": (phrase("chilled liquid's flow"), _FLOW),
    "qmz2": (phrase("chilled liquid's flow, by a second instrument"), _FLOW),
    "dpz": (phrase("chilled liquid's pressure drop"), ("Pa",)),
    "pcd": (phrase("refrigerant's inlet pressure"), ("Pa",)),
    "pcw": (phrase("refrigerant's outlet pressure"), ("Pa",)),
    "pcp": (phrase("pressure inside the evaporator"), ("Pa",)),
    "pb": (phrase("barometric pressure"), ("Pa",)),
    "tcr": (phrase("refrigerant's temperature before the expansion valve"), ("degC",)),
    "tcd": (phrase("refrigerant's inlet temperature"), ("degC",)),
    "tcw": (phrase("refrigerant's outlet temperature"), ("degC",)),
    "qmc": (phrase("refrigerant's mass flow"), ("kg/s",)),
    "pel": (phrase("heater's power"), ("W",)),
    "dtg": (phrase("vapour's rise in the heater or calorimeter"), ("K",)),
    "qmk": (phrase("calorimeter liquid's flow"), _FLOW),
    "tkd": (phrase("calorimeter liquid's inlet temperature"), ("degC",)),
    "dtk": (phrase("calorimeter liquid's temperature drop"), ("K",)),
    "qmn": (phrase("surplus liquid's mass flow"), ("kg/s",)),
    "tcn": (phrase("surplus liquid's temperature"), ("degC",)),
    "level": (phrase("separator's level"), ("m", "1")),
    "qmw": (phrase("condenser coolant's flow"), _FLOW),
    "twd": (phrase("condenser coolant's inlet temperature"), ("degC",)),
    "dtw": (phrase("condenser coolant's temperature rise"), ("K",)),
    "ps": (phrase("condenser's pressure"), ("Pa",)),
    "tps": (phrase("vapour's temperature into the condenser"), ("degC",)),
    "tcs": (phrase("liquid's temperature out of the condenser"), ("degC",)),
}
EVAPORATOR_PRESSURES = ("pcd", "pcw", "pcp")


@dataclass(frozen=True)
class Method:
    name: str
    title: str
    clause: str
    evaporators: tuple[Evaporator, ...]
    roles: tuple[str, ...]  # what its formula needs, beyond what every test measures
    formula: str
    recorded: tuple[str, ...] = ()  # to be measured, though no formula needs it


_ALL: tuple[Evaporator, ...] = ("dry", "flooded", "pumped")
METHODS = {
    method.name: method
    for method in (
        Method("A", phrase("balance of the chilled liquid"), "5.1.2", _ALL, ("qmz", "dtz"), "Φ = qmz · cpz · dtz"),
        Method("B", phrase("refrigerant flow"), "5.1.3", ("dry", "flooded"), ("qmc",), "qmp = qmc"),
        Method(
            "B1", phrase("electric heater in the vapour line"), "5.1.4", _ALL, ("pel", "dtg"),
            "qmp = pel / (cpp · dtg)",
        ),
        Method(
            "B2", phrase("calorimeter in the vapour line"), "5.1.5", _ALL, ("qmk", "tkd", "dtk", "dtg"),
            "qmp = qmk · cpk · dtk / (cpp · dtg)",
        ),
        Method(
            "B3", phrase("surplus liquid"), "5.1.6", ("pumped",), ("qmc", "qmn"), "qmp = qmc − qmn", ("tcn", "level")
        ),
        Method(
            "B4", phrase("balance of the condenser"), "5.1.7", ("dry", "flooded"),
            ("qmw", "twd", "dtw", "ps", "tps", "tcs"), "qmp = qmw · cpw · dtw / (hps − hcs)",
        ),
    )
}  # fmt: skip
# What §2.3 accepts in place of a confirming method.
SECOND_INSTRUMENTS = Method(
    "A", phrase("again, by independent instruments"), "2.3", ("pumped",), ("qmz2", "dtz2"), "Φ = qmz2 · cpz · dtz2"
)


def main_methods(test: Kind, evaporator: Evaporator) -> tuple[str, ...]:
    """Return the methods that §2.3 allows as the main one."""
    if evaporator != "pumped":
        return "A", "B"
    if test == "laboratory":
        return ("A", "B3")
    return ("A", "B1", "B2", "B3")


STEADY_WINDOW = 3600.0  # §2.5, like the changes that follow
STEADY_PRESSURE = Bound(2000.0)
STEADY_FLOW = Bound(relative=0.02)
STEADY_TEMPERATURES = {"tcr": Bound(0.5), "tcw": Bound(1.0), "tzd": Bound(0.3), "dtz": Bound(0.1)}
ATMOSPHERE = 101325.0  # Pa
PROPERTY_ERROR = 0.01  # §6.2
# K, in the boiling temperature of a blend that is calculated from its components. At 101.325 kPa, 12 such blends were
# held against the ASHRAE Handbook (Fundamentals, "Refrigerants", tables 2 and 5): R502 came out 0.9 K high,
# and R417A 1.2 K low.
BLEND_ERROR = 1.2
SPARSE_READINGS = 5, 3600.0  # §4 without continuous recording: how many, and over how long
TABULATED = ("R12", "R22", "R502", "Ammonia")  # §3.3 gives their pressure limits outright
OPTIMAL_SHARE = 0.9  # §1.4.12
FIXED_CONDITIONS = ("tzd", "liquid_flow", "superheat", "recirculation")  # along a characteristic, by §1.4.12


@dataclass(frozen=True)
class Limits:
    readings: tuple[int, float]  # §4
    main_error: float  # §6.3, like the next two
    confirming_error: float
    difference: float
    temperature: float  # §3.2
    pressure: dict[float, float]  # §3.3, by boiling temperature
    saturation: float  # §3.3
    refrigerant_flow: float  # §3.4
    liquid_flow: float  # §3.5


LIMITS: dict[Kind, Limits] = {
    "laboratory": Limits((2, 1800.0), 0.05, 0.08, 0.07, 0.3, {-40.0: 1000.0, 0.0: 3000.0}, 0.3, 0.02, 0.01),
    "installation": Limits((3, 3600.0), 0.10, 0.15, 0.12, 1.0, {-40.0: 3000.0, 0.0: 8000.0}, 0.6, 0.05, 0.03),
}
FINE_TEMPERATURES = {"tzd": 0.1, "dtz": 0.05, "dtz2": 0.05, "dtw": 0.05, "dtg": 0.1, "dtk": 0.1}  # §3.2
HEATER_POWER = 0.02  # §3.6

CONFIRMATIONS: dict[Confirmation, tuple[str, str]] = {
    "leak-tight": (phrase("the plant is leak-tight"), "2.4"),
    "pure": (phrase("the refrigerant is pure, with its boiling point within 0.3 K of the tables"), "2.4"),
    "insulated": (phrase("the evaporator is insulated against heat and moisture"), "2.4"),
    "sole-circuit": (
        phrase("this is the only evaporator, with the only condenser, of a single-stage circuit"),
        "5.1.7",
    ),
    "checked-before": (phrase("the instruments were checked before the test"), "3.1"),
    "checked-after": (phrase("the instruments were checked after the test"), "3.1"),
}
