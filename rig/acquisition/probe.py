"""Talks on an instrument's link without its driver."""

import asyncio
import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from rig.config.rig import Instrument, Rig
from rig.driver.link import Carrier, InstrumentError, Lines, Link, Port

_QUIET = 0.3  # s after which a reply is taken to be over


@dataclass
class LinkRequest(Exception):
    port: type[Port]
    address: str
    settings: dict[str, Any]


class _Asking(Lines):
    """Ends a driver's work at the moment that it asks for its link."""

    simulated = True

    def carrier(self, port: type[Port], address: str, settings: dict[str, Any]) -> Carrier:
        raise LinkRequest(port, address, settings)


async def link_request(rig: Rig, instrument: Instrument) -> LinkRequest | None:
    """Returns the kind of port and the settings that its driver would use, or None if it uses no port."""
    try:
        driver = instrument.build(lines=_Asking(), folder=rig.folder)
        with contextlib.suppress(InstrumentError):
            await driver.connect()
        await driver.close()
    except LinkRequest as request:
        return request
    return None


async def exchange(link: Link, messages: Sequence[bytes], wait: float, show: Callable[[str, bytes], None]) -> bool:
    """Sends each message and shows its reply. Returns True if anything came.

    With no messages, it shows all that comes within `wait`.
    """
    loop = asyncio.get_running_loop()
    heard = False

    async def reply(deadline: float) -> bool:
        data = await link.read(max(0.0, deadline - loop.time()))
        try:
            while data and loop.time() < deadline and (more := await link.read(_QUIET)):
                data += more
        finally:
            if data:
                show("received", data)
        return bool(data)

    await link.open(max(wait, 5.0))
    try:
        for message in messages:
            await link.write(message)
            show("sent", message)
            if await reply(loop.time() + wait):
                heard = True
            else:
                show("received", b"")
        deadline = loop.time() + wait
        while not messages and loop.time() < deadline and await reply(deadline):
            heard = True
    finally:
        await link.close()
    return heard
