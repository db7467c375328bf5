"""The questions of `rig new` that give each role its channel."""

from rig.cli.new_rig import flags
from rig.cli.new_rig.asking import Form, agrees, ask, complain
from rig.commission.new_rig import entries, looking
from rig.commission.new_rig.draft import Draft
from rig.commission.new_rig.entries import Table
from rig.config.job import Role
from rig.config.rig_tables import Sensor
from rig.config.sensors import SIGNALS
from rig.console.printing import paragraph, say
from rig.documents.fields import literals
from rig.driver.interface import Sighting
from rig.ground import plugins, units
from rig.ground.errors import BadInput, suggest

_PULSES = {"pulses_per_litre": "Pulses for each litre, from the type plate"}
_RANGE = {"range": "The values at the two ends of the signal, like 0-25 kPa"}
_NEEDS = {
    "pulse-frequency": _PULSES,
    "pulse-count": _PULSES,
    "4-20mA": _RANGE,
    "pt25": {"serial": "Its serial number"},
    "thermocouple": {"type": "Its type, like K"},
}
_SHOWN_IN = {"Pa": "kPa", "m3/s": "m3/h", "W": "kW", "Wh": "kWh"}


class WiringDialogue:
    def __init__(self, draft: Draft, seen: looking.Seen, offline: bool) -> None:
        self._draft = draft
        self._seen = seen
        self._offline = offline
        self._plcs = draft.plcs()
        self._accuracies: dict[object, str] = {}  # the last one given, by sensor

    def begin(self) -> None:
        draft = self._draft
        draft.channels = {name: looking.with_what_is_seen(keys, self._seen) for name, keys in draft.channels.items()}
        say("\nThe channels")
        paragraph(
            f"Say where each is wired, like {self._example}. It need not be on the list: a flow meter that stands"
            " still is not seen. Type w to find a thermometer by warming it, or ? for the inputs that are still free."
        )

    def carry_out(self) -> None:
        draft = self._draft
        roles = draft.roles()
        self.begin()
        for name, role in roles.items():
            if role.required and name not in draft.channels and name not in draft.outputs:
                self.add(name, role)
        if optional := [name for name in roles if name not in draft.channels and name not in draft.outputs]:
            paragraph(f"The test can also use: {', '.join(optional)}")
        while True:
            if draft.channels:
                name = ask("The name of another channel. Enter goes on")
            else:
                name = ask("A channel's name")
            if name in draft.channels:
                complain(f"{name} is wired already")
            elif name:
                self.add(name, roles.get(name, Role("", required=False)))
            elif draft.channels:
                return self._ask_serials()

    def _ask_serials(self) -> None:
        channels = self._draft.channels
        while name := ask("A channel whose sensor has a calibration record. Enter goes on"):
            if name in channels:
                Form(self._draft, f"channels.{name}", channels[name]).ask("serial", "Its serial number", needed=False)
            else:
                complain(f"there is no channel '{name}'; {suggest(name, channels)}")

    @property
    def _example(self) -> str:
        places = [*list(self._seen)[:1], *(f"{plc}:holding:12:int16" for plc in self._plcs[:1])]
        return " or ".join(places) or f"{next(iter(self._draft.instruments))}:1"

    @property
    def _free(self) -> looking.Seen:
        taken = {f"{keys['instrument']}:{keys['input']}" for keys in self._draft.channels.values()}
        return {place: sighting for place, sighting in self._seen.items() if place not in taken}

    def add(self, name: str, role: Role, *, with_accuracy: bool = True) -> None:
        draft = self._draft
        if role.output:
            section = draft.outputs
            kind = "output"
            terminal_key = "output"
        else:
            section = draft.channels
            kind = "channel"
            terminal_key = "input"
        while place := self._ask_place(name, role):
            instrument, _, terminal = place.partition(":")
            keys: Table = {"instrument": instrument}
            entries.put(keys, terminal_key, terminal)
            if not role.output:
                keys = looking.with_what_is_seen(keys, self._seen)
            section[name] = keys
            form = Form(draft, f"{kind}s.{name}", keys)
            if role.output:
                self._describe_output(form, role)
            else:
                self._describe(form, role, place in self._seen)
            if not complain(*(form.faults() or _misfit(form, role))) and (role.output or self._reads_right(name)):
                if with_accuracy and not role.output:
                    self.ask_accuracy(form, role)
                return
            del section[name]

    def _reads_right(self, name: str) -> bool:
        """Only the user can tell whether a register's address, type and scale are the right ones."""
        if self._offline or not entries.is_register(self._draft.channels[name]["input"]):
            return True
        try:
            return agrees(f"  {name} reads {looking.reading(self._draft, name)} now. Is that right?")
        except BadInput as error:
            complain(*error.faults)
            return agrees("  Keep it unseen?")

    def _ask_place(self, name: str, role: Role) -> str:
        """Returns INSTRUMENT:INPUT, or an empty text if the user leaves an optional channel out."""
        instruments = self._draft.instruments
        question = f"Where is {name} wired"
        if role.description:
            question = f"{name}, {role.description}"
        while True:
            answer = ask(question)
            instrument, colon, terminal = (part.strip() for part in answer.partition(":"))
            alike = [place for place in self._seen if place.partition(":")[2] == answer]
            if answer == "?":
                flags.show_seen(self._free)
            elif answer.lower() in ("w", "warm"):
                if place := self._by_warming(name):
                    return place
            elif not answer:
                if not role.required:
                    return ""
            elif colon and terminal and instrument in instruments:
                return f"{instrument}:{terminal}"
            elif colon and len(self._plcs) == 1:
                return f"{self._plcs[0]}:{answer}"
            elif len(alike) == 1:
                return alike[0]
            elif len(instruments) == 1 and not colon:
                return f"{next(iter(instruments))}:{answer}"
            elif answer.isdecimal() and len(numbered := self._with_numbers_of(len(answer))) == 1:
                say(f"  That is {numbered[0]}:{answer}.")
                return f"{numbered[0]}:{answer}"
            else:
                complain(f"write the instrument and its input, like {self._example}; there is {', '.join(instruments)}")

    def _with_numbers_of(self, digits: int) -> list[str]:
        """Returns the instruments on which an input with a number of this length has been seen."""
        alike = [
            place for place, each in self._seen.items() if each.terminal.isdecimal() and len(each.terminal) == digits
        ]
        return sorted({place.partition(":")[0] for place in alike})

    def _by_warming(self, name: str) -> str | None:
        thermometers = {place: each for place, each in self._free.items() if self._can_be_watched(place, each)}
        if not thermometers:
            complain("no free thermometer has been seen; type its place")
            return None
        try:
            place, rise = looking.warmed(self._draft, thermometers, lambda: say(f"  Warm {name} now. Ctrl-C gives up."))
        except BadInput as error:
            complain(*error.faults)
            return None
        except KeyboardInterrupt:
            say()
            return None
        if agrees(f"  {place} rose by {rise:.1f} K. Is that {name}?"):
            return place
        return None

    def _can_be_watched(self, place: str, sighting: Sighting) -> bool:
        """A meter on a battery is left out, since it would be read twice a second. So is one that was never read."""
        driver = plugins.find("driver", self._draft.instruments[place.partition(":")[0]]["driver"])
        is_read = "sensor" in sighting.keys or sighting.terminal in driver.usual_inputs
        return is_read and looking.is_thermometer(sighting) and not driver.usual_interval

    def _describe(self, form: Form, role: Role, seen: bool) -> None:
        keys = form.table
        driver = plugins.find("driver", self._draft.instruments[form.table["instrument"]]["driver"])
        if str(keys["input"]) in driver.usual_inputs:
            keys.setdefault("unit", driver.usual_inputs[str(keys["input"])])
        elif "unit" in keys and "sensor" not in keys:
            pass  # the instrument has said that it gives a finished value
        elif keys.get("sensor") not in ("pt100", "pt500", "pt1000", "4-20mA"):  # the others are seen less surely
            if not seen:
                paragraph(f"  Sensors: {', '.join(literals(Sensor))}; or none, if the instrument gives the value.")
            guess = keys.pop("sensor", "")
            keys.pop("unit", None)
            form.ask("sensor", "Its sensor", guess, needed=False)
            self._add_what_follows(keys)
        sensor = keys.get("sensor")
        needs = dict(_NEEDS.get(str(sensor), {}))
        if sensor in ("voltage", "frequency", "resistance") and role.bases and SIGNALS[sensor][1] not in role.bases:
            needs = {"signal_range": "The two ends of the signal, like 0-10 V", **_RANGE}
        for key, question in needs.items():
            form.ask(key, question)
        form.ask_required(driver.InputOptions)
        self._add_what_follows(keys)
        if "unit" not in keys:
            question = "The unit in which it is given"
            signal_unit = ""
            if sensor:
                question = "Its unit"
                signal_unit = SIGNALS[sensor][1]
            base = next(iter(role.bases), signal_unit)
            form.ask("unit", question, _SHOWN_IN.get(base, base))
        if entries.needs_scale(keys, "input"):
            if sensor:
                form.ask_scale(SIGNALS[sensor][1])
            else:
                form.ask_scale(str(keys["unit"]))

    def _add_what_follows(self, keys: Table) -> None:
        completed = looking.with_what_is_seen(keys, {})
        keys.clear()
        keys.update(completed)

    def _describe_output(self, form: Form, role: Role) -> None:
        form.ask("unit", "Its unit; 1 for on and off", next(iter(role.bases), "1"))
        if entries.needs_scale(form.table, "output"):
            form.ask_scale(str(form.table["unit"]))
        form.ask("safe", "Its safe value, for when a run ends or trips")

    def ask_accuracy(self, form: Form, role: Role) -> None:
        sensor = form.table.get("sensor")
        if units.unit(form.table["unit"]).base == "degC":
            like = "class A or 0.1 K"
        else:
            like = "1.5 %"
        if "range" in form.table:
            like += " or 0.25 % FS"
        kind = sensor, form.table["unit"]
        question = f"Its accuracy, like {like}; or none"
        # A test cannot pass without its roles' accuracies, so Enter alone does not leave one out.
        form.ask("accuracy", question, self._accuracies.get(kind, ""), needed=False, insist=role.required)
        self._accuracies[kind] = str(form.table.get("accuracy", ""))


def _misfit(form: Form, role: Role) -> list[str]:
    if not role.bases or role.output or units.unit(str(form.table["unit"])).base in role.bases:
        return []
    return [f"that input is in {form.table['unit']}, so it cannot be {role.description}"]
