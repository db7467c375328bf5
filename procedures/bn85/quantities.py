"""The derived quantities: each one's key in results.json, its unit, and its name in the report."""

from collections.abc import Mapping

from rig.method import Uncertain, Value, phrase, stated

_SPECIFIC = "J/(kg*K)"
DERIVED = {
    "capacity": ("W", phrase("Cooling capacity Φ")),
    "capacity_main": ("W", phrase("Φ by the main method")),
    "capacity_confirming": ("W", phrase("Φ by the confirming method")),
    "capacity_balance": ("W", phrase("Φ by an exact enthalpy balance")),
    "capacity_at_guarantee": ("W", phrase("Φ at the guaranteed Δtmax")),
    "dt_max": ("K", phrase("Largest temperature difference Δtmax")),
    "dt_mean": ("K", phrase("Mean temperature difference Δtm")),
    "k": ("W/(m2*K)", phrase("Heat transfer coefficient k")),
    "reduced_flux": ("W/(m2*K)", phrase("Reduced heat flux φ")),
    "superheat": ("K", phrase("Superheat")),
    "recirculation": ("1", phrase("Recirculation n")),
    "liquid_flow": ("kg/s", phrase("Liquid flow")),
    "vapour_flow": ("kg/s", phrase("Vapour flow qmp")),
    "tod": ("degC", phrase("Boiling temperature at the inlet, tod")),
    "tow": ("degC", phrase("Boiling temperature at the outlet, tow")),
    "to": ("degC", phrase("Boiling temperature to")),
    **{f"{role}_absolute": ("Pa", phrase("{role}, absolute", role=role)) for role in ("pcd", "pcw", "pcp", "ps")},
    "dh": ("J/kg", phrase("Enthalpy gain Δh")),
    "dh_subcooling": ("J/kg", "hco − hc"),
    "dh_condenser": ("J/kg", "hps − hcs"),
    "cpz": (_SPECIFIC, phrase("Specific heat of the chilled liquid, cpz")),
    "cpp": (_SPECIFIC, phrase("Specific heat of the vapour, cpp")),
    "cpk": (_SPECIFIC, phrase("Specific heat of the calorimeter liquid, cpk")),
    "cpw": (_SPECIFIC, phrase("Specific heat of the condenser coolant, cpw")),
}
# The conditions of a state, as a sentence names them.
CONDITIONS = {
    "tzd": phrase("the liquid's inlet temperature"),
    "liquid_flow": phrase("the liquid's flow"),
    **dict.fromkeys(("tcr", "tcd"), phrase("the refrigerant's inlet temperature")),
    "superheat": phrase("the superheat"),
    "recirculation": phrase("the recirculation"),
    "dt_max": phrase("the largest temperature difference"),
}


def values_of(found: Mapping[str, Uncertain]) -> dict[str, Value]:
    return {key: stated(found[key], unit, "maximum", label) for key, (unit, label) in DERIVED.items() if key in found}
