"""This module reads one meter out, in its turn on a line that other meters may share.

Every read-out begins with a reset or a selection. A meter answers in order, so after the acknowledgement no older
reply is still to come. It also makes the meter begin again at its first telegram.
"""

import asyncio
from collections.abc import Callable

from drivers.m_bus import frames
from drivers.m_bus.frames import Frame
from drivers.m_bus.readout import Readout
from drivers.m_bus.telegram import ApplicationError, Telegram, decode
from rig.driver import BadReply, LinkLost, NoReply, SerialPort, Setup

_TRIES = 3  # a meter may sleep through the first requests
_MOST_TELEGRAMS = 20
_BUSY_PAUSE = 1.0  # s
_MOST_NOISE = 4096  # bytes


class Master:
    def __init__(self, setup: Setup) -> None:
        settings = setup.settings
        SerialPort.check_address(setup.address)
        self._link = setup.lines.link(SerialPort, setup.address, **settings.for_port())
        self._clock = setup.clock
        self._secondary: str | None = settings.secondary_address
        self._frame_time: float = frames.LONGEST * settings.byte_time
        if self._secondary:
            self._address = frames.SELECTED
            self._greeting = frames.selection(self._secondary)
            self._meter = f"secondary address {self._secondary[:8]}"
        else:
            if settings.primary_address is None:
                self._address = frames.ANY_METER
            else:
                self._address = settings.primary_address
            self._greeting = frames.reset(self._address)
            self._meter = f"primary address {self._address}"
        # A meter begins within 330 bit times and 50 ms. A gateway may hold the reply back until it is whole.
        usual = 330 / settings.baud + 0.5
        if "://" in setup.address:
            usual += self._frame_time + 0.5
        self._timeout: float = setup.timeout or usual

    @property
    def longest_time(self) -> float:
        """Returns the seconds that a normal read-out may take."""
        return _MOST_TELEGRAMS * (self._timeout + self._frame_time)

    async def open(self) -> None:
        async with self._link.turn:
            await self._link.open(max(self._timeout, 3.0), self)

    async def close(self) -> None:
        async with self._link.turn:  # Another meter must not open the port while it is still closing.
            await self._link.close(self)

    async def read_out(self) -> Readout:
        for _ in range(_TRIES - 1):
            try:
                return await self._read_out()
            except ApplicationError as error:
                if not error.is_busy:
                    raise
            await asyncio.sleep(_BUSY_PAUSE)
        return await self._read_out()

    async def _read_out(self) -> Readout:
        async with self._link.turn:
            try:
                await self._link.discard()
            except LinkLost:  # a gateway may close an idle connection, and a silent meter closes it too
                await self._link.open(max(self._timeout, 3.0), self)
            await self._ask(self._greeting, lambda frame: frame.address is None)
            telegrams = [await self._telegram(0)]
            while telegrams[-1].has_more and len(telegrams) < _MOST_TELEGRAMS:
                try:
                    telegram = await self._telegram(len(telegrams))
                except (NoReply, BadReply) as error:
                    return Readout(telegrams, f"telegram {len(telegrams) + 1} did not come: {error}")
                if telegram.number != telegrams[0].number:
                    raise BadReply(f"two meters answer at {self._meter}; give each its own address")
                if _names(telegram) == _names(telegrams[0]):  # Some meters start again after their last telegram.
                    break
                telegrams.append(telegram)
            return Readout(telegrams)

    async def _telegram(self, place: int) -> Telegram:
        frame = await self._ask(frames.data_request(self._address, place), self._is_ours)
        return decode(frame.body)

    def _is_ours(self, frame: Frame) -> bool:
        if frame.address is None:
            return False
        if not self._secondary:
            return self._address in (frame.address, frames.ANY_METER)
        number = decode(frame.body).number
        return all(wanted in ("F", digit) for wanted, digit in zip(self._secondary, number, strict=False))

    async def _ask(self, request: bytes, is_answer: Callable[[Frame], bool]) -> Frame:
        """Send a request, and again unchanged if need be, which makes the meter repeat the same telegram."""
        heard = b""
        for _ in range(_TRIES):
            await self._link.discard()
            await self._link.write(request)
            received = b""
            deadline = self._clock.now() + 2 * (self._timeout + self._frame_time)
            while data := await self._link.read(self._timeout):
                received += data
                for frame in frames.from_meters(received):
                    if is_answer(frame):
                        return frame
                if len(received) > _MOST_NOISE or self._clock.now() > deadline:
                    break
            heard += received.replace(request, b"")
        if not heard:  # The port may be at fault, and its other users would keep it open. They open it again.
            await self._link.reset()
        raise self._unanswered(heard)

    def _unanswered(self, heard: bytes) -> NoReply | BadReply:
        for frame in frames.from_meters(heard):
            if frame.address is not None and not self._is_ours(frame):
                return BadReply(f"a meter with primary_address = {frame.address} answers in place of {self._meter}")
        if heard:
            causes = "two meters may have this address, or the baud may be wrong"
            return BadReply(f"the reply from {self._meter} is damaged; {causes}")
        remedy = "check the address, the baud and the level converter's power"
        return NoReply(f"no reply from {self._meter} to {_TRIES} requests; {remedy}")


def _names(telegram: Telegram) -> list[object]:
    return [record.name for record in telegram.records]
