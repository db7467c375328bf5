"""Stores of known truth for `tapping`: two baths, a small draw with a peak temperature, and V40."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from benchmarks.known_stores import ACCURACY, COLD, Opening, Outlet, log_of, running_cold, steady
from rig.method import Specimen

_BATHS = 'procedure = "tapping"\n[parameters]\nprogramme = "two-baths"\n'
_DISHES = 'procedure = "tapping"\n[parameters]\nprogramme = "dishes.csv"\n'
_V40 = 'procedure = "tapping"\n[parameters]\ntest = "v40"\nprogramme = "eu-m"\n'
DISHES = b"""name,start [min],energy [Wh],useful_flow [l/min],useful_temperature [degC],peak_temperature [degC]
hands,0,105,3,40,
dishes,5,735,4,10,55
"""


def _dosed(name: str, truth: str, job: str, openings: Sequence[Opening], **more: object) -> Specimen:
    unknown = Specimen(name, truth, job, series=log_of(openings, 1.0), **more)
    specimen = replace(unknown, job=job + ACCURACY, weaker=[unknown])
    return replace(specimen, steered=lambda true: replace(specimen, series=log_of(openings, 1.0, true=true)))


def baths(second: Outlet, dose: float = 1.0) -> list[Opening]:
    """At 26.1 kW, a bath takes 601 s."""
    first = Opening(60.0, [(4360.0, 26100.0)], 40.0, by_power=True, longest=800.0)
    return [first, replace(first, start=1860.0, outlet=second, steps=[(4360.0 * dose, 26100.0)])]


def dishes(hands: float, peak: float) -> list[Opening]:
    first = Opening(60.0, [(105.0, 3.15)], 40.0, steady(hands), longest=200.0)
    return [first, Opening(360.0, [(735.0, 4.2)], 10.0, steady(peak), longest=400.0)]


def _two_baths(name: str, truth: str, second: Outlet, dose: float = 1.0) -> Specimen:
    return _dosed(f"two baths: {name}", truth, _BATHS, baths(second, dose))


def _small(name: str, truth: str, hands: float, peak: float) -> Specimen:
    return _dosed(f"small draws: {name}", truth, _DISHES, dishes(hands, peak), files={"dishes.csv": DISHES})


def v40(name: str, truth: str, litres: float, *, kelvin_a_second: float = 0.2, warms_again: bool = False) -> Specimen:
    """At 6 l/min, the outlet falls from 60 °C so that V40 is `litres`. A litre at 10 °C is 1.0075 l at 40 °C."""
    falling = 20 / kelvin_a_second
    hot_for = (litres / 1.0075 * 30 / 0.1 - 40 * falling) / 50
    t = np.arange(-5.3, hot_for + falling + 150, 1.0)
    hot = running_cold(hot_for, kelvin_a_second)(t)
    if warms_again:
        hot[(t > hot_for + falling + 20) & (t < t[-1] - 10)] = 60.0
    flow = np.where((t >= 0) & (t < t[-5]), 1e-4, 0.0)
    series = {"time": t, "t_cold": np.full(t.shape, COLD), "t_hot": hot, "q_tap": flow, "p_electric": np.zeros(t.shape)}
    return Specimen(f"V40: {name}", truth, _V40 + ACCURACY, series=series, figures={"v40": litres / 1e3})


def _paused(specimen: Specimen, after: float, pause: int) -> Specimen:
    """Returns the same V40, with the tap shut for `pause` seconds."""
    t = specimen.series["time"]
    stops = int(np.searchsorted(t, after))
    places = np.insert(np.arange(t.size), stops, np.full(pause, stops))
    series = {name: column[places] for name, column in specimen.series.items()}
    series["time"] = t[0] + np.arange(places.size)
    series["q_tap"][stops : stops + pause] = 0.0
    return replace(specimen, series=series)


def specimens() -> list[Specimen]:
    return [
        _two_baths("ample", "sound", steady(60.0)),
        _two_baths("the second at 41 °C", "sound", steady(41.0)),
        _two_baths("the second runs cold 3 % short", "marginal", running_cold(543.0)),
        _two_baths("the second runs cold 6 % short", "bad", running_cold(525.0)),
        _two_baths("the rig draws 6 % too little", "bad", steady(60.0), dose=0.94),
        _small("1 K above both limits", "sound", 41.0, 56.0),
        _small("0.05 K below the useful temperature", "bad", 39.95, 56.0),
        _small("0.05 K below the peak", "bad", 45.0, 54.95),
        v40("68 l for 65 l", "sound", 68.0),
        v40("64.9 l", "bad", 64.9),
        v40("55 l, and then warm again", "bad", 55.0, warms_again=True),
        _paused(v40("68 l, with a pause of 4 s", "sound", 68.0), 200.0, 4),
        _paused(v40("64.9 l, with a pause of 4 s", "bad", 64.9), 200.0, 4),
    ]
