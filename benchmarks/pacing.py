"""Scanning in real time: slow instruments side by side, and a large rig on its grid."""

import contextlib
import os
import socketserver
import sys
import termios
import threading
import time
from collections.abc import Iterator

import numpy as np
from paho.mqtt import client as paho

from benchmarks import rigs
from benchmarks.markdown import Target, targets
from benchmarks.processes import free_port, listening, scratch, started
from rig.ground.units import Array

# channels, and seconds that are not counted
_LARGE = 560
_WARM_UP = 5
_BROKER = """
import asyncio, sys
from amqtt.broker import Broker

async def main():
    listeners = {"default": {"type": "tcp", "bind": f"127.0.0.1:{sys.argv[1]}"}}
    plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
    await Broker({"listeners": listeners, "plugins": plugins}).start()
    await asyncio.Future()

asyncio.run(main())
"""


class _SlowInstrument(socketserver.StreamRequestHandler):
    def handle(self) -> None:
        with contextlib.suppress(OSError):
            for _ in self.rfile:
                time.sleep(0.2)
                self.wfile.write(b"50.0 " * 10 + b"\n")


def _round(instruments: int, scans: int) -> float:
    """Seconds for each scan of them all, from the first question to the last answer."""
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(scratch())
        ports = []
        for _ in range(instruments):
            server = stack.enter_context(socketserver.TCPServer(("127.0.0.1", 0), _SlowInstrument))
            threading.Thread(target=server.handle_request, daemon=True).start()
            ports.append(server.server_address[1])
        rigs.write(folder, 10, rigs.FLAT_OUT, scans, window=2.0, ports=ports)
        with started(folder, *rigs.RUN) as process:
            marks = process.notes()["marks"]
        rigs.check(folder, scans)
    return float(marks[-1][0] - marks[0][0]) / scans


def _share_of_a_core(seconds: int) -> float:
    with scratch() as folder:
        rigs.write(folder, _LARGE, 1.0, _WARM_UP + seconds, mark_every=1, window=5.0, pt100=True)
        with started(folder, *rigs.RUN) as process:
            marks = np.array(process.notes()["marks"])
        rigs.check(folder, _WARM_UP + seconds)
    elapsed, cpu, _ = marks[-1] - marks[_WARM_UP]
    return float(cpu / elapsed)


@contextlib.contextmanager
def _terminal() -> Iterator[tuple[int, bytearray]]:
    """A terminal of 160 by 50, and what has been drawn on it."""
    (near, far) = os.openpty()
    drawn = bytearray()
    termios.tcsetwinsize(far, (50, 160))

    def read() -> None:
        with contextlib.suppress(OSError), open(near, "rb", buffering=0) as screen:
            while data := screen.read(65536):
                drawn.extend(data)

    threading.Thread(target=read, daemon=True).start()
    try:
        yield far, drawn
    finally:
        os.close(far)


@contextlib.contextmanager
def _subscribed(port: int) -> Iterator[list[str]]:
    topics: list[str] = []
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.on_connect = lambda *_: client.subscribe("#")
    client.on_message = lambda _, __, message: topics.append(message.topic)
    client.connect("127.0.0.1", port)
    client.loop_start()
    try:
        yield topics
    finally:
        client.disconnect()
        client.loop_stop()


def _lateness(seconds: int) -> Array:
    """Of each slot at 10 Hz, from the first on. A slot that was left out is as late as the next scan."""
    port = free_port()
    scans = 10 * seconds
    with scratch() as folder, started(folder, sys.executable, "-c", _BROKER, port) as broker:
        broker.until(lambda: listening(port))
        rigs.write(folder, _LARGE, 0.1, scans, mark_every=1, window=5.0, pt100=True, broker=port)
        with _subscribed(port) as topics, _terminal() as (far, drawn), started(folder, *rigs.RUN, terminal=far) as run:
            starts = np.array(run.notes()["marks"])[:, 0]
            heard = sum("/readings/" in topic for topic in topics)
            if heard < 0.8 * scans or b"\x1b[?1049h" not in drawn or b"\x1b[?1049l" in drawn:
                raise RuntimeError(f"MQTT or the console was not on: {heard} readings, and {bytes(drawn[-2000:])!r}")
        rigs.check(folder, scans)
    slots = np.arange(starts[0], starts[-1], 0.1)
    return starts[np.searchsorted(starts, slots - 1e-3)] - slots


def measure(quick: bool) -> str:
    scans, seconds = (15, 10) if quick else (50, 60)
    one = _round(1, scans)
    eight = _round(8, scans)
    share = _share_of_a_core(seconds)
    late = _lateness(2 * seconds) * 1e3
    punctual = float((late <= 5).mean())
    ratio = eight / one
    spread = f"median {np.median(late):.1f} ms, 99th percentile {np.percentile(late, 99):.1f} ms"
    return targets(
        Target(
            "8 instruments that take 200 ms each, against one",
            f"{ratio:.3f} × ({eight * 1e3:.1f} ms, {one * 1e3:.1f} ms)",
            "under 1.1 ×",
            ratio < 1.1,
        ),
        Target("560 Pt100s at 1 Hz", f"{share * 100:.2f} % of a core", "under 2 %", share < 0.02),
        Target(
            "At 10 Hz with console and MQTT: scans within 5 ms",
            f"{punctual * 100:.1f} % of {len(late)} ({spread}, worst {late.max():.0f} ms)",
            "at least 99 %",
            punctual >= 0.99,
        ),
    )
