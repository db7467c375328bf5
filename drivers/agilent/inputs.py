"""This module turns a channel of the rig file into the commands that set it up."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import BeforeValidator

from drivers.agilent.modules import Mainframe, Place
from rig.driver import Options, Wire, default, in_unit, units


def _junction(given: object) -> float | None:
    if given is None or given == "internal":
        return None
    try:
        celsius = units.quantity(given, "degC")
    except ValueError:
        raise ValueError('write "internal", or the temperature of the cold junction, like "0 degC"') from None
    if not -20 <= celsius <= 80:
        raise ValueError("the instrument takes a fixed reference from -20 to 80 °C only")
    return celsius


class InputOptions(Options):
    wires: Literal[2, 4] = 4
    """With 2 instead of 4, a resistance includes its leads."""
    offset_compensation: bool = False
    """It cancels thermal voltages in a resistance, and takes twice the time."""
    type: Literal["B", "E", "J", "K", "N", "R", "S", "T"] | None = None
    """A thermocouple needs B, E, J, K, N, R, S or T."""
    reference: Annotated[float | None, BeforeValidator(_junction)] = None
    """The cold junction's temperature, or by default `"internal"`, for which a 34980A needs a 34921A with a 34921T. A
    reference channel is not supported.
    """
    open_check: bool = True
    """An open thermocouple reads as missing, and not as a plausible number."""
    nplc: float | None = None
    """The mains cycles for a reading: 0.02, 0.2, 1 (the default), 2, 10, 20, 100 or 200."""
    lowest_frequency: Annotated[float, in_unit("Hz")] | None = None
    """3 Hz (the default), 20 Hz or 200 Hz. A silent channel takes 1 s, 0.1 s or 0.01 s."""
    # The range is fixed, since autorange goes down to 100 mV, where the hum on a stopped meter reads as 50 Hz.
    voltage_range: Annotated[float, in_unit("V")] = default("10 V")
    """The smallest of 100 mV, 1 V, 10 V, 100 V and 300 V that holds the pulses."""
    ohm_range: Annotated[float, in_unit("ohm")] | None = None
    """A power of ten. A Pt100 has 1 kΩ, a Pt500 or Pt1000 10 kΩ, and a `resistance` autorange. Above 300 Ω, a 34925A
    needs 10 kΩ.
    """


_APPLIES_TO = {
    "wires": ("resistance",),
    "offset_compensation": ("resistance",),
    "type": ("thermocouple",),
    "reference": ("thermocouple",),
    "open_check": ("thermocouple",),
    "nplc": ("resistance", "thermocouple", "voltage", "current"),
    "lowest_frequency": ("frequency",),
    "voltage_range": ("frequency",),
    "ohm_range": ("resistance",),
}
LONGEST_COMMAND = 127  # with its line feed, all that a serial port without flow control takes at a time
FET_OHMS = 300.0  # the most that a 34925A measures on the 1 kΩ range
_VOLTAGE_RANGES = (0.1, 1, 10, 100, 300)
_OHM_RANGES = tuple(10**n for n in range(2, 9))
_NPLC = (0.02, 0.2, 1, 2, 10, 20, 100, 200)
_FREQUENCY_WAIT = {3.0: 1.0, 20.0: 0.1, 200.0: 0.01}  # s before a channel with no signal gives up
# The ranges are fixed, so that the test current, and with it the self-heating, is the same at every temperature.
_RTD_RANGE = {"pt25": 100, "pt100": 1000, "pt500": 10000, "pt1000": 10000}


@dataclass(frozen=True)
class ModuleInput:
    wire: Wire
    channel: int
    commands: tuple[str, ...]  # each lacks its channel list; the first is the CONF
    unit: str  # as the instrument writes it
    seconds: float  # a generous estimate of one reading
    gain: float = 1.0  # converts a reading to the unit of the wire

    def occupies(self, place: Place, bypassed: bool) -> list[int]:
        """Returns the channels that this input takes up. Raises ValueError if the module cannot measure it there."""
        module = place.module
        signal = self.wire.signal
        options = self.wire.options
        if signal == "resistance" and module.series and not (bypassed and module.series == "resistors"):
            if options.wires == 2:
                remedy = "use four wires, or another module"
                if module.series == "resistors":
                    remedy += "; if its 100 Ω resistors are jumpered out, list the slot in the instrument's `bypassed`"
                raise ValueError(f"a {place.model} adds its own resistance to a 2-wire reading; {remedy}")
            if options.ohm_range == 100:
                raise ValueError(f'a {place.model} cannot use the 100 Ω range; write ohm_range = "1 kohm"')
        if signal == "resistance" and options.wires == 4:
            place.require(range(1, module.pair + 1), "a 4-wire measurement")
            return [self.channel, self.channel + module.pair]
        if signal == "count":
            place.require(module.totalizers, "counting")
        elif signal == "current":
            place.require(module.current, f"a {self.wire.sensor} sensor")
        else:
            place.require(module.channels, f"a {self.wire.sensor} sensor")
        if signal == "thermocouple" and options.reference is None and not module.reference:
            remedy = 'give the temperature of the cold junction, like reference = "0 degC"'
            raise ValueError(f"a {place.model} has no internal thermocouple reference; {remedy}")
        return [self.channel]


def read_input(frame: Mainframe, wire: Wire) -> ModuleInput:
    """Returns how a channel is measured. Raises ValueError if its keys do not fit together."""
    channel = frame.channel(wire.terminal)
    options = wire.options
    if wire.signal == "value":
        raise ValueError('say what is wired to it, like sensor = "pt100", "thermocouple", "voltage" or "4-20mA"')
    for key in sorted(options.model_fields_set):
        if wire.signal not in _APPLIES_TO[key]:
            raise ValueError(f"{key} does not apply to a {wire.sensor} sensor; remove it")
    if wire.signal == "count":
        return ModuleInput(wire, channel, ("CONF:TOT READ,",), "", 0.02)
    if wire.signal == "frequency":
        if options.lowest_frequency is None:
            lowest = 3.0
        else:
            lowest = options.lowest_frequency
        if lowest not in _FREQUENCY_WAIT:
            raise ValueError('lowest_frequency must be "3 Hz", "20 Hz" or "200 Hz"')
        if options.voltage_range not in _VOLTAGE_RANGES:
            raise ValueError('voltage_range must be "100 mV", "1 V", "10 V", "100 V" or "300 V"')
        counting = "CONF:FREQ ", f"FREQ:RANG:LOW {lowest:g},", f"FREQ:VOLT:RANG {options.voltage_range:g},"
        return ModuleInput(wire, channel, counting, "HZ", 0.2 + _FREQUENCY_WAIT[lowest])
    if options.nplc not in (None, *_NPLC):
        raise ValueError(f"nplc must be one of {', '.join(map(str, _NPLC))}")
    function, unit, commands = _integrating(wire)
    if options.nplc:
        commands.append(f"{function}:NPLC {options.nplc:g},")
    cycles = options.nplc or 1
    if options.offset_compensation:
        cycles *= 2
    seconds = 0.02 + 0.04 * cycles
    if wire.signal == "current":
        return ModuleInput(wire, channel, tuple(commands), unit, seconds, gain=1000.0)
    return ModuleInput(wire, channel, tuple(commands), unit, seconds)


def _integrating(wire: Wire) -> tuple[str, str, list[str]]:
    """Returns the name, the unit and the commands of a function that integrates over mains cycles."""
    options = wire.options
    if wire.signal == "voltage":
        return "VOLT:DC", "VDC", ["CONF:VOLT:DC AUTO,"]
    if wire.signal == "current":
        return "CURR:DC", "ADC", ["CONF:CURR:DC 0.1,"]
    if wire.signal == "resistance":
        function = "FRES" if options.wires == 4 else "RES"
        if options.ohm_range not in (None, *_OHM_RANGES):
            raise ValueError('ohm_range must be a power of ten, from "100 ohm" to "100000 kohm"')
        commands = [f"CONF:{function} {ohm_range(wire) or 'AUTO'},"]
        if options.offset_compensation:
            if (ohm_range(wire) or 0) > 10000:
                raise ValueError("offset_compensation works only up to the 10 kΩ range; remove it")
            commands.append(f"{function}:OCOM ON,")
        return function, "OHM", commands
    if options.type is None:
        raise ValueError('a thermocouple needs its type, like type = "K"')
    commands = [f"CONF:TEMP TC,{options.type},", "UNIT:TEMP C,"]
    if options.reference is None:  # left alone, the instrument would assume an ice bath
        commands.append("TEMP:TRAN:TC:RJUN:TYPE INT,")
    else:
        commands += ["TEMP:TRAN:TC:RJUN:TYPE FIX,", f"TEMP:TRAN:TC:RJUN {options.reference:g},"]
    if options.open_check:
        commands.append("TEMP:TRAN:TC:CHEC ON,")
    return "TEMP", "C", commands


def ohm_range(wire: Wire) -> int | None:
    """Returns the range in ohms, or None for autorange."""
    given: float | None = wire.options.ohm_range
    if given:
        return round(given)
    return _RTD_RANGE.get(wire.sensor or "")


def channel_list(channels: Sequence[int]) -> str:
    return f"(@{','.join(map(str, sorted(channels)))})"


def for_channels(command: str, channels: Sequence[int]) -> str:
    """Returns the command with its channel list. Neighbours become a range if the plain list would be too long."""
    if len(plain := command + channel_list(channels)) <= LONGEST_COMMAND:
        return plain
    runs: list[list[int]] = []
    for channel in sorted(channels):
        if runs and runs[-1][-1] == channel - 1:
            runs[-1].append(channel)
        else:
            runs.append([channel])
    items = []
    for run in runs:
        if len(run) == 1:
            items.append(str(run[0]))
        else:
            items.append(f"{run[0]}:{run[-1]}")
    return f"{command}(@{','.join(items)})"


def in_pieces(command: str, channels: Sequence[int]) -> list[str]:
    if len(whole := for_channels(command, channels)) <= LONGEST_COMMAND:
        return [whole]
    half = len(channels) // 2
    return in_pieces(command, channels[:half]) + in_pieces(command, channels[half:])


def set_up_commands(inputs: Sequence[ModuleInput]) -> list[str]:
    """Returns the commands that set the inputs up.

    Every CONF comes first, since each resets the reading format and, on the smaller mainframes, the scan list.
    """
    alike: dict[tuple[str, ...], list[int]] = {}
    for each in inputs:
        alike.setdefault(each.commands, []).append(each.channel)
    functions = [(commands[0], channels) for commands, channels in alike.items()]
    details = [(command, channels) for commands, channels in alike.items() for command in commands[1:]]
    return [
        *(piece for command, channels in functions + details for piece in in_pieces(command, channels)),
        for_channels("ROUT:SCAN ", [each.channel for each in inputs]),
        "FORM:READ:UNIT ON",
        "FORM:READ:CHAN ON",
    ]
