"""The questions of `rig new`, in their order: the job, the instruments, the channels, the alarms, the outputs."""

from rig.cli.new_rig import calibrating, flags
from rig.cli.new_rig.asking import Form, ask, choose, complain
from rig.cli.new_rig.controlling import ControlDialogue
from rig.cli.new_rig.wiring import WiringDialogue
from rig.commission.new_rig import bench, entries, looking
from rig.commission.new_rig.draft import Draft
from rig.console.printing import paragraph, say, table
from rig.documents.fields import literals
from rig.driver.interface import Driver
from rig.driver.transports.serial_port import plugged_in
from rig.ground import plugins
from rig.ground.errors import Aborted, BadInput, suggest
from rig.ground.spelling import respelt
from rig.ground.units import duration_text

_USUAL_NAMES = {"agilent": "daq", "keysight": "daq", "modbus": "plc", "m-bus": "meter"}


def _as_listed(text: str) -> str:
    keys = flags.keys_for(text)
    return str(keys.get("profile", keys["driver"]))


def _with_default(key: str, default: object) -> str:
    if isinstance(default, str | int | float) and default != "":
        return f"{key}={default}"
    return key


class Interview:
    def __init__(self, draft: Draft, offline: bool) -> None:
        self._draft = draft
        self._offline = offline
        self._seen: looking.Seen = {}

    def carry_out(self, *, procedure_given: bool) -> None:
        paragraph("This drives no output, and contacts only the addresses you give. Enter takes what is in [brackets].")
        from_flags = flags.places_in(self._draft)
        try:
            if not procedure_given:
                self._choose_procedure()
            if self._draft.procedure:
                self._job(self._draft.procedure)
            self._instruments()
            wiring = WiringDialogue(self._draft, self._seen, self._offline)
            if self._draft.procedure == bench.PROCEDURE:
                calibrating.ask_bench(self._draft, wiring)
                calibrating.ask_details(self._draft)
            else:
                wiring.carry_out()
                self._alarms()
                ControlDialogue(self._draft, wiring).carry_out()
            self._draft.complete_control()
        except (EOFError, KeyboardInterrupt):
            say("\nTo go on from here:")
            say(flags.command_for(self._draft, self._offline, from_flags))
            raise Aborted("the questions were not finished, so nothing is written") from None

    def _choose_procedure(self) -> None:
        titles = {flags.RECORD: "Only record, with no job"}
        for name in plugins.names("procedure"):
            try:
                titles[name] = plugins.find("procedure", name).title
            except ValueError as error:
                complain(str(error))
        say("\nThe test")
        table([[str(number), name, title] for number, (name, title) in enumerate(titles.items(), 1)])
        chosen = choose("Which one", list(titles))
        if chosen == flags.RECORD:
            self._draft.procedure = None
        else:
            self._draft.procedure = chosen

    def _job(self, procedure: str) -> None:
        draft = self._draft
        model = plugins.find("procedure", procedure).Parameters
        if "name" not in draft.specimen and (name := ask("  The specimen's name, for the report")):
            draft.specimen["name"] = name
        form = Form(draft, "parameters", draft.parameters)
        if procedure == bench.PROCEDURE:
            calibrating.ask_job(form)
        form.ask_required(model)
        unset = [key for key in model.model_fields if key not in draft.parameters]
        if faults := form.faults():  # some key is needed after all, because of another
            paragraph(f"  Note: {faults[0].partition(': ')[2]}")
            for key in [key for key in unset if model.model_fields[key].default is None][:4]:
                if form.faults():
                    form.ask_field(model, key, needed=False)
        for key in unset:  # a wrong guess at where a meter sits would not show in any reading
            if key.endswith("_at") and len(places := literals(model.model_fields[key].annotation)) > 1:
                question = f"{key}, where that meter sits ({' or '.join(places)})"
                form.ask(key, question, model.model_fields[key].default or "", needed=False)
        defaults = {key: model.model_fields[key].default for key in unset if key not in draft.parameters}
        shown = [_with_default(key, default) for key, default in defaults.items()]
        paragraph(f"  Further parameters, and their defaults: {', '.join(shown) or 'none'}")
        while True:
            has_answered = form.ask_more("To set one, type key=value, or the key alone. Enter goes on", model)
            if not has_answered and not complain(*form.faults()):
                return

    def _instruments(self) -> None:
        draft = self._draft
        drivers = [*plugins.names("driver"), *flags.profiles()]
        say("\nThe instruments")
        for name in list(draft.instruments):
            self._reach(name)
        table([[str(number), name] for number, name in enumerate(drivers, 1)])
        while True:
            if draft.instruments:
                driver = choose("Another instrument's driver", [*drivers, "no more"], "no more", _as_listed)
            else:
                driver = choose("The first instrument's driver", drivers, spell=_as_listed)
            if driver == "no more":
                return
            maker = driver.partition("-")[0]
            usual = _USUAL_NAMES.get(driver) or _USUAL_NAMES.get(maker, maker)
            free = next(
                name for number in ("", *range(2, 999)) if (name := f"{usual}{number}") not in draft.instruments
            )
            while (name := ask("  A short name for it", free)) in draft.instruments or ":" in name or "=" in name:
                complain("choose a name that is not taken, without : or =")
            draft.instruments[name] = flags.keys_for(driver)
            self._ask_address(name)
            form = Form(draft, f"instruments.{name}", draft.instruments[name])
            if models := flags.profiles().get(driver):
                form.table["model"] = choose(f"  Its model ({' or '.join(models)})", models)
            self._ask_settings(form, self._driver(name))
            self._reach(name)

    def _ask_settings(self, form: Form, driver: type[Driver]) -> None:
        if "primary_address" in driver.Settings.model_fields:
            answer = ask("  Its primary address, or its eight-digit number. Enter, if it is the only meter on the line")
            key = "secondary_address" if len(answer) > 3 else "primary_address"
            entries.put(form.table, key, answer)
        if driver.usual_interval:
            paragraph("  Each reading uses the meter's battery. Read only a meter with mains power every few seconds.")
            if self._draft.procedure:
                usual = ""
            else:
                usual = duration_text(driver.usual_interval)
            form.ask("interval", "The time between readings, like 10 s or 15 min", usual)
        elif self._draft.procedure == bench.PROCEDURE:
            form.table["interval"] = bench.INTERVAL
        else:
            form.table["interval"] = "5 s"
        form.ask_required(driver.Settings)

    def _driver(self, name: str) -> type[Driver]:
        try:
            driver: type[Driver] = plugins.find("driver", self._draft.instruments[name]["driver"])
        except ValueError as error:
            raise BadInput(f"{name}: {error}") from None
        return driver

    def _ask_address(self, name: str) -> None:
        forms = self._driver(name).addresses
        offered = {}
        as_visa = any(form.startswith("ASRL") for form in forms)
        if as_visa or any(form.startswith("COM") for form in forms):
            ports = {str(number): port for number, port in enumerate(plugged_in(), 1)}
            for number, port in ports.items():
                if as_visa:
                    offered[number] = port.port
                else:
                    offered[number] = port.address
            if ports:
                say("  This PC's serial ports:")
            else:
                say("  This PC has no serial port.")
            table([[number, port.port, port.description] for number, port in ports.items()], "    ")
        question = "  Its address"
        if forms:
            question += f", like {' or '.join(forms)}"
        if offered:
            question += ", or a port's number"
        while not (answer := ask(question)):
            pass
        self._draft.instruments[name]["address"] = flags.full_address(offered.get(answer, answer), forms)

    def _reach(self, name: str) -> None:
        """Tries the instrument until it answers, or until the user keeps it untried or drops it."""
        draft = self._draft
        while True:
            form = Form(draft, f"instruments.{name}", draft.instruments[name])
            if sound := not complain(*form.faults()):
                if self._offline:
                    return
                say(f"  Looking at {name}. This can take a minute.")
                try:
                    self._seen |= flags.show(name, looking.look(draft, name))
                    return
                except BadInput as error:
                    complain(*error.faults)
            if sound:
                choices = ["address", "setting", "retry", "keep", "drop"]
                unseen = " retry; keep it unseen;"
            else:
                choices = ["address", "setting", "drop"]
                unseen = ""
            answer = respelt(ask(f"  Type another address; or change a setting;{unseen} or drop it"), choices)
            if answer in ("", "address"):
                self._ask_address(name)
            elif answer == "setting":
                model = self._driver(name).Settings
                form.ask_more(f"key=value, for one of {', '.join(['timeout', *model.model_fields])}", model)
            elif answer == "drop":
                del draft.instruments[name]
            elif answer not in choices:
                form.table["address"] = flags.full_address(answer, self._driver(name).addresses)
            if answer in ("keep", "drop"):
                return

    def _alarms(self) -> None:
        draft = self._draft
        say("\nThe alarms. They call the operator, and switch nothing off.")
        while channel := ask("A channel to watch. Enter goes on"):
            if channel not in draft.channels:
                complain(f"there is no channel '{channel}'; {suggest(channel, draft.channels)}")
                continue
            name = f"{channel}_limit"
            form = Form(draft, f"alarms.{name}", draft.alarms.setdefault(name, {"channel": channel}))
            unit = str(draft.channels[channel].get("unit", "1"))
            for key in ("above", "below"):
                form.ask_level(key, f"Alarm {key} (Enter for no such limit)", unit, needed=False)
            form.ask("delay", "For how long, before it is raised", "0 s")
            if complain(*form.faults()):
                say("  So that alarm is not added.")
                del draft.alarms[name]
