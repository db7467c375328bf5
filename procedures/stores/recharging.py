"""Works out from a log whether the store had been recharged when a draw began."""

import math
from dataclasses import dataclass

import numpy as np

from procedures.stores.balance import heat_input
from procedures.stores.heat import carried
from procedures.stores.store import StoreParameters, Tap, measures_heating, store_sensors, traces_of
from procedures.stores.traces import Traces
from rig.method import Array, Data

RECHARGES_IN = 7200.0  # s; if its heating is not measured, a store is taken to be charged so long after a draw
_REPLACED = 0.9  # of the heat drawn; a thermostat need not end where it began
_EMPTIED = 10.0  # K by which the mean of the store's sensors has fallen


@dataclass(frozen=True)
class EarlierDraws:
    """Describes what earlier draws have done to the store."""

    unreplaced: float = 0.0  # Wh that were drawn, and are not shown to have been put back
    is_emptied: bool = False  # the store's sensors show that it is far from charged


def earlier_draws(data: Data, opened: float, last_closed: float, trickle: float) -> EarlierDraws:
    """Returns the state of the store at the time `opened`.

    The draw before it ended at `last_closed`. A flow below `trickle` is taken for the meter's zero.
    """
    settings: StoreParameters = data.job.parameters
    since = opened - RECHARGES_IN
    if measures_heating(data.job) and math.isfinite(last_closed):
        since = last_closed - RECHARGES_IN
    traces = traces_of(data, since, opened)
    t, flow, cold, hot = traces.together(("q_tap", "t_cold", "t_hot"), since, opened)
    is_flowing = flow > trickle
    if not is_flowing.any():
        return EarlierDraws()
    power = carried(Tap.of(data.job).circuit, flow, cold, hot)[1]
    owed = _heat_so_far(t, np.maximum(power, 0.0) * is_flowing) * _REPLACED
    gains = {"electric": settings.cop, "primary": 1.0}
    for kind, (times, heating) in heat_input(traces, since, opened).items():
        owed -= gains[kind] * np.interp(t, times, _heat_so_far(times, np.maximum(heating, 0.0)))
    fall = _fall_of_store(traces, t)
    # One sensor at the top stays hot until the store is nearly empty, so it cannot show a full store.
    has_settled = opened - t[is_flowing][-1] >= settings.steady_for
    if len(store_sensors(data.job)) > 1 and has_settled and fall <= settings.store_tolerance:
        return EarlierDraws()
    return EarlierDraws(float(owed[-1] - owed.min()) / _REPLACED, fall >= _EMPTIED)


def _heat_so_far(t: Array, power: Array) -> Array:
    """Returns the Wh up to each reading. A gap adds nothing."""
    return np.append(0.0, np.cumsum(np.nan_to_num(power[1:] + power[:-1]) / 2 * np.diff(t) / 3600))


def _fall_of_store(traces: Traces, t: Array) -> float:
    """Returns how far the mean of the store's sensors ends below its highest. It is NaN without their readings."""
    sensors = store_sensors(traces.data.job)
    if not sensors:
        return math.nan
    mean = np.mean([traces[role].at(t) for role in sensors], axis=0)
    return float(np.fmax.reduce(mean) - mean[-1])
