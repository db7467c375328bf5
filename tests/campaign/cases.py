"""Draws a case from a seed: a rig and its PLC, what goes wrong with them and with the PC, and what people do."""

import math
import random
from dataclasses import dataclass, replace

HEATER_LIMIT = 79.5  # %; a register of whole numbers cannot hold it
TOO_HOT = 90  # °C
LEAST_FLOW = 200  # l/h
FLOW_FIRST = 6  # s from the pump's start to the heater's
RUN_ON = 12  # s
PATIENCE = 8  # s for which a flow may be low, or a temperature stuck
VALVE_FIRST = 3  # s from the valve's stop to the heater's, where the rig file asks for such a wait
COOL = 45  # °C at which a run-on with `until` is over
LONGEST_COOLING = 20  # s
GUARD_AFTER = 10  # s for which a run may be frozen
RESTART = 3  # s that a PLC takes at least

HESITATIONS = ("busy", "acknowledge")  # these are habits, and no faults, if they last only for seconds
LINE_FAULTS = ("late", "lost", "mute", "hang up", "no path")
PLC_FAULTS = (*HESITATIONS, *LINE_FAULTS, "refused", "ignored", "restart")
PLANT_FAULTS = ("hot", "blocked", "stuck", "open")
MOVES = ("pump falls", "heater rises")  # from an operator's panel
FAULTS = (*PLC_FAULTS, *PLANT_FAULTS, *MOVES, "meter away", "drive away", "drive dead", "sleep", "disk full")

BY_A_PERSON = ("stop", "stop now")
BY_ITSELF = ("finish", "exception", "exit")
CRASHES = ("kill", "freeze")  # the guard takes over
INTERRUPTIONS = (*CRASHES, "power cut", "reboot", "reboot with hang-up")
COMEBACKS = ("boot", "safe, then boot", "resume")


@dataclass(frozen=True)
class Fault:
    kind: str
    at: float
    until: float


@dataclass(frozen=True)
class Act:
    """What happens to one command, in seconds from its start."""

    faults: tuple[Fault, ...]
    ending: str
    ends_at: float
    hurried_at: float | None = None  # a later `rig stop --now`
    cut_at: float | None = None  # the PC goes down
    begins: str = "start"  # or one of COMEBACKS
    is_harmless: bool = False  # nothing in it, or before it, is a danger


@dataclass(frozen=True)
class Plc:
    delay: float = 0.0  # s from a write until it takes effect
    shows_at_once: bool = False  # a write stands in its register until the next cycle, which is `delay` long
    register: str = "whole"  # of the heater: "whole", "tenths" or "float32"
    steps: str = ""  # it takes the "nearest" or the next "lower" step of 0.5 %
    watchdog: float = 0.0  # s, if it has one
    resets_heartbeat: bool = False
    in_cycles: bool = False  # it takes only the last write of each cycle, which is `delay` long, and then shows it
    phase: float = 0.0  # the share of a cycle that has passed at the start

    @property
    def cycle(self):
        """The seconds from one run of its program to the next. Zero stands for a quick PLC behind a slow line."""
        return self.delay if self.in_cycles or self.shows_at_once else 0.0


@dataclass(frozen=True)
class Case:
    seed: int = 0
    acts: tuple[Act, ...] = ()
    plc: Plc = Plc()
    test: bool = False  # or a recording
    loop: bool = True  # a PI loop moves the heater; or the start sequence switches it on
    shared_gateway: bool = False
    valve: str = ""  # an output on the meter, which stops "first", "first, with a wait" or "last"
    has_drive: bool = False  # the pump is on an instrument of its own
    sensor_on_meter: bool = False  # the overheat sensor; or it is on the PLC
    pump_in_stop: bool = True
    left_on: bool = False  # the heater is on when heatrig starts
    automatic_restart: bool = False
    run_on: float = RUN_ON  # s; with none, the stop sequence has no wait at all
    proves_flow: bool = False  # the start waits `until` there is flow
    cools: bool = False  # the run-on lasts `until` the rig is cool

    @property
    def longest_run_on(self):
        return LONGEST_COOLING if self.cools else self.run_on


