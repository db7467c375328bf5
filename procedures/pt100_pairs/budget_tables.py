"""The uncertainty budget as a certificate prints it, with what it assumes and what it leaves out."""

from collections.abc import Mapping, Sequence

import numpy as np

from procedures.pt100_pairs.curves import Effects, expanded
from procedures.pt100_pairs.findings import Calibration
from procedures.pt100_pairs.pairs import Pair
from rig.method import Block, Paragraph, Table

_COLUMNS = 6


def budget_tables(sensors: Sequence[str], pairs: Sequence[Pair], found: Calibration) -> list[Block]:
    of_sensors = []
    for curve in (found.curves[sensor] for sensor in sensors):
        t = curve.measured_range()
        worst = t[[np.argmax(curve.uncertainty(t))]]
        of_sensors.append((f"{found.name(curve.sensor)} at {worst[0]:z.0f} °C", curve.effects(worst)))
    of_pairs = []
    for pair in pairs:
        for i in dict.fromkeys([pair.worst, int(np.argmax(pair.uncertainty / pair.limit))]):
            heading = f"{found.name(*pair.sensors)} at {pair.warm[i]:z.1f} / {pair.cold[i]:z.1f} °C"
            of_pairs.append((heading, pair.effects(i)))
    titles = {
        "Each sensor, where it is least certain": of_sensors,
        "Each difference: at its worst point, and where the uncertainty takes most of the limit": of_pairs,
    }
    tables = [
        _table(title, dict(columns[start : start + _COLUMNS]))
        for title, columns in titles.items()
        for start in range(0, len(columns), _COLUMNS)
    ]
    return [*tables, Paragraph(_assumptions(sensors, found), "doubt")]


def _table(title: str, columns: Mapping[str, Effects]) -> Table:
    def cell(effects: Effects, label: str) -> str:
        chosen = {source: each for source, each in effects.items() if source.label == label}
        return f"{1000 * expanded(chosen).item() / 2:.1f}"

    labels = dict.fromkeys(source.label for effects in columns.values() for source in effects)
    rows = [[label, *(cell(effects, label) for effects in columns.values())] for label in labels]
    rows.append(["Expanded, k = 2", *(f"{1000 * expanded(effects).item():.1f}" for effects in columns.values())])
    return Table(["Standard uncertainty, mK", *columns], rows, title)


def _assumptions(sensors: Sequence[str], found: Calibration) -> str:
    settings = found.settings
    assumed = {
        "reference_slope": "the reference's error may go from one of its limits to the other across the range",
        "axial_difference": "sensors and reference sense at the same depth",
    }
    if any(found.job.channels[sensor].unit.base != "ohm" or not found.job.accuracy(sensor) for sensor in sensors):
        assumed["readout_accuracy"] = f"each of the meter's channels is within {settings.readout_accuracy:g} K"
    texts = [f"{text} ({key})" for key, text in assumed.items() if key not in settings.model_fields_set]
    left_out = "Not in the budget: stem conduction, hysteresis, self-heating, drift in use, and a change of meter."
    if settings.budget:
        left_out = "An effect that the tables do not list is not in the budget."
    if texts:
        return f"Assumed: {'; '.join(texts)}. {left_out}"
    return left_out
