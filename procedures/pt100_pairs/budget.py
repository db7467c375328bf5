"""The sources of error in a block's deviations, each with its standard uncertainty at every level."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from procedures.pt100_pairs.levels import BlockReadings
from procedures.pt100_pairs.parameters import Parameters
from procedures.pt100_pairs.reference import Reference
from procedures.pt100_pairs.swap import Swap
from rig.method import Array, Job, platinum

WELLS_OF_9102S = 0.2  # K; unconfirmed
RECTANGULAR = 1 / math.sqrt(3)


class ErrorSource(NamedTuple):
    """One error. Sensors whose budgets name the same source have it in common."""

    label: str
    sensor: str | None = None  # None for an error of the whole block
    level: int | None = None  # None for one that is the same error at every level


Budget = dict[ErrorSource, Array]
REFERENCE = ErrorSource("reference")


def at_each_level(label: str, sensor: str | None, sizes: Array) -> Budget:
    return {ErrorSource(label, sensor, level): row for level, row in enumerate(np.diag(sizes))}


def budget_of(
    sensor: str,
    found: BlockReadings,
    reference: Reference,
    job: Job,
    wells: Mapping[str, Array],
    swaps: Mapping[str, Swap],
) -> Budget:
    """`wells` bounds, for each sensor and level, the difference between two wells that no swap has cancelled."""
    settings: Parameters = job.parameters
    levels = found.levels
    index = found.block.sensors.index(sensor)
    t = found.temperatures
    ones = np.ones(len(levels))
    # The sensor and the reference each get so much that any two of them differ by the whole.
    own_well = wells[sensor] / math.sqrt(2)
    reference_well = np.maximum(wells[sensor], wells[found.link or sensor]) / math.sqrt(2)
    lagging = np.array([level.ramp for level in levels]) * settings.sensor_lag / math.sqrt(2)
    bounds = {
        REFERENCE: reference.bound,
        ErrorSource("reference slope"): (settings.reference_slope or 0.0) * (t - t.mean()),
        **at_each_level("reference resolution", None, ones * reference.step / 2),
        ErrorSource("axial difference"): ones * settings.axial_difference,
        ErrorSource("wells"): reference_well,
        ErrorSource("wells", sensor): own_well,
        ErrorSource("lag in a ramp"): lagging,
        ErrorSource("lag in a ramp", sensor): lagging,
        ErrorSource("readout", sensor): _readout(sensor, found, job, t),
    }
    bounds |= at_each_level("rounding", sensor, _rounding(sensor, found, job, t))
    if found.source:
        bounds |= at_each_level("rounding", None, _reference_rounding(found, job, t))
        bounds[ErrorSource("reference readout")] = found.source.readout(t)
        bounds[ErrorSource("reference correction")] = found.source.doubt(t)
    if sensor in swaps:
        bounds |= at_each_level("seating", sensor, swaps[sensor].mismatch / math.sqrt(2))
    if beside := swaps.get(found.link or ""):
        bounds |= at_each_level("seating", None, beside.mismatch)
    if found.drift is not None:
        bounds |= at_each_level("drift", None, ones * abs(found.drift.mean()))
        bounds[ErrorSource("drift", sensor)] = ones * abs(found.drift[index] - found.drift.mean())
    budget = {source: sizes * RECTANGULAR for source, sizes in bounds.items()}
    if found.thermometer and not found.block.reference_beside:
        # It stands in one well or the other, so half their difference is the error itself and not its bound.
        budget[ErrorSource("reference's well")] = np.array([level.well_difference or 0.0 for level in levels]) / 2
    budget |= at_each_level("block stability", None, np.array([level.unrest for level in levels]))
    budget |= at_each_level("scatter", sensor, np.array([level.scatter[index] for level in levels]))
    budget |= {ErrorSource(label, sensor): ones * size for label, size in settings.terms("sensor", sensor).items()}
    budget |= {ErrorSource(label): ones * size for label, size in settings.terms("block").items()}
    if reference.matched_to:  # what all the sensors do together against the display has cancelled
        budget = {source: sizes for source, sizes in budget.items() if source.sensor or source == REFERENCE}
    return {source: sizes for source, sizes in budget.items() if sizes.any()}


def _readout(sensor: str, found: BlockReadings, job: Job, t: Array) -> Array:
    """Return the meter's error in K. A channel's accuracy is the meter's only if it is in ohms."""
    channel = job.channels[sensor]
    r0 = found.nominal.get(sensor, 100.0)
    if channel.unit.base != "ohm" or channel.accuracy is None:
        return np.full(len(t), job.parameters.readout_accuracy)
    bounds: Array = np.array([channel.accuracy.at(ohms) for ohms in platinum.resistance(t, r0)])
    return bounds / slope(t, r0)


def _rounding(sensor: str, found: BlockReadings, job: Job, t: Array) -> Array:
    """Return the bound in K from the steps of a sensor's readings, unless the meter's error includes it."""
    if sensor not in job.rounding:
        return np.zeros(len(t))
    bounds = np.full(len(t), job.rounding[sensor].half_step)
    if job.channels[sensor].unit.base == "ohm":
        bounds = bounds / slope(t, found.nominal.get(sensor, 100.0))
    return np.where(bounds > _readout(sensor, found, job, t) * (1 + 1e-9), bounds, 0.0)


def _reference_rounding(found: BlockReadings, job: Job, t: Array) -> Array:
    """Return the bound in K from the steps of a thermometer's readings. A display's step is in the budget already."""
    if not (found.source and found.thermometer in job.rounding):
        return np.zeros(len(t))
    bounds = np.full(len(t), job.rounding[found.thermometer].half_step)
    if job.channels[found.thermometer].unit.base == "ohm":
        assert found.source.record and found.source.record.curve
        bounds = bounds / slope(t, found.source.record.curve.nominal)
    own = np.array([found.source.known.errors(each).own for each in t.tolist()])
    return np.where(bounds > own * (1 + 1e-9), bounds, 0.0)


def slope(t: Array, r0: float) -> Array:
    """Return the ohms for each kelvin, on the standard curve."""
    return platinum.resistance(t + 0.5, r0) - platinum.resistance(t - 0.5, r0)
