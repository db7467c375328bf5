"""The questions of `rig new` about pumps, heaters, valves and set values, and about what guards them."""

import contextlib
import itertools
from collections.abc import Collection

from rig.cli.new_rig.asking import Form, agrees, ask, choose, complain
from rig.cli.new_rig.wiring import WiringDialogue
from rig.commission.new_rig import control, entries
from rig.commission.new_rig.draft import Draft
from rig.commission.new_rig.entries import Table
from rig.config.job import Role
from rig.console.printing import paragraph, say
from rig.driver.interface import Driver
from rig.ground import units

_EXAMPLES = {"pump": "coil:0", "heater": "coil:1", "valve": "holding:104:float32"}


def _free_name(wanted: str, taken: Collection[str]) -> str:
    names = itertools.chain([wanted], (f"{wanted}{number}" for number in itertools.count(2)))
    return next(name for name in names if name not in taken)


class ControlDialogue:
    def __init__(self, draft: Draft, wiring: WiringDialogue) -> None:
        self._draft = draft
        self._wiring = wiring
        instruments = draft.rig().instruments.items()
        self._able = [name for name, each in instruments if each.driver.output_claims is not Driver.output_claims]
        self._plcs = draft.plcs()
        self._set_values: dict[str, list[float]] = {}

    def carry_out(self) -> None:
        draft = self._draft
        if not self._is_wanted():
            return
        self._set_values = draft.set_values()
        say("\nThe outputs. Nothing is switched now.")
        for name, keys in draft.outputs.items():
            if "kind" not in keys:
                kind = choose(f"Is {name} a pump, a heater, a valve, or other", [*_EXAMPLES, "other"])
                if kind == "other":
                    kind = ""
                entries.put(keys, "kind", kind)
        for kind, example in _EXAMPLES.items():
            while keys := self._ask_place(self._opening(kind), example):
                self._add(keys | {"kind": kind})
        self._ask_set_values()
        if draft.outputs:
            self._ask_heartbeat()
            self._ask_run_on()
            self._ask_interlocks()
            self._show_order()

    def _is_wanted(self) -> bool:
        question = "Does heatrig switch or set anything on this rig?"
        if self._draft.outputs or not self._able:
            return bool(self._draft.outputs)
        if self._plcs:
            return agrees(question)
        with contextlib.suppress(EOFError):  # a multiplexer seldom drives anything, so the answers may end here
            return agrees(question, "no")
        return False

    def _opening(self, kind: str) -> str:
        if control.of_kind(self._draft.outputs, kind):
            which = "another"
        else:
            which = "a"
        return f"Where is {which} {kind} wired"

    def _ask_place(self, question: str, example: str, otherwise: str = "Enter if there is none") -> Table:
        """Return the first keys of an output, or none."""
        if self._plcs:
            like = f"{self._plcs[0]}:{example}"
        else:
            like = "INSTRUMENT:OUTPUT"
        while answer := ask(f"{question}, like {like}? {otherwise}"):
            instrument, _, terminal = (part.strip() for part in answer.partition(":"))
            if instrument not in self._draft.instruments and len(likely := self._plcs or self._able) == 1:
                instrument = likely[0]
                terminal = answer
            keys: Table = {"instrument": instrument}
            entries.put(keys, "output", terminal)
            if not complain(*self._draft.faults_of_place(keys)):
                return keys
        return {}

    def _ask_name(self, usual: str) -> str:
        taken = {*self._draft.outputs, *self._draft.channels}
        while (name := ask("  A short name for it", _free_name(usual, taken))) in taken or {":", "=", ","} & set(name):
            complain("choose a name that is not taken, without : = or a comma")
        return name

    def _add(self, keys: Table) -> None:
        draft = self._draft
        name = self._ask_name(keys["kind"])
        form = self._describe(name, keys)
        is_coil = str(keys["output"]).lower().startswith("coil")
        if not is_coil:
            form.ask("unit", "Its unit, like % or kW; 1 if it is only on or off", "%")
        if not control.is_switch(keys):
            usual = "0-100" if keys["unit"] == "%" else ""
            self._ask_range(form, usual)
        form.ask("safe", "Its safe value, for when a run ends or trips", "0")
        control.complete_output(keys, draft.channels)
        if not control.is_switch(keys) and not complain(*form.faults()):
            has_loop = self._ask_loop(name)
            if keys["kind"] != "heater":
                form.ask("start", "Its value at the start", str(keys.get("start", "")))
            elif not has_loop:
                form.ask("start", "Its value at the start; or none, if the job sets it", needed=False, insist=True)
        self._keep_if_sound(name, form)

    def _describe(self, name: str, keys: Table) -> Form:
        self._draft.outputs[name] = keys
        return Form(self._draft, f"outputs.{name}", keys)

    def _ask_range(self, form: Form, usual: str) -> None:
        keys = form.table
        unit = str(keys["unit"])
        if entries.needs_scale(keys, "output"):
            form.ask_scale(unit)
        elif not entries.is_register(keys["output"]):
            form.ask("scale", f"What is 1 in the instrument's own unit worth, in {unit}? Like 10, if 10 V means 100")
        form.ask("limits", f"Its lowest and highest value in {unit}, like 10-90", usual)

    def _keep_if_sound(self, name: str, form: Form, *more: str) -> bool:
        if not complain(*form.faults(), *more):
            return True
        say(f"  So {name} is not added.")
        del self._draft.outputs[name]
        self._draft.loops = {each: keys for each, keys in self._draft.loops.items() if keys["output"] != name}
        return False

    def _unset(self, channels: Collection[str]) -> list[str]:
        """Return those of these channels that no loop or output sets yet."""
        held = [keys["input"] for keys in self._draft.loops.values()]
        held += [keys.get("sets") for keys in self._draft.outputs.values()]
        return [name for name in channels if name not in held]

    def _ask_loop(self, output: str) -> bool:
        draft = self._draft
        wanted = self._unset(self._set_values)
        if wanted:
            hint = f" (the test sets {', '.join(wanted)})"
        else:
            hint = ""
        choices = [*self._unset(draft.channels), "none"]
        while (channel := choose(f"  Which channel shall heatrig hold with it{hint}", choices, "none")) != "none":
            name = _free_name(channel, draft.loops)
            keys = draft.loops[name] = {"input": channel, "output": output}
            form = Form(draft, f"loops.{name}", keys)
            form.ask("action", f"Does more {output} raise or lower {channel}", "raise")
            if channel not in self._set_values:
                form.ask_level("set_value", f"Hold {channel} at", str(draft.channels[channel]["unit"]))
            draft.complete_control()
            if "limits" in keys:
                usual = " to ".join(map(str, keys["limits"]))
                form.ask("limits", "The range in which the loop may move it, so that the flow never stops", usual)
            if not complain(*form.faults()):
                return True
            del draft.loops[name]
        return False

    def _ask_set_values(self) -> None:
        paragraph("A boiler or a PLC with a controller of its own takes a set value.")
        for channel in self._unset(self._set_values):
            while not self._ask_set_value(channel, "Enter if it is set by hand"):
                pass
        question = "Another channel that has a set value"
        while (channel := choose(question, [*self._unset(self._draft.channels), "none"], "none")) != "none":
            self._ask_set_value(channel, "Enter leaves it out")

    def _ask_set_value(self, channel: str, otherwise: str) -> bool:
        """Return False if it was faulty, and so is not added."""
        draft = self._draft
        if not (keys := self._ask_place(f"Where does the set value of {channel} go", "holding:100:float32", otherwise)):
            return True
        name = _free_name(f"{channel}_set", draft.outputs)
        form = self._describe(name, keys)
        keys |= {"kind": "set-value", "sets": channel}
        form.ask("unit", "The unit in which it is sent", str(draft.channels[channel]["unit"]))
        unit = units.unit(str(keys["unit"]))
        values = self._set_values.get(channel, [])
        if values:
            say(f"  The test sets it from {unit.show(min(values))} to {unit.show(max(values))}.")
        self._ask_range(form, "")
        form.ask("safe", "Its safe value, for when a run ends or trips")
        if not values:
            form.ask("start", "Its value at the start; Enter for none", needed=False)
        problems = []
        try:
            if output := draft.rig().outputs.get(name):
                for value in values:
                    output.check(value)
        except ValueError as error:
            problems.append(str(error))
        return self._keep_if_sound(name, form, *problems)

    def _ask_heartbeat(self) -> None:
        draft = self._draft
        if not self._plcs or control.of_kind(draft.outputs, "heartbeat"):
            return
        paragraph(
            "heatrig can toggle a coil once a second. If this PC fails, a watchdog in the PLC then switches the outputs"
            " off. docs/control.md has its program."
        )
        if keys := self._ask_place("Where does that heartbeat go", "coil:2"):
            draft.outputs[_free_name("alive", draft.outputs)] = keys | {"kind": "heartbeat", "safe": 0}

    def _ask_run_on(self) -> None:
        outputs = self._draft.outputs
        heat = control.heat(outputs)
        if heat and control.of_kind(outputs, "pump", "valve") and not any("run_on" in k for k in outputs.values()):
            say("The stop")
            form = Form(self._draft, f"outputs.{heat[0]}", outputs[heat[0]])
            form.ask("run_on", "For how long must the flow run on after the heat is off", control.RUN_ON)

    def _ask_interlocks(self) -> None:
        draft = self._draft
        if not control.heat(draft.outputs):
            return
        say("\nThe interlocks. They make the rig safe, and it stays so until `rig reset`.")
        while not control.thermometers(draft.channels):
            say("A heater needs a thermometer that can switch it off, and there is none yet.")
            self._wiring.add(_free_name("t_heater", draft.channels), Role("the heater's temperature", "degC"))
        while not control.overheat_limits(draft.interlocks, draft.channels):
            thermometers = control.thermometers(draft.channels)
            question = f"Which thermometer shows first that it is too hot ({', '.join(thermometers)})"
            self._add_interlock("overheat", choose(question, thermometers), "above")
        others = [name for name in draft.channels if name not in control.thermometers(draft.channels)]
        if not control.needs_flow_limit(draft.outputs, draft.channels):
            others.append("none")
        while others != ["none"] and not control.flow_limits(draft.interlocks, draft.channels):
            channel = choose(
                f"Which channel proves that there is flow through the heater ({', '.join(others)})", others
            )
            if channel == "none":
                return
            self._add_interlock("no_flow", channel, "below")

    def _add_interlock(self, usual: str, channel: str, key: str) -> None:
        draft = self._draft
        name = _free_name(usual, draft.interlocks)
        form = Form(draft, f"interlocks.{name}", draft.interlocks.setdefault(name, {"channel": channel}))
        form.ask_level(key, f"Trip when {channel} is {key}", str(draft.channels[channel]["unit"]))
        control.complete_interlocks(draft.interlocks, draft.channels, draft.outputs)
        if "delay" in form.table:
            form.ask("delay", "For how long? The flow must come up within this time", control.FLOW_DELAY)
        tripped = [fault for each, fault in draft.tripped_by_the_job().items() if each == name]
        if complain(*form.faults(), *tripped):
            del draft.interlocks[name]

    def _show_order(self) -> None:
        draft = self._draft
        draft.complete_control()
        start = control.start_steps(draft.outputs, draft.interlocks, draft.channels)
        for title, steps in (("The start", start), ("The stop", control.stop_steps(draft.outputs))):
            if steps:
                paragraph(f"{title}: {'; '.join(map(_in_words, steps))}.")


def _in_words(step: Table) -> str:
    if until := step.get("until"):
        return f"{step['output']}; wait until {until['channel']} is above {until['above']}"
    if "wait" in step:
        return f"{step['output']}; wait {step['wait']}"
    return str(step["output"])
