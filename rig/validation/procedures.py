"""The published examples of the procedures. Each takes the way of a user's files: `rig evaluate` or `rig plan`."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rig.method.job_file import load_job
from rig.results.evaluate import evaluate
from rig.validation.case import Case, Comparison

_TEMPERATURES = 't11 = "0.1 K"\nt12 = "0.1 K"\nt21 = "0.1 K"\nt22 = "0.1 K"\n'
_HEADINGS = "point,t11 [degC],t12 [degC],t21 [degC],t22 [degC]"
_F109_HEADINGS = f"{_HEADINGS},q1 [l/s],q2 [l/s],dp1 [kPa],dp2 [kPa]"

_F109_FILES = {
    "job.toml": f"""procedure = "f109"

[specimen]
name = "The example of F:109 §5"

[parameters]
programme = "radiator"
nominal_power = "400 kW"
q1_at = "mean"
q2_at = "mean"
rating = "rating.csv"

[accuracy]
{_TEMPERATURES}q1 = "1.5 %"
q2 = "1.5 %"
""",
    "points.csv": f"{_F109_HEADINGS}\nexample,99.2,62.8,59.4,80.6,2.72,4.63,16,27\n",
    "rating.csv": f"{_F109_HEADINGS},power [kW]\nexample,99.3,62.7,59.3,80.7,2.72,4.63,15.4,27,406.3\n",
}
# The key in results.json, the label, the unit with its size in base units, and the printed value and uncertainty.
_F109_FIGURES = [
    ("power_primary", "Power on the primary side", "kW", 1e3, 403.5, None),
    ("power_secondary", "Power on the secondary side", "kW", 1e3, 402.1, None),
    ("power", "Mean power", "kW", 1e3, 402.8, 6.3),
    ("lmtd", "Log-mean temperature difference", "K", 1, 8.94, 0.25),
    ("ka_rated", "Rated kA", "kW/K", 1e3, 45.4, None),
    ("power_rated", "Rated power at the measured temperatures", "kW", 1e3, 405.6, 11.6),
]
_F109_LIMITS = [("dp1", "primary", 16.17), ("dp2", "secondary", 28.35)]

_THESIS_FILES = {
    "job.toml": f"""procedure = "exchanger-performance"

[specimen]
name = "A tap-water exchanger: fouled, cleaned and new"

[parameters]
q1_at = "outlet"

[accuracy]
{_TEMPERATURES}q1 = "1 %"
""",
    "points.csv": f"""{_HEADINGS},q1 [m3/h]
fouled,54.5,20.0,7.1,41.4,1.06
cleaned,54.4,17.8,7.3,43.2,1.05
new,54.6,17.9,7.5,43.9,1.06
""",
}
# The power in W, the log-mean temperature difference in K, UA in W/K, and the effectiveness.
_THESIS_FIGURES = {
    "fouled": (42375, 13.0, 3264, 0.726),
    "cleaned": (44683, 10.8, 4134, 0.772),
    "new": (45089, 10.6, 4268, 0.776),
}

_SUBSTATION_JOB = """procedure = "substation"

