"""The test programme (§2.1): a job's fluids, methods and channels, checked against the standard."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeVar

from procedures.bn85 import standard
from procedures.bn85 import wording as words
from procedures.bn85.parameters import Parameters
from procedures.bn85.standard import METHODS, QUANTITIES, Confirmation, Method, clause
from rig.method import BadInput, Bound, Job, Role, Text, fluids, phrase, suggest, units

_Fluid = TypeVar("_Fluid", fluids.Liquid, fluids.Refrigerant)
_AIR = (50e3, 110e3)  # Pa; what a barometer can read


class EvaporatorProgramme:
    """BadInput if the fluids or methods leave nothing to go on with."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self.given: Parameters = job.parameters
        given = self.given
        before = len(job.document.faults)
        self.evaporator = given.evaporator
        self.limits = standard.LIMITS[given.test]
        refrigerant = self._fluid("refrigerant", fluids.Refrigerant)
        liquids = [self._fluid(key, fluids.Liquid) for key in ("liquid", "calorimeter_liquid", "condenser_liquid")]
        for key, problem in (*self._method_faults(), *self._key_faults()):
            job.document.fault(f"parameters.{key}", problem)
        if refrigerant is None or len(job.document.faults) > before:
            raise BadInput()  # the document has the faults
        self.refrigerant = refrigerant
        self.liquid, self.calorimeter_liquid, self.condenser_liquid = filter(None, liquids)
        self.main = METHODS[given.main_method]
        if given.confirming_method:
            self.confirming = METHODS[given.confirming_method]
        else:
            self.confirming = standard.SECOND_INSTRUMENTS
        self.methods: tuple[Method, Method] = self.main, self.confirming
        self.feed = "tcd" if self.evaporator == "pumped" else "tcr"  # the liquid refrigerant's temperature
        self.boiling_error = given.boiling_point_error or 0.0
        if refrigerant.is_mixture and not self.boiling_error:
            self.boiling_error = standard.BLEND_ERROR
        self.other_errors: dict[str, list[Bound]] = {}  # of method, sensor and reading
        self.barometer_accuracy: Bound | None = None  # of one that is read by hand

    def _fluid(self, key: str, kind: Callable[[str], _Fluid]) -> _Fluid | None:
        with self.job.document.at(f"parameters.{key}"):
            return kind(getattr(self.given, key))
        return None

    def _method_faults(self) -> Iterator[tuple[str, str]]:
        given = self.given
        evaporator = self.evaporator
        main = given.main_method
        confirming = given.confirming_method
        allowed = standard.main_methods(given.test, evaporator)
        if main in ("B1", "B2"):
            barred = {"B1", "B2"}
        else:
            barred = {main}
        others = [name for name, method in METHODS.items() if evaporator in method.evaporators and name not in barred]
        for key, name, choices in (("main_method", main, allowed), ("confirming_method", confirming, others)):
            if name in choices:
                continue
            if name is None:
                if (given.test, evaporator, main) == ("installation", "pumped", "A"):
                    continue
                problem = f"is missing, and every state must be measured in two ways ({clause('2.2')})"
            elif evaporator not in METHODS[name].evaporators:
                problem = f"method {name} does not apply to a {evaporator} evaporator ({clause(METHODS[name].clause)})"
            elif key == "main_method":
                problem = f"method {name} may only confirm in this {given.test} test ({clause('2.3')})"
            elif name == main:
                problem = f"method {name} cannot confirm itself ({clause('2.2')})"
            else:
                problem = f"methods B1 and B2 may not confirm each other ({clause('2.3')})"
            yield key, f"{problem}; choose from {', '.join(choices)}"

    def _key_faults(self) -> Iterator[tuple[str, str]]:
        given = self.given
        states = max(1, len(self.given.dt_max))
        for key, evaporator, where in (("superheat", "dry", "1.4.13"), ("recirculation", "pumped", "1.4.14")):
            if getattr(given, key) is not None and self.evaporator != evaporator:
                yield key, f"only a {evaporator} evaporator has one ({clause(where)}); remove it"
        if given.dt_max and given.liquid_inlet is None:
            yield "liquid_inlet", "is missing, and dt_max is counted down from it; add it"
        if given.superheat and given.dt_max and given.superheat >= min(given.dt_max):
            yield "superheat", "the vapour cannot leave warmer than the liquid enters; keep it below every dt_max"
        if given.guaranteed_capacity and given.test != "installation":
            yield "guaranteed_capacity", f"a guarantee is for an installation test ({clause('1.2')}); remove it"
        elif len(given.guaranteed_capacity) not in (0, states):
            yield "guaranteed_capacity", f"give one for each dt_max, which makes {states}"
        if len(given.expected_capacity) not in (0, 1, states):
            yield "expected_capacity", "give one for each dt_max, or only that at the largest"
        if given.barometer is not None and not _AIR[0] <= given.barometer <= _AIR[1]:
            yield "barometer", 'no weather gives that pressure; write it like "1005 hPa"'
        for role in given.instruments:
            if role not in QUANTITIES:
                yield f"instruments.{role}", f"bn85 has no such role; {suggest(role, QUANTITIES)}"

    def _needed(self) -> dict[str, str]:
        """Return the roles without which there is no result, each with the reason for it."""
        always = ["tzd", self.feed]
        if self.evaporator != "flooded":
            always += ["pcd", "pcw"]
        needed = dict.fromkeys(always, clause("5.1.1"))
        if self.evaporator == "dry":
            needed["tcw"] = clause("5.1.1")
        if self.evaporator == "pumped":
            needed["qmc"] = f"for the recirculation, {clause('1.4.14')}"
        if self.given.gauge and self.given.barometer is None:
            needed["pb"] = f"for the gauge pressures, {clause('5.1.1')}, unless the job gives a barometer"
        for method in reversed(self.methods):
            if method in METHODS.values():
                why = f"for method {method.name}"
            else:
                why = "as there is no confirming_method"
            needed |= dict.fromkeys(method.roles, f"{why}, {clause(method.clause)}")
        return needed

    def roles(self) -> dict[str, Role]:
        needed = self._needed()
        roles = {}
        for role, (what, bases) in QUANTITIES.items():
            description = f"the {what}"
            if role in needed:
                description += f", {needed[role]}"
            roles[role] = Role(description, bases, role in needed)
        return roles | {"superheat": Role("the expansion valve's set value", "K", required=False, output=True)}

    def has(self, role: str) -> bool:
        return role in self.job.channels

    def check(self) -> None:
        """Report the job's faults that show once the roles have their channels."""
        job = self.job
        given = self.given
        document = self.job.document
        # A plan without a rig has only the channels that the job mentions.
        if not job.available:
            assumed = {role: Role("", QUANTITIES[role][1]) for role in self._alternatives()}
        else:
            assumed = {}
        job.assume(assumed)
        for role in self._alternatives():
            if role == "pcp":
                other = "pcd and pcw"
            else:
                other = "tzw"
            problem = f"there is no {role} (the {QUANTITIES[role][0]}), nor {other} in its place ({clause('5.1.1')})"
            document.fault(f"channels.{role}", f"{problem}; add it, or map the role under [channels]")
        if given.barometer is not None and self.has("pb") and job.available:
            document.fault("parameters.barometer", "there is a channel pb too; remove one of them")
        elif given.barometer is not None and "pb" in job.tables.accuracy:
            with document.at("accuracy.pb"):
                self.barometer_accuracy = units.bound(job.tables.accuracy["pb"], "Pa")
        for role in given.instruments:
            if self.has(role):
                with document.at(f"parameters.instruments.{role}"):
                    self._describe(role)

    def _alternatives(self) -> list[str]:
        """Return the roles that are missing together with their alternatives."""
        pressure = self.evaporator != "flooded" or self.has("pcp") or (self.has("pcd") and self.has("pcw"))
        drop = self.has("dtz") or self.has("tzw")
        return [role for role, measured in (("pcp", pressure), ("dtz", drop)) if not measured]

    def _describe(self, role: str) -> None:
        channel = self.job.channels[role]
        table = self.given.instruments[role]
        base = channel.unit.base
        errors = (table.method_error, table.sensor_error, table.reading_error)
        self.other_errors[role] = [units.bound(error, base) for error in errors if error is not None]
        if table.resolution:
            step = units.quantity(table.resolution, channel.unit.difference.base)
        else:
            step = None
        ends = table.range and (units.quantity(table.range[0], base), units.quantity(table.range[1], base))
        self.job.channels[role] = replace(
            channel,
            description=table.description or channel.description,
            resolution=step or channel.resolution,
            range=ends or channel.range,
        )

    def in_use(self) -> list[str]:
        """Return the roles that this test records. A rig may have more, for the methods that it is not using."""
        wanted = {*self._needed(), *self._expected(), "dtz", "qmc", *standard.EVAPORATOR_PRESSURES}
        if self.evaporator != "flooded":
            wanted -= {"pcp"}
        return [role for role in QUANTITIES if role in wanted and self.has(role)]

    def _expected(self) -> dict[str, str]:
        expected = dict.fromkeys(("tzw", "dpz", "pb", "tcw"), "5.1.1") | {"qmz": "7"}
        return expected | {role: method.clause for method in self.methods for role in method.recorded}

    def not_measured(self) -> list[Text]:
        """A sentence on what the standard wants measured and no formula needs; none if it is all there."""
        missing: list[str] = [
            phrase("{role} ({what}, §{clause})", role=role, what=QUANTITIES[role][0], clause=where)
            for role, where in self._expected().items()
            if not self.has(role) and not (role == "pb" and self.given.barometer)
        ]
        if missing:
            return [words.NOT_MEASURED(quantities=missing)]
        return []

    def doubts(self) -> list[Text]:
        """A sentence on property data that may be worse than the standard takes them to be; none if they are sound."""
        fluid = self.refrigerant
        if not fluid.is_mixture:
            return []
        bubble = fluid.bubble_point(101325.0)
        dew = fluid.dew_point(101325.0)
        return [words.CALCULATED_BLEND(fluid.name, error=self.boiling_error, bubble=bubble, dew=dew)]

    def confirmations(self) -> list[Confirmation]:
        return [key for key in standard.CONFIRMATIONS if key != "sole-circuit" or METHODS["B4"] in self.methods]

    def by_volume(self, role: str) -> bool:
        return self.has(role) and self.job.channels[role].unit.base == "m3/s"

    @staticmethod
    def is_weather(pressure: float) -> bool:
        return _AIR[0] <= pressure <= _AIR[1]
