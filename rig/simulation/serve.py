"""Serves a rig's simulated instruments on loopback, in real time, for any program to talk to."""

import asyncio
import contextlib
import re
from collections.abc import AsyncIterator
from dataclasses import dataclass

from rig.acquisition.probe import link_request
from rig.config.rig import Rig
from rig.simulation.bench import Bench

_LOOPBACK = re.compile(r"(?i)(?:://|::)(?:127\.0\.0\.1|localhost)::?(\d{1,5})\b")


@dataclass(frozen=True)
class Served:
    address: str
    as_in_rig_file: bool


@contextlib.asynccontextmanager
async def serving(rig: Rig, bench: Bench) -> AsyncIterator[dict[str, Served]]:
    """Yields each instrument's address. That is the rig file's own, if it names a free port of this PC."""
    servers: dict[str, asyncio.Server] = {}
    async with bench.running():
        try:
            # The rig file's ports are taken first, so that none of them is handed out by chance.
            for address in bench.lines:
                if wanted := _LOOPBACK.search(address):
                    with contextlib.suppress(OSError, OverflowError):
                        servers[address] = await bench.listen(address, int(wanted[1]))
            own = set(servers)
            served = {}
            for name, instrument in rig.instruments.items():
                address = instrument.table.address
                if address in own:
                    served[name] = Served(address, True)
                elif request := await link_request(rig, instrument):
                    if address not in servers:
                        servers[address] = await bench.listen(address)
                    served[name] = Served(request.port.loopback(servers[address].sockets[0].getsockname()[1]), False)
                else:  # The rig file's own file is never used, because it may be a real export.
                    served[name] = Served(bench.files[address].as_posix(), False)
            yield served
        finally:
            for server in servers.values():
                server.close()
