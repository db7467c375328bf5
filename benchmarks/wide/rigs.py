"""Setting up a rig of many channels, and the commands whose work has no size."""

import contextlib
import threading
from collections.abc import Iterator
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

from benchmarks.processes import Process, free_port
from benchmarks.wide.scene import Case, Scene

_OWN_PROCEDURE = """
from benchmarks.plugins import Judged
rig.register_procedure("own", Judged)
"""
_CONTRACT = "from benchmarks.specimens.steady_state import specimens\nrig.check_procedure(specimens())"


@contextlib.contextmanager
def _wired(folder: Path, channels: int) -> Iterator[None]:
    """Write the options for `rig new`, which makes the rig file. It has an output for every ten channels."""
    flags = [f"--instrument=plc=modbus@tcp://127.0.0.1:{free_port()}"]
    flags += [f"--channel=t{n}=plc:holding:{2 * n}:float32,unit=degC,accuracy=0.1K" for n in range(channels)]
    flags += [f"--output=pump{n}=plc:coil:{n},kind=pump" for n in range(channels // 10)]
    flags += [f"--interlock=hot{n}=t{n},above=120degC" for n in range(channels // 10)]
    (folder / "flags").write_text("\n".join(flags), "utf-8")
    yield


def _wait_until_serving(server: Process) -> None:
    server.until(lambda: "Serving" in server.log.read_text())


class _Inbox(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        self.rfile.read(int(self.headers["Content-Length"]))
        self.send_response(200)
        self.end_headers()

    def log_message(self, *arguments: object) -> None:
        pass


@contextlib.contextmanager
def _with_inbox(folder: Path, size: int) -> Iterator[None]:
    with HTTPServer(("127.0.0.1", 0), _Inbox) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        (folder / "addresses.txt").write_text(f"json://127.0.0.1:{server.server_port}", "utf-8")
        rig = '[instruments.plc]\ndriver = "modbus"\naddress = "tcp://127.0.0.1:5020"\n'
        rig += '[channels.t]\ninstrument = "plc"\ninput = "holding:0:float32"\nunit = "degC"\n'
        (folder / "rig.toml").write_text(f'{rig}[notices]\nfile = "addresses.txt"\n', "utf-8")
        try:
            yield
        finally:
            server.shutdown()


SCENES = [
    Scene(
        "A rig of {} channels",
        20,
        _wired,
        [
            Case("rig new --procedure record --offline @flags"),
            Case("rig check rig.toml --simulate"),
            Case("rig record rig.toml --simulate --yes --for 10min --trace trace"),
            Case("rig replay rig.toml trace"),
            Case("rig probe rig.toml plc --simulate --hex 000100000006010300000002"),
            Case("rig set rig.toml pump0 1 --simulate --yes"),
            Case("rig trial rig.toml --simulate --yes --no-write", statuses=(3,)),  # it has no watchdog
            Case("rig safe rig.toml --simulate"),
            Case("rig reset rig.toml"),
            Case("rig sim serve rig.toml", client=_wait_until_serving),
            Case("rig.check_driver('rig.toml')"),
        ],
    ),
    Scene(
        "Work without a size",
        0,
        _with_inbox,
        [
            Case("rig --help"),
            Case("rig ports"),
            Case("rig lab"),
            Case("rig notify rig.toml"),
            Case("rig init sequence bench"),
            Case("rig tune bench/rig.toml primary_flow --simulate --yes"),
            Case("rig demo sequence"),
            Case("rig validate"),
            Case(_OWN_PROCEDURE),
            Case(_CONTRACT),
        ],
    ),
]
