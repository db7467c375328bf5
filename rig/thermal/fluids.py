"""Gives the properties of refrigerants and brines, in °C, Pa (absolute) and J/kg.

CoolProp takes seconds to load, and is loaded when the first fluid is made. Make yours before scanning starts.
"""

import math
import re
from collections.abc import Callable
from functools import cache
from typing import Any

from rig.ground import units
from rig.ground.errors import suggest
from rig.thermal import water

_ZERO = 273.15
_LIQUID_PRESSURE = 0.3e6  # a liquid's specific heat changes by 0.01 % for each bar
# Melinder's fits, by mass fraction.
_BRINES = {
    "ethylene glycol": "MEG", "propylene glycol": "MPG", "calcium chloride": "MCA", "sodium chloride": "MNA",
    "magnesium chloride": "MMG", "ethanol": "MEA", "methanol": "MMA", "glycerol": "MGL",
    "potassium acetate": "MKA", "potassium formate": "MKF", "potassium carbonate": "MKC",
}  # fmt: skip


class ImpossibleState(ValueError):
    """The fluid cannot be in the state that was asked for. The text speaks of the fluid, not of the library."""


def _library() -> Any:
    import CoolProp.CoolProp

    return CoolProp.CoolProp


def _source() -> str:
    return f"CoolProp {_library().get_global_param_string('version')}"


def _plain(name: str) -> str:
    return re.sub(r"[\s_-]", "", name).casefold()


@cache
def _refrigerants() -> dict[str, str]:
    """Returns the library's name for each name that a user may write."""
    library = _library()
    blends = library.get_global_param_string("predefined_mixtures").split(",")
    names = {blend.removesuffix(".mix"): blend for blend in blends if re.fullmatch(r"R\d+\w?\.mix", blend)}
    # These come last: where a blend has an equation of its own, that is quicker and more reliable.
    for fluid in library.get_global_param_string("FluidsList").split(","):
        aliases = library.get_aliases(fluid)
        names |= dict.fromkeys([*(alias for alias in aliases if alias.upper() != fluid.upper()), fluid], fluid)
    return names


def _degrees(t: float) -> str:
    return f"{t:.2f} °C"


def _megapascals(p: float) -> str:
    return f"{p / 1e6:.4g} MPa absolute"


class Refrigerant:
    """A refrigerant. An unknown name raises ValueError, and a state that cannot exist raises ImpossibleState."""

    def __init__(self, name: str) -> None:
        known = _refrigerants()
        found = next((theirs for ours, theirs in known.items() if _plain(ours) == _plain(name)), None)
        if found is None:
            usual = [each for each in known if re.match(r"R\d", each)] + ["ammonia", "propane", "CO2"]
            raise ValueError(f"'{name}' is not a refrigerant that {_source()} knows; {suggest(name, usual)}")
        self._library = _library()
        try:
            self._state = self._library.AbstractState("HEOS", found)
        except ValueError:
            raise ValueError(f"{_source()} lacks the mixing data for {name}, so it cannot be evaluated") from None
        self.name = name.strip()
        self.formula = found.removesuffix(".mix")
        self.is_mixture = found.endswith(".mix")
        self.source = f"{_source()}, {self.formula}"
        # A mixture's critical point takes a search, which may fail.
        if self.is_mixture:
            self.critical = math.inf
        else:
            self.critical = float(self._state.T_critical()) - _ZERO

    def _saturate(self, inputs: int, first: float, second: float, where: str) -> Any:
        state = self._state
        for last in (not self.is_mixture, True):
            try:
                state.unspecify_phase()
                state.update(inputs, first, second)
                density = self._library.iDmolar
                # A mixture's solver may settle on two phases that are one and the same.
                if state.T() >= state.Tmin() and not (
                    self.is_mixture
                    and state.saturated_liquid_keyed_output(density) < 1.2 * state.saturated_vapor_keyed_output(density)
                ):
                    return state
            except (ValueError, RuntimeError):
                pass
            if last or not self._trace_envelope():
                break
        if self.is_mixture:
            limit = ""
        else:
            limit = f" (it does from {_degrees(state.Tmin() - _ZERO)} to {_degrees(self.critical)})"
        raise ImpossibleState(f"{self.name} does not boil at {where}{limit}")

    def _trace_envelope(self) -> bool:
        """Gives a mixture's solver better first guesses."""
        try:
            self._state.build_phase_envelope("")
        except (ValueError, RuntimeError):
            return False
        return True

    def _at_pressure(self, p: float, quality: float) -> Any:
        if not p > 0:
            raise ImpossibleState(f"there is no pressure of {_megapascals(p)}")
        return self._saturate(self._library.PQ_INPUTS, p, quality, _megapascals(p))

    def _at_temperature(self, t: float, quality: float) -> Any:
        return self._saturate(self._library.QT_INPUTS, quality, t + _ZERO, _degrees(t))

    def dew_point(self, p: float) -> float:
        return float(self._at_pressure(p, 1.0).T()) - _ZERO

    def bubble_point(self, p: float) -> float:
        return float(self._at_pressure(p, 0.0).T()) - _ZERO

    def dew_pressure(self, t: float) -> float:
        return float(self._at_temperature(t, 1.0).p())

    def bubble_pressure(self, t: float) -> float:
        return float(self._at_temperature(t, 0.0).p())

    def dew_enthalpy(self, p: float) -> float:
        return float(self._at_pressure(p, 1.0).hmass())

    def bubble_enthalpy(self, p: float) -> float:
        return float(self._at_pressure(p, 0.0).hmass())

    def boiling_point(self, p: float, enthalpy: float) -> float:
        """Returns the temperature of liquid and vapour together.

        It lies between the bubble and dew points, which differ only with glide.
        """
        liquid = self.bubble_enthalpy(p)
        vapour = self.dew_enthalpy(p)
        return float(self._at_pressure(p, min(max((enthalpy - liquid) / (vapour - liquid), 0.0), 1.0)).T()) - _ZERO

    def liquid_enthalpy(self, t: float) -> float:
        """Returns the liquid's enthalpy from the temperature alone, as a saturation table does."""
        return float(self._at_temperature(t, 0.0).hmass())

    def vapour_enthalpy(self, t: float, p: float) -> float:
        """Returns the vapour's enthalpy, even just below the dew point, where the library gives the liquid's."""
        state = self._state
        try:
            state.specify_phase(self._library.iphase_gas)
            state.update(self._library.PT_INPUTS, p, t + _ZERO)
            if state.Tmin() <= state.T() <= state.Tmax():
                return float(state.hmass())
        except (ValueError, RuntimeError):
            pass
        raise ImpossibleState(f"{self.name} has no known vapour state at {_degrees(t)} and {_megapascals(p)}")


