"""Fits the model to one charge, and finds the flow factor and the stratification efficiency."""

import math
from dataclasses import replace

import numpy as np

from procedures.stores.tank_charging import model
from procedures.stores.tank_charging.charge import Charge
from rig.method import Array, Data, Uncertain, bounded, nominal, propagate, water

_METHODS_AGREE = 0.02
_POOR = 0.1  # of the rise; a fit with larger residuals describes nothing
_LEAST_FRONT = 0.6  # of the rise; a tank whose sensors never differ by more has no front
_LEAST_HEAT = 1e-9  # K; it keeps a charge that brought no heat from a division by zero
_CONDUCTIVITY = 0.64  # W/(m·K), as Winberg takes it
_GRAVITY = 9.81


def efficiency(volumes: Array, outlet: Array) -> float:
    """Returns 1 − ∫₀¹ T* dt*, or NaN unless a whole volume has passed."""
    if not volumes[-1] >= 1:
        return math.nan
    until = np.append(volumes[volumes < 1], 1.0)
    return 1 - float(np.trapezoid(np.interp(until, volumes, outlet), until))


def disagree(fitted: float, balanced: float) -> bool:
    return abs(balanced / fitted - 1) > _METHODS_AGREE


def scattered(value: float, deviation: float, name: str) -> Uncertain:
    """Returns an input with this standard deviation."""
    return bounded(value, math.sqrt(3) * deviation, name)


