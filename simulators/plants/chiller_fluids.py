"""Gives the chiller's fluid properties from CoolProp, apart from the evaluation. The units are °C and Pa."""

from typing import Any, NamedTuple

from simulators.plants import water

_KELVIN = 273.15


def _coolprop() -> Any:
    import CoolProp.CoolProp  # The import takes seconds, so only a chiller does it.

    return CoolProp.CoolProp


class Saturated(NamedTuple):
    t: float
    p: float
    liquid: float  # J/kg
    vapour: float  # J/kg


class RefrigerantCharge:
    """The refrigerant in the circuit. It raises ValueError if CoolProp has no equation of state by that name."""

    def __init__(self, name: str) -> None:
        self._library = _coolprop()
        try:
            self._state = self._library.AbstractState("HEOS", name)
            self.critical = float(self._state.T_critical()) - _KELVIN
        except ValueError:
            raise ValueError(f"the chiller cannot run on '{name}'; give CoolProp's name, like R134a or R717") from None
        self._coldest = float(self._state.Tmin()) - _KELVIN

    def pressure(self, t: float) -> float:
        """Returns the dew-point pressure. The temperature is limited to the range in which the fluid can boil."""
        self._state.unspecify_phase()
        self._state.update(self._library.QT_INPUTS, 1.0, min(max(t, self._coldest + 5), self.critical - 3) + _KELVIN)
        return float(self._state.p())

    def saturated(self, p: float) -> Saturated:
        state = self._state
        state.unspecify_phase()
        state.update(self._library.PQ_INPUTS, p, 0.0)
        liquid = state.hmass()
        state.update(self._library.PQ_INPUTS, p, 1.0)
        return Saturated(state.T() - _KELVIN, p, liquid, state.hmass())

    def liquid(self, t: float, p: float) -> float:
        """Returns the liquid's enthalpy. Unlike the standard's tables, it includes the effect of the pressure."""
        return self._enthalpy(self._library.iphase_liquid, t, p)

    def vapour(self, t: float, p: float) -> float:
        return self._enthalpy(self._library.iphase_gas, t, p)

    def _enthalpy(self, phase: int, t: float, p: float) -> float:
        self._state.specify_phase(phase)
        self._state.update(self._library.PT_INPUTS, p, t + _KELVIN)
        return float(self._state.hmass())


class Brine:
    """Water with a share by mass of ethylene glycol. Below its freezing point it keeps the properties it has there."""

    def __init__(self, glycol: float) -> None:
        self._library = _coolprop()
        self._state = None
        if glycol:
            self._state = self._library.AbstractState("INCOMP", "MEG")
            self._state.set_mass_fractions([glycol])
            self._coldest = self._state.keyed_output(self._library.iT_freeze) + 0.1

    def properties(self, t: float) -> tuple[float, float]:
        """Returns the density and the specific heat."""
        if self._state is None:
            return water.density(max(t, 0.0)), water.specific_heat(max(t, 0.0))
        self._state.update(self._library.PT_INPUTS, 2e5, max(t + _KELVIN, self._coldest))
        return self._state.rhomass(), self._state.cpmass()