class Liquid:
    """Water, or a brine with its concentration by mass, such as "ethylene glycol 30 %".

    Any other text raises ValueError.
    """

    def __init__(self, text: str) -> None:
        share = re.search(r"(\d+(?:[.,]\d+)?)\s*%", text)
        name = text
        if share:
            name = name.replace(share[0], "")
        name = name.removeprefix("INCOMP::").strip(" ,-")
        self._properties: Callable[[float], tuple[float, float]]
        if _plain(name) == "water" and not share:
            self.name = "water"
            self.substance = "water"
            self.fraction = 1.0
            self.source = water.SOURCE
            self.freezing = 0.0
            self._properties = lambda t: (water.density(t, _LIQUID_PRESSURE), water.specific_heat(t, _LIQUID_PRESSURE))
            return
        brine = next((each for each, code in _BRINES.items() if _plain(name) in (_plain(each), _plain(code))), None)
        if brine is None:
            raise ValueError(f"'{text}' is not a known liquid; {suggest(name, ['water', *_BRINES])}")
        if share is None:
            raise ValueError(f'give the concentration by mass, like "{brine} 25 %"')
        library = _library()
        fraction = units.quantity(share[0], "1")
        state = library.AbstractState("INCOMP", _BRINES[brine])
        if fraction > (most := state.keyed_output(library.ifraction_max)):
            raise ValueError(f"{brine} is known only up to {most * 100:.0f} % by mass; check the concentration")
        state.set_mass_fractions([fraction])
        self.substance = brine
        self.fraction = fraction  # by mass
        self.name = f"{brine} {fraction * 100:.4g} % by mass"
        self.source = f"{_source()}, {_BRINES[brine]}"
        self.freezing = float(state.keyed_output(library.iT_freeze)) - _ZERO

        def properties(t: float) -> tuple[float, float]:
            try:
                state.update(library.PT_INPUTS, _LIQUID_PRESSURE, t + _ZERO)
                return state.rhomass(), state.cpmass()
            except ValueError:
                return math.nan, math.nan

        self._properties = properties

    def _at(self, t: float) -> tuple[float, float]:
        found = self._properties(t)
        if math.isnan(found[0]):
            if t < self.freezing:
                why = f"it freezes at {self.freezing:.1f} °C"
            else:
                why = "that is beyond its property data"
            raise ImpossibleState(f"{self.name} cannot be at {_degrees(t)}: {why}")
        return found

    def density(self, t: float) -> float:
        return self._at(t)[0]

    def specific_heat(self, first: float, second: float) -> float:
        """Returns the mean specific heat between two temperatures in J/(kg·K), by Simpson's rule."""
        return (self._at(first)[1] + self._at(second)[1] + 4 * self._at((first + second) / 2)[1]) / 6