class Analysis:
    """Fits the model to one charge. The job's volume, height, depths and wall count as exact."""

    def __init__(self, data: Data, charge: Charge) -> None:
        settings = charge.settings
        rise = charge.hot - charge.cold
        self.charge = charge
        per_kelvin = water.power(1.0, charge.hot, charge.cold, charge.hot) / rise  # J/(m³·K), of the hot water
        a = self.capacity_ratio = 1 + settings.wall_capacity / (settings.volume * per_kelvin)
        fourier = _CONDUCTIVITY / per_kelvin * settings.volume / charge.mean_flow / settings.height**2
        picked = charge.sample()
        scaled = (charge.tank - charge.cold) / rise
        fit = self.fit = model.fit(
            charge.depths / settings.height, charge.volumes[picked], scaled[:, picked], fourier, a
        )
        self.residuals = (fit.modelled - scaled[:, picked]) * rise
        self.rms = float(np.sqrt(np.nanmean(self.residuals**2)))
        self.most_rms = _POOR * rise
        if "factor" in fit.at_bounds:
            self.most_rms = 0.0
        # The model is one of a front, so it cannot describe a tank that has none.
        has_front = np.nanmax(np.fmax.reduce(scaled) - np.fmin.reduce(scaled)) > _LEAST_FRONT
        self.is_mixed = self.rms > self.most_rms and not has_front
        if self.is_mixed:
            self.undetermined = list(model.BOUNDS)
        elif a == 1:
            self.undetermined = [*fit.at_bounds, "h"]
        else:
            self.undetermined = fit.at_bounds
        # Each sensor's error, in K.
        inlet, outlet = (data.uncertain(role, charge.hot) - charge.hot for role in ("t_in", "t_out"))
        tank = [data.uncertain(role, charge.hot) - charge.hot for role in charge.sensors]
        cold = sum(tank) / len(tank)
        self._errors = inlet, outlet, cold + charge.shared_error(data)
        self.meter = data.uncertain("q_charge", charge.mean_reading) / charge.mean_reading
        self._start = bounded(0.0, charge.start_doubt, "scan")

        def fitted(key: str, value: float) -> Uncertain:
            if key in self.undetermined and key != "factor":
                return math.nan
            moves = fit.sensitivity[key]
            shape = np.nan_to_num(scaled[:, picked])
            own = sum(float(row.sum()) * error for row, error in zip(moves, tank, strict=True))
            ends = float((moves * shape).sum()) * inlet + float((moves * (1 - shape)).sum()) * cold
            return scattered(value, fit.scatter[key], "misfit") + (own - ends) / rise

        self.c = fitted("c", fit.c)
        self.h = fitted("h", fit.h)
        # The heat balance gives a second flow factor, without the model: the heat taken up over the heat as metered.
        taken = a * (charge.mean_at_end() - charge.cold)
        left = float(np.trapezoid(charge.inlet - charge.outlet, charge.volumes))
        self.heat_kept = left * fit.factor / (a * rise)  # as a share of what the tank can hold
        self.unbalanced = abs(taken - left) / max(abs(taken), abs(left), _LEAST_HEAT)
        self.balanced: Uncertain = math.nan
        if (np.nanmin(scaled[:, -1]) > 0.95 or self.is_mixed) and left > 0:
            self.balanced = taken / (left + (inlet - outlet) * float(charge.volumes[-1]))
        if self.is_mixed:
            self.fitted: Uncertain = math.nan
            between_sensors = float(np.nanmax(scaled[:, -1]) - np.nanmin(scaled[:, -1])) / len(tank)
            self.balanced *= 1 + cold / (taken or math.nan) + bounded(0.0, between_sensors, "method") - self._start
            self.factor = self.balanced
            self.fit = replace(fit, factor=nominal(self.factor), fourier=fourier / nominal(self.factor))
            return
        # Mixing biases the fit, and losses bias the balance. Their difference is the only measure of either bias.
        # In a tank that is not hot throughout, the balance is too rough to be stated, but it still shows a bias.
        bias = bounded(0.0, abs(fit.delay), "scan")
        if left > 0 and not math.isnan(taken):
            bias += bounded(0.0, abs(taken / left - fit.factor), "method")
        self.fitted = fitted("factor", fit.factor) + bias - self._start
        self.balanced = self.balanced + bias - self._start
        # The model describes strong mixing poorly, and the fit mistakes it for a faster flow.
        if disagree(fit.factor, nominal(self.balanced)):
            self.factor = self.balanced
        else:
            self.factor = self.fitted

    def efficiency(self, factor: Uncertain, *, sensors: bool = True) -> Uncertain:
        """Returns the efficiency if the true flow is `factor` times the metered one.

        If `sensors` is false, the temperature sensors count as exact.
        """
        charge = self.charge

        def at(factor: float, start: float, inlet: float = 0.0, outlet: float = 0.0, cold: float = 0.0) -> float:
            scaled = (charge.outlet + outlet - charge.cold - cold) / (charge.hot + inlet - charge.cold - cold)
            return efficiency((charge.volumes + start) * factor, scaled)

        # A delay may be a logger's clock or the tank's own doing. So it widens the uncertainty, and corrects nothing.
        moved = at(nominal(factor), -self.fit.delay) - at(nominal(factor), 0.0)
        by_delay = bounded(0.0, float(np.fmin(abs(moved), abs(self.fit.delay))), "scan")
        by_timing = by_delay + bounded(0.0, self._gained_by_late_outlet(nominal(factor)), "method")
        if sensors:
            return propagate(at, factor, self._start, *self._errors) + by_timing
        return propagate(at, factor, self._start) + by_timing

    def _gained_by_late_outlet(self, factor: float) -> float:
        """Returns how much higher the efficiency is by the outlet than by the front that the tank's sensors show.

        A slow outlet sensor, or a long pipe before it, makes the tank look better than it is.
        """
        if self.is_mixed:
            return 0.0
        charge = self.charge
        fit = self.fit
        picked = charge.sample()
        volumes = charge.volumes[picked]
        read = (charge.outlet[picked] - charge.cold) / (charge.hot - charge.cold)
        due = model.temperatures(np.ones(1), volumes * fit.factor, fit.fourier, self.capacity_ratio, fit.c, fit.h)[0]
        return float(np.fmax(efficiency(volumes * factor, read) - efficiency(volumes * factor, due), 0.0))

    def metered_efficiency(self, *, sensors: bool = True) -> Uncertain:
        """Returns the efficiency by the flow as metered, which is the one that the report states.

        The fitted flow factor is not used, because it would mistake a dead volume in the tank for an error of the
        meter.
        """
        return self.efficiency(self.meter, sensors=sensors)

    def richardson(self, area: float) -> float:
        """Returns the Richardson number for the speed of the true flow through this cross-section."""
        charge = self.charge
        lighter = (water.density(charge.cold) - water.density(charge.hot)) / water.density(
            (charge.hot + charge.cold) / 2
        )
        return _GRAVITY * lighter * charge.settings.height / (charge.mean_flow * self.fit.factor / area) ** 2