def draw(seed):
    chance = random.Random(seed)

    def odds(share):
        return chance.random() < share

    case = Case(
        seed,
        plc=_plc(chance),
        test=odds(0.4),
        loop=odds(0.6),
        shared_gateway=odds(0.5),
        valve=chance.choice(["", "", "", "first", "first, with a wait", "last"]),
        has_drive=odds(0.35),
        sensor_on_meter=odds(0.35),
        pump_in_stop=odds(0.8),
        left_on=odds(0.15),
        automatic_restart=odds(0.6),
        proves_flow=odds(0.3),
        cools=odds(0.25),
    )
    if case.valve in ("", "first") and odds(0.15):
        case = replace(case, run_on=0, cools=False, pump_in_stop=True)
    endings = ["finish", "stop", *BY_A_PERSON, "power cut", *INTERRUPTIONS]
    if case.test:
        endings += ["exception", "exit"]
    first = _act(chance, case, chance.choice(endings), is_harmless=odds(0.4))
    if first.ending == "finish" or not (first.cut_at or odds(0.4)):
        return replace(case, acts=(first,))
    second = _act(chance, case, chance.choice(BY_A_PERSON), is_harmless=first.is_harmless)
    second = replace(second, begins=chance.choice(["boot", "boot", *COMEBACKS]), cut_at=None)
    return replace(case, acts=(first, second))


def _plc(chance):
    shows_at_once = chance.random() < 0.3
    longest = 0.9 if shows_at_once else 4.0  # heatrig cannot see such a PLC's cycle, so it must be under a beat
    plc = Plc(
        delay=chance.choice([0.01 * (longest / 0.01) ** chance.random(), chance.uniform(0.01, longest)]),
        shows_at_once=shows_at_once,
        register=chance.choice(["whole", "tenths", "float32"]),
        steps=chance.choice(["", "nearest", "lower"]),
        watchdog=chance.choice([0, 0, 3, 3, 8]),
        resets_heartbeat=chance.random() < 0.3,
        in_cycles=not shows_at_once and chance.random() < 0.5,
        phase=chance.random(),
    )
    if plc.watchdog and plc.resets_heartbeat and plc.cycle > 1:
        # No beat ever reads back, so heatrig cannot follow this cycle. docs/control.md asks for a longer watchdog.
        return replace(plc, watchdog=12)
    return plc


def _act(chance, case, ending, is_harmless):
    ends_at = chance.uniform(0.1, 10) if chance.random() < 0.1 else chance.uniform(20, 55)
    faults = _harmless_faults(chance, case, ends_at) if is_harmless else _faults(chance, case, ends_at)
    act = Act(tuple(faults), ending, ends_at, is_harmless=is_harmless)
    if ending == "power cut":
        return replace(act, cut_at=ends_at)
    if ending.startswith("reboot"):
        return replace(act, cut_at=ends_at + 90)  # systemd's patience
    if ending == "stop" and chance.random() < 0.3:
        return replace(act, cut_at=ends_at + chance.uniform(1, RUN_ON))
    if ending not in CRASHES and chance.random() < 0.1:
        return replace(act, hurried_at=ends_at + chance.uniform(0, RUN_ON))
    return act


def _faults(chance, case, ends_at):
    # A third of the acts go wrong only while the rig is being stopped, where the order matters.
    earliest = ends_at if chance.random() < 0.33 else 0
    kinds = [kind for kind in FAULTS if case.has_drive or not kind.startswith("drive")]
    for _ in range(chance.choice([1, 1, 1, 2, 2, 3, 5])):
        kind = chance.choice(kinds)
        at = earliest if chance.random() < 0.2 else chance.uniform(earliest, ends_at + RUN_ON)
        length = chance.uniform(*chance.choice([(0.5, 3), (3, 8), (8, 40), (40, 120)]))
        if kind == "disk full":
            yield Fault(kind, chance.uniform(1, ends_at + 1), math.inf)
        else:
            yield Fault(kind, at, at + (max(length, RESTART) if kind in ("restart", "drive dead") else length))


def _harmless_faults(chance, case, ends_at):
    """Each is over, and the rig has had time to recover, before the next comes."""
    longest = {"meter away": 4 if case.valve else 25, "open": 25}
    if case.has_drive:
        longest["drive away"] = 4
    # A watchdog rightly acts when the PLC takes no heartbeat for too long. The docs say how long it must wait.
    spare = (case.plc.watchdog or math.inf) - _needed_by_watchdog(case.plc)
    if spare > 0.2:
        longest |= dict.fromkeys((*HESITATIONS, "sleep"), min(spare, 4.5))
    if spare > 2.2:  # a lost reply is waited for, and may be asked for a second time
        longest |= dict.fromkeys(LINE_FAULTS, min(spare - 2, 3))
    at = chance.choice([0, ends_at, chance.uniform(0, 30), chance.uniform(0, ends_at + RUN_ON)])
    for _ in range(chance.choice([0, 1, 1, 2])):
        kind = chance.choice(sorted(longest))
        until = at + chance.uniform(0.2, longest[kind])
        yield Fault(kind, at, until)
        at = until + chance.uniform(15, 30)


