"""Table 2: from one state's readings to the capacity by both methods, and the other derived quantities."""

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping, Sequence

from procedures.bn85 import wording as words
from procedures.bn85.programme import EvaporatorProgramme
from procedures.bn85.standard import ATMOSPHERE, PROPERTY_ERROR, QUANTITIES, Method
from rig.method import Text, Uncertain, bounded, exchanger, fluids, nominal, phrase, propagate, spread

_HAIR = 1.0  # K past saturation, beyond the instruments' errors, that still counts as saturated
_GLIDE = 0.5  # K; a blend with less behaves like one fluid
_USUAL_SUPERHEAT = 10.0  # K; an expansion valve seldom holds more
_IF_GAUGE = "a gauge pressure must be named under `gauge` in the job"
_SIMILAR = 1.5  # the largest ratio of two maximum errors that are "about equal" (§2.2)


class Unusable(Exception):
    """The readings cannot be those of a working evaporator. A customer reads `fact`, and the operator `check` too."""

    def __init__(self, fact: str, check: str = "") -> None:
        super().__init__(f"{fact}; {check}" if check else fact)
        self.fact = fact
        self.check = check


class Calculation:
    """`found` has each derived quantity, as far as it got; `fault` says why it got no further."""

    def __init__(self, programme: EvaporatorProgramme, readings: Mapping[str, Uncertain]) -> None:
        self._programme = programme
        self._readings = readings
        self._fluid = programme.refrigerant
        self._evaporator = programme.evaporator
        self._factors: dict[str, Uncertain] = {}
        self._boiling_error = bounded(0.0, programme.boiling_error, "boiling temperature (property)")
        self.found: dict[str, Uncertain] = {}
        self.unbiased: list[Uncertain] = []  # each method's capacity, less what the pumped formula overstates
        self.notes: list[Text] = []
        self.fault: Unusable | None = None
        try:
            self._saturation()
            self._capacities()
            self._performance()
            self._compare_drops()
        except Unusable as error:
            self.fault = error

    def _read(self, role: str) -> Uncertain:
        if role not in self._readings:
            raise Unusable(phrase("{role} ({what}) has no reading", role=role, what=QUANTITIES[role][0]))
        return self._readings[role]

    def _positive(self, role: str) -> Uncertain:
        if not nominal(reading := self._read(role)) > 0:
            fact = phrase("{role} ({what}) is not above zero", role=role, what=QUANTITIES[role][0])
            raise Unusable(fact, "check the instrument and its sign")
        return reading

    def absolute(self, role: str) -> Uncertain:
        if role not in self._programme.given.gauge:
            return self._read(role)
        if not self._programme.is_weather(nominal(self._read("pb"))):
            fact = phrase("the barometer cannot read {air:.4g} hPa", air=nominal(self._read("pb")) / 100)
            raise Unusable(fact, "check its unit")
        self.found[f"{role}_absolute"] = self._read(role) + self._read("pb")
        return self.found[f"{role}_absolute"]

    @contextlib.contextmanager
    def _from(self, *roles: str) -> Iterator[None]:
        try:
            yield
        except fluids.ImpossibleState as error:
            if roles[0].startswith("p"):
                gauge = f", and whether it is a gauge pressure; {_IF_GAUGE}"
            else:
                gauge = ""
            fact = phrase("the fluid cannot be in the state that these readings give: {roles}", roles=list(roles))
            raise Unusable(fact, f"{error}; check {' and '.join(roles)}, the unit{gauge}") from None

    def _tabled(self, name: str, value: Uncertain) -> Uncertain:
        """Add the error of the property data (§6.2), which is the same wherever that property is used."""
        if name not in self._factors:
            self._factors[name] = bounded(1.0, PROPERTY_ERROR, f"{name} (property)")
        return value * self._factors[name]

    def _saturated(self, temperature: Callable[..., float], *state: Uncertain) -> Uncertain:
        """A saturation temperature, with the error of the fluid's model, which all of them share."""
        return propagate(temperature, *state) + self._boiling_error

    def _saturation(self) -> None:
        found = self.found
        fluid = self._fluid
        has = self._programme.has
        with self._from(feed := self._programme.feed):
            self._hc = propagate(fluid.liquid_enthalpy, self._read(feed))
        if self._evaporator == "flooded":
            pressure_roles = ["pcp"] if has("pcp") else ["pcd", "pcw"]
            with self._from(*pressure_roles):
                if has("pcp"):
                    inside = self.absolute("pcp")
                else:
                    inside = (self.absolute("pcd") + self.absolute("pcw")) / 2
                found["to"] = self._tod = self._tow = self._saturated(fluid.dew_point, inside)
            if has("pcw"):
                self._outlet = "pcw"
            else:
                self._outlet = "pcp"
        else:
            self._outlet = "pcw"
            with self._from("pcw"):
                found["tow"] = self._tow = self._saturated(fluid.dew_point, self.absolute("pcw"))
            with self._from("pcd"):
                found["tod"] = self._tod = self._saturated(fluid.boiling_point, self.absolute("pcd"), self._hc)
        found["dt_max"] = self._read("tzd") - self._tow
        self._compare_pressures()
        with self._from(self._outlet):
            self._pressure = self.absolute(self._outlet)
            self._compare_with_gauge()
            self._vapour = self._leaving(self._saturated(fluid.dew_point, self._pressure))
            glide = fluid.dew_point(nominal(self._pressure)) - fluid.bubble_point(nominal(self._pressure))
        if glide > _GLIDE and self._evaporator != "dry":
            self.notes.append(words.GLIDE(fluid.name, glide=glide))

    def _compare_pressures(self) -> None:
        """The pressure falls towards the outlet. In a flooded evaporator, a head of liquid may hide a small fall."""
        if self._evaporator == "flooded":
            margin = ATMOSPHERE / 2
        else:
            margin = 0.0
        for role in ("pcd", "pcp"):
            if {role, "pcw"} <= self._readings.keys() and _beyond(self.absolute("pcw") - self.absolute(role), margin):
                fact = phrase("the refrigerant's pressure is higher at the outlet than at the inlet")
                raise Unusable(fact, f"check that {role} and pcw are not swapped; {_IF_GAUGE}")

    def _compare_with_gauge(self) -> None:
        """Holds the outlet's temperatures against the boiling point that a gauge pressure would mean.

        A saturated outlet shows which of the two is right. Superheated vapour fits both, so it only raises a question.
        """
        if self._outlet in self._programme.given.gauge:
            return
        pressure = nominal(self._pressure)
        dew = self._saturated(self._fluid.dew_point, self._pressure)
        try:
            if_gauge = self._fluid.dew_point(pressure + ATMOSPHERE)
        except fluids.ImpossibleState:
            return
        if self._evaporator == "dry":
            tcw = nominal(self._read("tcw"))
            if tcw > max(if_gauge, nominal(dew) + _USUAL_SUPERHEAT):
                self.notes.append(words.MAYBE_GAUGE(superheat=tcw - nominal(dew), if_gauge=tcw - if_gauge))
            return
        for role in ("tcw", "tcn"):
            t = self._readings.get(role, math.nan)
            if _beyond(t - dew, _HAIR) and nominal(t) > (nominal(dew) + if_gauge) / 2:
                fact = phrase("the outlet is well above saturation: {state}", state=_outlet_state(t, dew))
                check = f"check {role}, and {self._outlet}, which as a gauge pressure means {if_gauge:z.2f} °C"
                raise Unusable(fact, f"{check}; {_IF_GAUGE}")

    def _leaving(self, dew: Uncertain) -> Uncertain:
        """Return the temperature of the vapour that leaves, which is never below its dew point."""
        if self._evaporator != "dry" and "tcw" not in self._readings:
            return dew
        tcw = self._read("tcw")
        over = tcw - dew
        state = _outlet_state(tcw, dew)
        if self._evaporator == "dry":
            self.found["superheat"] = over
            if not nominal(over) > 0:
                raise Unusable(phrase("there is no superheat (§1.4.1): {state}", state=state))
            if _beyond(tcw - self._read("tzd"), 0.0):
                raise Unusable(
                    phrase("the vapour leaves warmer than the liquid enters"), "check tcw and its insulation"
                )
            return tcw
        if self._evaporator == "pumped":
            wet = self._saturated(self._fluid.bubble_point, self._pressure)
        else:
            wet = dew
        if _beyond(wet - tcw, _HAIR):
            fact = phrase("the outlet is well below saturation: {state}", state=state)
            raise Unusable(fact, f"check tcw, {self._outlet} and the refrigerant's name")
        if _beyond(over, _HAIR):
            self.notes.append(words.NOT_SATURATED(state=state))
        if self._evaporator == "pumped":
            return dew
        # The reading is moved onto the dew point, and keeps its error.
        return tcw - min(nominal(over), 0.0)

    def _mass_flow(self, role: str, liquid: fluids.Liquid, inlet: str) -> Uncertain:
        if not self._programme.by_volume(role):
            return self._positive(role)
        with self._from(inlet):
            density = self._tabled(f"density at {inlet}", propagate(liquid.density, self._read(inlet)))
        return self._positive(role) * density

    def _heat(self, liquid: fluids.Liquid, flow: str, inlet: str, change: str, sign: int, key: str) -> Uncertain:
        """Return the heat that a liquid gives off (`sign` −1) or takes up (+1)."""
        t = self._read(inlet)
        dt = self._positive(change)
        with self._from(inlet, change):
            specific = self._tabled(key, propagate(liquid.specific_heat, t, t + sign * dt))
        self.found.setdefault(key, specific)
        return self._mass_flow(flow, liquid, inlet) * specific * dt

    def _vapour_enthalpy(self, t: Uncertain, *roles: str) -> Uncertain:
        with self._from(*roles):
            return propagate(self._fluid.vapour_enthalpy, t, self._pressure)

    def _warmed_vapour(self, heat: Uncertain) -> Uncertain:
        rise = self._positive("dtg")
        gain = self._vapour_enthalpy(self._vapour + rise, "dtg") - self._vapour_enthalpy(self._vapour, "tcw")
        self.found["cpp"] = self._tabled("cpp", gain / rise)
        return heat / (self.found["cpp"] * rise)

    def _condensed_vapour(self) -> Uncertain:
        fluid = self._fluid
        ps = self.absolute("ps")
        tps = self._read("tps")
        tcs = self._read("tcs")
        with self._from("ps"):
            dew = self._saturated(fluid.dew_point, ps)
            bubble = self._saturated(fluid.bubble_point, ps)
        condenses = f"{fluid.name} condenses at {nominal(dew):.2f} °C at ps; check both"
        if nominal(tps) <= nominal(dew):
            fact = phrase("the refrigerant that enters the condenser is too cold to be vapour")
            raise Unusable(fact, f"tps is {nominal(tps):.2f} °C, and {condenses}")
        if _beyond(tcs - bubble, _HAIR):
            fact = phrase("the refrigerant that leaves the condenser is too warm to be liquid")
            raise Unusable(fact, f"tcs is {nominal(tcs):.2f} °C, and {condenses}")
        with self._from("tps", "tcs"):
            drop = propagate(fluid.vapour_enthalpy, tps, ps) - propagate(fluid.liquid_enthalpy, tcs)
        self.found["dh_condenser"] = self._tabled("hps − hcs", drop)
        return self._heat(self._programme.condenser_liquid, "qmw", "twd", "dtw", +1, "cpw") / self.found["dh_condenser"]

    def _surplus(self) -> Uncertain:
        if not nominal(vapour := self._positive("qmc") - self._positive("qmn")) > 0:
            raise Unusable(phrase("more liquid refrigerant returns than is fed"), "check qmc and qmn")
        return vapour

    def _by(self, method: Method, gain: Uncertain, warming: Uncertain) -> tuple[Uncertain, Uncertain]:
        """Return the capacity and the vapour flow, from Φ = qmp · gain + warming."""
        programme = self._programme
        if method.name == "A":
            capacity = self._heat(programme.liquid, method.roles[0], "tzd", method.roles[1], -1, "cpz")
            if self._evaporator != "pumped":
                return capacity, capacity / gain
            # Table 2's formula run backwards would turn its own bias into too little vapour.
            flashed = self._flash()
            return capacity, (capacity - warming + self._read("qmc") * flashed) / (gain + flashed)
        ways: dict[str, Callable[[], Uncertain]] = {
            "B": lambda: self._positive("qmc"),
            "B1": lambda: self._warmed_vapour(self._positive("pel")),
            "B2": lambda: self._warmed_vapour(self._heat(programme.calorimeter_liquid, "qmk", "tkd", "dtk", -1, "cpk")),
            "B3": self._surplus,
            "B4": self._condensed_vapour,
        }
        vapour = ways[method.name]()
        return vapour * gain + warming, vapour

    def _capacities(self) -> None:
        found = self.found
        programme = self._programme
        fluid = self._fluid
        if "qmz" in self._readings:
            found["liquid_flow"] = self._mass_flow("qmz", programme.liquid, "tzd")
        if self._evaporator == "pumped":
            if _beyond(self._read("tcd") - self._tod, _HAIR):
                fact = phrase("the refrigerant enters above its boiling point of {t:z.2f} °C", t=nominal(self._tod))
                raise Unusable(fact, f"check tcd and pcd; {_IF_GAUGE}")
            hco = propagate(fluid.bubble_enthalpy, self.absolute("pcd"))
            gain = self._tabled("hpo − hco", propagate(fluid.dew_enthalpy, self._pressure) - hco)
            found["dh_subcooling"] = self._tabled("hco − hc", hco - self._hc)
            warming = self._positive("qmc") * found["dh_subcooling"]  # which is qmp · n · (hco − hc)
        else:
            gain = self._tabled("hp − hc", self._vapour_enthalpy(self._vapour, "tcw") - self._hc)
            warming = 0.0
        if not nominal(gain) > 0:
            raise Unusable(phrase("the refrigerant would take up no heat"), f"check {programme.feed}")
        found["dh"] = gain
        by_method = [self._by(method, gain, warming) for method in programme.methods]
        capacities, vapours = zip(*by_method, strict=True)
        found["capacity_main"], found["capacity_confirming"] = capacities
        self.unbiased = list(capacities)
        counted = self._counted(capacities)
        found["capacity"] = sum(capacities[:counted]) / counted
        if not min(map(nominal, (*capacities, *vapours))) > 0:
            raise Unusable(phrase("no refrigerant would evaporate"), "check qmc, tcd and pcd")
        if self._evaporator == "pumped":
            self._pump_circuit(vapours, counted)
        else:
            found["vapour_flow"] = sum(vapours[:counted]) / counted

    def _counted(self, capacities: Sequence[Uncertain]) -> int:
        """Return how many of the two methods make the result (§2.2)."""
        if self._programme.given.result == "main":
            return 1
        errors = [spread(each, "maximum") for each in capacities]
        if all(error <= _SIMILAR * min(errors) for error in errors):
            return 2
        self.notes.append(words.UNLIKE_METHODS())
        return 1

    def _flash(self) -> Uncertain:
        """Return the J/kg that the surplus liquid gives off as the pressure falls. Table 2 leaves it out."""
        first, last = (propagate(self._fluid.bubble_enthalpy, self.absolute(role)) for role in ("pcd", "pcw"))
        return first - last

    def _pump_circuit(self, vapours: Sequence[Uncertain], counted: int) -> None:
        """Find the recirculation, and the capacity by an exact enthalpy balance."""
        found = self.found
        methods = self._programme.methods
        feed = self._read("qmc")
        by_refrigerant = [
            (method, vapour) for method, vapour in zip(methods, vapours, strict=True) if method.name != "A"
        ]
        # Table 2 takes the vapour flow from methods B1 to B3 alone.
        measured = [vapour for _, vapour in by_refrigerant[:counted]]
        if measured:
            found["vapour_flow"] = sum(measured) / len(measured)
        else:
            self.notes.append(words.RECIRCULATION_BY_A())
            found["vapour_flow"] = vapours[0]
        found["recirculation"] = feed / found["vapour_flow"]
        if not all(nominal(vapour) < nominal(feed) for vapour in (found["vapour_flow"], vapours[0])):
            raise Unusable(
                phrase("all the refrigerant would evaporate, so this is no pumped evaporator (§1.4.2)"), "check qmc"
            )
        excess = {method.name: (feed - vapour) * self._flash() for method, vapour in by_refrigerant}
        for index, method in enumerate(methods):
            if nominal(excess.get(method.name, 0.0)) > 0:
                self.unbiased[index] -= excess[method.name]
        if in_result := [excess[method.name] for method in methods[:counted] if method.name in excess]:
            found["capacity_balance"] = found["capacity"] - sum(in_result) / counted
        largest = max(map(nominal, excess.values()), default=0.0)
        share = largest / nominal(found.get("capacity_balance", found["capacity"]))
        if share > PROPERTY_ERROR:
            self.notes.append(words.FORMULA_OVERSTATES(percent=share * 100, methods=list(excess)))

    def _performance(self) -> None:
        found = self.found
        tzd = self._read("tzd")
        area = self._programme.given.area
        if self._programme.has("dtz"):
            drop = self._positive("dtz")
        else:
            drop = tzd - self._read("tzw")
        if not nominal(drop) > 0:
            raise Unusable(phrase("the liquid is not being chilled"), "check tzd and tzw")
        mean = propagate(exchanger.log_mean, tzd - self._tod, tzd - drop - self._tow)
        if math.isnan(nominal(mean)):
            liquid = f"the liquid goes from {nominal(tzd):.2f} °C to {nominal(tzd - drop):.2f} °C"
            boiling = f"the refrigerant from {nominal(self._tod):.2f} °C to {nominal(self._tow):.2f} °C"
            fact = phrase("the liquid is not warmer than the refrigerant")
            raise Unusable(fact, f"{liquid}, and {boiling}; check the pressures")
        found["dt_mean"], found["k"] = mean, found["capacity"] / (area * mean)
        if self._evaporator != "flooded":
            found["reduced_flux"] = found["capacity"] / (area * found["dt_max"])

    def _compare_drops(self) -> None:
        if {"tzw", "dtz"} <= self._readings.keys():
            outlet = self._read("tzw")
            if math.isnan(spread(outlet, "maximum")):  # it has no accuracy, so that of §3.2 stands in
                outlet = bounded(nominal(outlet), self._programme.limits.temperature, "tzw")
            gap = self._read("tzd") - outlet - self._read("dtz")
            if abs(nominal(gap)) > spread(gap, "maximum"):
                fact = phrase(
                    "the two measurements of the liquid's temperature drop differ by {gap:.2f} K, which is more than "
                    "their errors explain",
                    gap=abs(nominal(gap)),
                )
                raise Unusable(fact, "check how tzd, tzw and dtz are seated")


def _outlet_state(t: Uncertain, dew: Uncertain) -> str:
    return phrase(
        "the refrigerant leaves at {outlet:z.2f} °C, and boils at {boiling:z.2f} °C there",
        outlet=nominal(t),
        boiling=nominal(dew),
    )


def _beyond(difference: Uncertain, margin: float) -> bool:
    """Say whether it is above the margin by more than its own error, as far as that is known."""
    error = spread(difference, "maximum")
    if math.isnan(error):
        error = 0.0
    return nominal(difference) > margin + error
