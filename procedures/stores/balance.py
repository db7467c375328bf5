"""Works out the heat that went into and out of the store during one pass through a programme."""

import math
from collections.abc import Sequence

import numpy as np

from procedures.stores.delivery import Delivery
from procedures.stores.draws import Cycle
from procedures.stores.heat import carried, enthalpy
from procedures.stores.store import HEATING, PRIMARY, StoreParameters, primary_of, store_sensors, traces_of, with_errors
from procedures.stores.traces import Traces, integral, weighted
from rig.method import Array, Data, Text, Uncertain, Value, Wording, bounded, nominal, phrase, stated, water

_INPUT_GAP = Wording(
    "stores.input-gap", "The readings of the heat input have a gap, so the figures that need them are not stated."
)
_NO_STORED_HEAT = Wording(
    "stores.no-stored-heat",
    "",
    "Without the store's volume and temperatures, the energy balance lacks the stored heat.",
)
_ANY_TEMPERATURE = 20.0
_INPUTS = {"electric": phrase("Electric input"), "primary": phrase("Input from the heating water")}
_PRIMARY_TEMPERATURES = {
    "supply_temperature": ("t11", phrase("Heating water's mean supply temperature")),
    "return_temperature": ("t12", phrase("Heating water's mean return temperature")),
}


def _primary_readings(traces: Traces, start: float, end: float) -> tuple[Array, ...]:
    """Returns the times, flow, supply and return. A temperature that is missing while nothing flows is no gap."""
    t, flow, *temperatures = traces.together(PRIMARY, start, end)
    return t, flow, *(np.where((flow == 0) & np.isnan(each), _ANY_TEMPERATURE, each) for each in temperatures)


def heat_input(traces: Traces, start: float, end: float) -> dict[str, tuple[Array, Array]]:
    """Returns the times and watts of each kind of heating that the rig measures."""
    job = traces.data.job
    found = {}
    if "p_electric" in job.channels:
        t, power = traces.together(["p_electric"], start, end)
        found["electric"] = t, power
    if "q1" in job.channels:
        t, flow, supply, back = _primary_readings(traces, start, end)
        found["primary"] = t, carried(primary_of(job), flow, supply, back)[1]
    return found


def mean_input(data: Data, start: float, end: float) -> float:
    """Returns the mean heat input in W, or NaN if the rig does not measure it."""
    if not end > start:
        return math.nan
    inputs = heat_input(traces_of(data, start, end, HEATING), start, end)
    parts = [integral(t, power) / (end - start) for t, power in inputs.values()]
    if parts:
        return sum(parts)
    return math.nan


def _proportional(data: Data, role: str, total: float, typical: float) -> Uncertain:
    if typical > 0:
        return total * data.uncertain(role, typical) / typical
    return total


def _primary(traces: Traces, cycle: Cycle, heat: float, values: dict[str, Value]) -> Uncertain:
    data = traces.data
    circuit = primary_of(data.job)
    t, flow, supply, back = _primary_readings(traces, cycle.start, cycle.end)
    mass, _ = carried(circuit, flow, supply, back)
    means = {role: weighted(t, column, mass) for role, column in zip(PRIMARY, (flow, supply, back), strict=True)}
    # Where the heating never ran, the weights are the meter's noise.
    ran = abs(heat) * 3600 > 0.05 * data.job.parameters.idle_power * (cycle.end - cycle.start)
    for key, (role, label) in _PRIMARY_TEMPERATURES.items():
        if ran and not math.isnan(means[role]):
            reading = data.uncertain(role, means[role])
        else:
            reading = math.nan
        values[key] = stated(reading, "degC", "k2", label)
    return with_errors(data, heat, circuit, means)


def start_temperature(traces: Traces, cycle: Cycle, first: Delivery) -> Value:
    """Returns the temperature at the top of the store at the start.

    If the store has no sensor, the highest temperature of the first draw is used instead.
    """
    role = "t_hot"
    top = first.hot[first.judged].max()
    if sensors := store_sensors(traces.data.job):
        role = sensors[0]
        top = traces[role].at(np.array([cycle.start]))[0]
    return stated(traces.data.uncertain(role, float(top)), "degC", "k2", phrase("Top of the store at the start"))


def _worst_shortfall(deliveries: Sequence[Delivery]) -> Value:
    shares = [
        1 - (each.energy - each.useful_energy.below) / each.draw.energy for each in deliveries if each.draw.energy
    ]
    worst = float(np.max([0.0, *shares]))
    return Value(worst, "1", label="The most that a draw may have lacked, by these readings", shown_in="%")


def balance(traces: Traces, cycle: Cycle, deliveries: Sequence[Delivery]) -> tuple[dict[str, Value], list[Text]]:
    """Returns the figures of the energy balance, and a note about each figure that is missing."""
    data = traces.data
    settings: StoreParameters = data.job.parameters
    ends = np.array([cycle.start, cycle.end])
    store = np.array([traces[role].at(ends) for role in store_sensors(data.job)])
    # The same sensors measure every draw, so the errors add up in full. Those of the scan differ from draw to draw.
    largest = max(deliveries, key=lambda each: each.heat)
    useful = sum(each.energy for each in deliveries)
    drawn = sum(each.heat for each in deliveries)
    by_scan = bounded(0.0, math.hypot(*(each.blur for each in deliveries)), "scan")
    by_thresholds = bounded(0.0, sum(each.by_thresholds for each in deliveries), "thresholds")
    values = {
        "energy": stated(
            largest.uncertain(useful, among=largest.useful) + by_scan + by_thresholds,
            "Wh",
            "k2",
            phrase("Useful energy"),
        ),
        "heat_drawn": stated(largest.uncertain(drawn) + by_scan, "Wh", "k2", phrase("Heat drawn, useful or not")),
        "start_temperature": start_temperature(traces, cycle, deliveries[0]),
    }
    if any(each.draw.energy for each in deliveries):
        values["worst_shortfall"] = _worst_shortfall(deliveries)
    if not cycle.closed_cycle:
        return values, []
    inputs = []
    notes: list[Text] = []
    for kind, (t, power) in heat_input(traces, cycle.start, cycle.end).items():
        heat = integral(t, power) / 3600
        if math.isnan(heat):
            notes.append(_INPUT_GAP())
        if kind == "electric":
            inputs.append(_proportional(data, "p_electric", heat, weighted(t, power, power)))
        else:
            inputs.append(_primary(traces, cycle, heat, values))
        values[f"{kind}_input"] = stated(inputs[-1], "Wh", "k2", _INPUTS[kind])
    if settings.volume and store.size:
        before, after = (enthalpy(column).mean() for column in store.T)
        change = float(settings.volume * water.density(float(store.mean())) * (after - before) / 3600)
        values["stored_change"] = Value(change, "Wh", label="Change in stored heat")
        if inputs and settings.cop == 1:  # the heat that a heat pump takes from its source is not measured
            left = nominal(sum(inputs)) - drawn - change
            values["losses"] = Value(left, "Wh", label="Left over: losses and errors")
            if nominal(sum(inputs)) > 0:
                share = left / nominal(sum(inputs))
            else:
                share = math.nan
            values["balance"] = Value(share, "1", label="Left over, of the input", shown_in="%")
    elif inputs:
        notes.append(_NO_STORED_HEAT())
    return values, notes
