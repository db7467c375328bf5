"""The `fluke-9102s` driver reads a dry-block calibrator's display and sets its set-point.

The 9102S manual confirms the command rules and the list of functions. Fluke's catalogue confirms the range, the
accuracy of ±0.25 K and the stability of ±0.05 K. The serial settings, command spellings and replies come from the
manuals of the 9009, 9103, 9105, 9140 and 9141.
"""

import contextlib
import re
from collections.abc import Hashable, Iterable
from typing import ClassVar

from rig.driver import (
    BadReply,
    Baud,
    Driver,
    Identity,
    NoReply,
    Refused,
    Scan,
    SerialPort,
    SerialSettings,
    Setup,
    Wire,
    units,
)

LOWEST = -10.0  # °C
HIGHEST = 122.0  # °C
# No other command is ever sent. `r=`, `al=` and `de=` alter the block's own calibration, and one lost character would
# turn `sr=` or `pr=` into `r=`.
_ALLOWED = re.compile(r"\*ver|t|s|u|sc|hl|sa|sa=0|du=h|lf=on|s=-?[0-9]{1,3}\.[0-9]")
_DEGREES = r"([-+]?\d{1,3}(?:\.\d+)?) *([cf])"
# The manuals of the family differ in spaces, and in `sc` or `scan`.
_REPLIES = {
    "*ver": r"ver\.? *([\w .-]+?) *, *([\w.-]+)",
    "t": rf"t: *{_DEGREES}",
    "s": rf"set: *{_DEGREES}",
    "u": r"u: *([cf])",
    "sc": r"sc(?:an)?: *(on|off?)",
    "hl": r"hl: *(\d{1,3}(?:\.\d+)?) *[cf]?",
    "sa": r"sa: *(\d{1,3})",
}
_MOST_NOISE = 4096  # bytes


class FlukeSettings(SerialSettings):
    baud: Baud = 2400


class Fluke9102S(Driver):
    Settings = FlukeSettings
    addresses = "COM4", "/dev/ttyUSB0", "socket://HOST:PORT"
    usual_inputs: ClassVar = {"temperature": "degC"}
    line_end = "\r"

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        SerialPort.check_address(setup.address)
        self._link = setup.lines.link(SerialPort, setup.address, **setup.settings.for_port())
        self._timeout = setup.timeout or 2.0 + 80 * setup.settings.byte_time

    def input_claims(self, wire: Wire) -> Iterable[Hashable]:
        if wire.sensor:
            raise ValueError("the block gives a finished value; remove `sensor`")
        return _claim_only(wire, "input", "temperature")

    def output_claims(self, wire: Wire) -> Iterable[Hashable]:
        return _claim_only(wire, "output", "set_point")

    def check_value(self, wire: Wire, value: float) -> None:
        if not LOWEST <= round(celsius := wire.unit.to_base(value), 6) <= HIGHEST:
            raise ValueError(f"{celsius:g} °C is outside the 9102S's range, {LOWEST:g} to {HIGHEST:g} °C")

    def unconfirmed(self) -> list[str]:
        return ["the serial settings and the form of the replies, which are those of its sister models"]

    async def connect(self) -> Identity:
        await self._link.open(max(self._timeout, 3.0))
        for setting in ("sa=0", "du=h", "lf=on"):  # no unasked temperatures, no echo
            await self._send(setting)
        # It answers in order, so once this is back no late reading is still to come.
        model, firmware = await self._ask("*ver")
        if re.match(r"9(?!102)\d{3}", model):
            raise Refused(f"this is a {model}, and the driver knows only the range of the 9102S; check the address")
        return Identity(f"Fluke {model}", firmware=firmware)

    async def configure(self) -> None:
        if await self._sends_unasked():
            await self._send("sa=0")  # it was the first request on the link, and may have been ignored
            if await self._sends_unasked():
                self.setup.log(
                    "the block still sends temperatures unasked; set its sample period to 0 on the front panel"
                )
        if (await self._ask("sc"))[0].lower() == "on":
            self.setup.log("scan is on, so the block heats and cools no faster than its scan rate")

    async def _sends_unasked(self) -> bool:
        return int((await self._ask("sa"))[0]) > 0

    async def scan(self) -> Scan:
        number, scale = await self._ask("t")
        celsius = units.unit(scale.upper()).to_base(float(number))
        return Scan([wire.unit.from_base(celsius) for wire in self.setup.inputs])

    async def write(self, wire: Wire, value: float) -> None:
        try:
            self.check_value(wire, value)
        except ValueError as error:
            raise Refused(str(error)) from None
        (scale,) = await self._ask("u")  # The unit can be changed on the front panel at any time.
        await self._send(f"s={units.unit(scale.upper()).from_base(wire.unit.to_base(value)):z.1f}")

    async def confirm(self, wire: Wire, value: float) -> bool:
        number, scale = await self._ask("s")
        wanted = units.unit(scale.upper()).from_base(wire.unit.to_base(value))
        if abs(float(number) - wanted) <= 0.0501:
            return True
        if wanted > (limit := float((await self._ask("hl"))[0])):
            raise Refused(f"the block's high limit is {limit:g} °{scale.upper()}; raise it on the front panel")
        return False

    async def close(self) -> None:
        await self._link.close()

    async def _send(self, command: str) -> None:
        if not _ALLOWED.fullmatch(command):
            raise Refused(f"'{command}' is never sent to the block")
        await self._link.write(f"{command}\r".encode())

    async def _ask(self, command: str) -> tuple[str, ...]:
        """Ask twice if need be, since the first request after a silence may be ignored."""
        with contextlib.suppress(NoReply, BadReply):
            return await self._ask_once(command)
        return await self._ask_once(command)

    async def _ask_once(self, command: str) -> tuple[str, ...]:
        """Returns the fields of the reply. Echoes and lines that were not asked for are skipped."""
        link = self._link
        clock = self.setup.clock
        await link.discard()
        await self._send(command)
        deadline = clock.now() + self._timeout
        received = b""
        while len(received) < _MOST_NOISE and (left := deadline - clock.now()) >= 0 and (data := await link.read(left)):
            received += data
            for line in received.decode("ascii", "replace").split("\r")[:-1]:
                if reply := re.fullmatch(_REPLIES[command], line.strip("\n "), re.IGNORECASE):
                    return reply.groups()
        if received.replace(f"{command}\r".encode(), b"").strip():
            raise BadReply(f"{received[:40]!r} is no answer to '{command}'; check the baud on the block's front panel")
        raise NoReply(f"no reply to '{command}' within {self._timeout:.3g} s; check the cable, the power and the baud")


def _claim_only(wire: Wire, kind: str, name: str) -> list[str]:
    if wire.terminal.strip().lower() != name:
        raise ValueError(f"the block has no {kind} '{wire.terminal}'; write {kind} = \"{name}\"")
    if wire.unit.base != "degC":
        raise ValueError(f"a temperature cannot be in '{wire.unit.text}'; write unit = \"degC\"")
    return [name]