[parameters]
layout = "{layout}"
supplies = ["120 degC"]
radiator_loads = [1]
hot_water_loads = [1]
"""
# The return temperature in °C, and the primary flow in kg/s.
_SUBSTATION_FIGURES = {"parallel": (46.11, 1.938), "two-stage": (28.75, 1.569)}


def _evaluated_points(folder: Path, files: Mapping[str, str]) -> dict[str, Any]:
    """Returns the points of the results.json that `rig evaluate` writes for these files, by name."""
    for name, text in files.items():
        (folder / name).write_text(text, "utf-8")
    evaluate(folder / "job.toml", folder / "points.csv", folder / "evaluation")
    results = json.loads((folder / "evaluation/results.json").read_bytes())
    return {point["name"]: point for point in results["points"]}


def _f109(folder: Path) -> list[Comparison]:
    point = _evaluated_points(folder, _F109_FILES)["example"]
    found = []
    for key, label, unit, size, value, uncertainty in _F109_FIGURES:
        obtained = point["values"][key]
        found.append(Comparison(label, unit, value, obtained["value"] / size, 0.002 * value))
        if uncertainty is not None:
            label = f"{label}: its error by §5"
            found.append(Comparison(label, unit, uncertainty, obtained["uncertainty"] / size, 0.03 * uncertainty))
    checks = point["checks"]
    for key, side, limit in _F109_LIMITS:
        label = f"Limit of the pressure drop on the {side} side"
        found.append(Comparison(label, "kPa", limit, checks[key]["limit"] / 1e3, 0.005))
    met = sum(checks[key]["passed"] is True for key in ("power", "dp1", "dp2"))
    found.append(Comparison("Requirements met: the power and both pressure drops", "", 3, met, 0))
    return found


def _thesis(folder: Path) -> list[Comparison]:
    points = _evaluated_points(folder, _THESIS_FILES)
    found = []
    for name, (power, lmtd, ua, effectiveness) in _THESIS_FIGURES.items():
        obtained = {key: each["value"] for key, each in points[name]["values"].items()}
        state = name.capitalize()
        found += [
            Comparison(f"{state}: power", "W", power, obtained["power_primary"], 0.015 * power),
            Comparison(f"{state}: log-mean temperature difference", "K", lmtd, obtained["lmtd"], 0.2),
            Comparison(f"{state}: UA", "W/K", ua, obtained["ua"], 0.03 * ua),
            Comparison(f"{state}: effectiveness", "", effectiveness, obtained["effectiveness"], 0.005),
        ]
    efficiency = points["fouled"]["values"]["temperature_efficiency"]
    label = "Fouled: temperature efficiency"
    found.append(Comparison(label, "", 0.7278, efficiency["value"], 0.00005))
    found.append(Comparison(f"{label}, root-sum-square error", "", 0.00267, efficiency["uncertainty"], 0.000005))
    return found


def _substation(folder: Path) -> list[Comparison]:
    found = []
    for layout, (temperature, flow) in _SUBSTATION_FIGURES.items():
        job = folder / f"{layout}.toml"
        job.write_text(_SUBSTATION_JOB.format(layout=layout), "utf-8")
        (point,) = load_job(job, needs_rig=False).plan().points
        obtained = {key: each.value for key, each in point.values.items()}
        name = layout.capitalize()
        found += [
            Comparison(f"{name}: return temperature", "°C", temperature, obtained["return_temperature"], 0.01),
            Comparison(f"{name}: primary flow", "kg/s", flow, obtained["primary_flow"], 0.001),
        ]
    return found


CASES = [
    Case(
        "f109",
        "F:109, the worked example",
        "F:109, the Swedish district-heating programme for testing heat exchangers, §5.",
        "The printed readings are evaluated as a table of points. They are rounded, so a value may differ by 0.2 % "
        "and an error by 3 % of itself.",
        _f109,
    ),
    Case(
        "exchanger-performance",
        "An exchanger before and after cleaning",
        "A bachelor's thesis from Högskolan Dalarna on cleaning brazed plate heat exchangers: the tap-water exchanger "
        "at 1.06 m³/h, and the uncertainty in its appendix.",
        "The printed readings are evaluated as a table of points. The tolerances follow from their rounding to 0.1 K "
        "and 0.01 m³/h, and from the thesis taking both sides' capacity rates as equal.",
        _thesis,
    ),
    Case(
        "substation",
        "A substation at its reference load",
        "Frederiksen and Wollerstrand, Byggforskningsrådet R68:1987, §5.",
        "The model is solved as for a plan: 120 °C supply, 300 kW for radiators and 300 kW for hot water. A figure "
        "may differ by one in its last printed digit.",
        _substation,
    ),
]