def _needed_by_watchdog(plc):
    """Return the seconds that a watchdog must wait even if the PLC is never busy."""
    if plc.resets_heartbeat and plc.cycle > 1:
        return 2 + 3 * plc.cycle
    return 2.5 + plc.cycle


def rig_file(case):
    sensor = "meter" if case.sensor_on_meter else "plc"
    register = "float32" if case.plc.register == "float32" else "uint16"
    text = _instrument(case, "plc", 1, 2) + _instrument(case, "meter", 2, 2 if case.sensor_on_meter else 5)
    if case.has_drive:
        text += _instrument(case, "drive", 3, 5)
    text += f"""
[channels]
t = {{ instrument = "{sensor}", input = "input:0:float32", sensor = "4-20mA", unit = "degC", range = ["0 degC", "400 degC"] }}
q = {{ instrument = "plc", input = "input:2:float32", unit = "l/h" }}
room = {{ instrument = "meter", input = "input:2:float32", unit = "degC" }}
[outputs.pump]
instrument = "{"drive" if case.has_drive else "plc"}"
output = "coil:0"
safe = 0
[outputs.heater]
instrument = "plc"
output = "holding:0:{register}"
unit = "%"
scale = {0.1 if case.plc.register == "tenths" else 1}
safe = 0
limits = [0, {HEATER_LIMIT}]
[safety]
automatic_restart = {str(case.automatic_restart).lower()}
[interlocks]
hot = {{ channel = "t", above = "{TOO_HOT} degC" }}
dry = {{ channel = "q", below = "{LEAST_FLOW} l/h", delay = "{PATIENCE} s" }}
stuck = {{ channel = "t", stuck_for = "{PATIENCE} s" }}
"""  # noqa: E501
    if len(case.acts) == 1:  # a rig that is still hot from an earlier act may really cool so fast
        text += 'quench = { channel = "t", falls_by = "12 K", within = "10 s" }\n'
    if case.valve:
        text += '[outputs.valve]\ninstrument = "meter"\noutput = "coil:0"\nsafe = 0\nstart = 1\n'
    if case.plc.watchdog:
        text += '[outputs.alive]\ninstrument = "plc"\noutput = "coil:1"\nsafe = 0\n[heartbeat]\noutput = "alive"\n'
    if case.loop:
        text += '[loops.t]\ninput = "t"\noutput = "heater"\nband = "40 K"\nintegral_time = "60 s"\n'
        text += 'set_value = "70 degC"\n'
    return text + _sequences(case)


def _instrument(case, name, unit, interval):
    address = f"tcp://127.0.0.1:{5020 if case.shared_gateway else 5020 + unit}"
    keys = f'driver = "modbus"\naddress = "{address}"\ndevice_id = {unit}\ninterval = "{interval} s"\n'
    return f"[instruments.{name}]\n{keys}"


def _sequences(case):
    text = '[[start]]\noutput = "valve"\n' if case.valve == "last" else ""
    text += f'[[start]]\noutput = "pump"\nvalue = 1\nwait = "{FLOW_FIRST} s"\n'
    if case.proves_flow:
        text += f'until = {{ channel = "q", above = "{LEAST_FLOW} l/h" }}\ntimeout = "30 s"\n'
    if not case.loop:
        text += '[[start]]\noutput = "heater"\nvalue = 50.3\n'
    if case.valve.startswith("first"):
        text += '[[stop]]\noutput = "valve"\n'
    if case.valve == "first, with a wait":
        text += f'wait = "{VALVE_FIRST} s"\n'
    text += f'[[stop]]\noutput = "heater"\nwait = "{case.run_on} s"\n'
    if case.cools:
        text += f'until = {{ channel = "t", below = "{COOL} degC" }}\ntimeout = "{LONGEST_COOLING} s"\n'
    if case.valve == "last":
        text += f'[[stop]]\noutput = "pump"\nwait = "{PATIENCE + 4} s"\n[[stop]]\noutput = "valve"\n'
    elif case.pump_in_stop:
        text += '[[stop]]\noutput = "pump"\n'
    return text
