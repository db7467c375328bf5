"""Runs the viewer's web server until Ctrl-C."""

import contextlib
import errno
import os
import re
import secrets
import socket
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

import psutil
import uvicorn

from rig.ground.errors import BadInput
from rig.viewer.access import OWN_ADDRESSES
from rig.viewer.app import application

TOKEN = "HEATRIG_VIEW_TOKEN"
_USUAL_PORT = 8750


def token_for(host: str) -> str | None:
    """Returns the token for this address, or None for this PC's own addresses, which need none."""
    if host in OWN_ADDRESSES:
        return None
    token = os.environ.get(TOKEN) or secrets.token_urlsafe(18)
    if not re.fullmatch(r"[\w-]{16,}", token, re.ASCII):
        raise BadInput(f"{TOKEN} should be at least 16 letters, digits, - or _; or unset it to get a random one")
    return token


def serve(paths: Sequence[Path], host: str, port: int | None, announce: Callable[[str], None]) -> None:
    """Serves the runs.

    `announce` gets the address to open. Without a `port`, it takes the usual one if that is free, and otherwise any.
    """
    token = token_for(host)
    with _listening(host, port) as listener:
        _lower_priority()
        if host in ("0.0.0.0", "::"):
            name = socket.gethostname()
        elif ":" in host:
            name = f"[{host}]"
        else:
            name = host
        address = f"http://{name}:{listener.getsockname()[1]}/"
        if token:
            address += f"?token={token}"
        announce(address)
        config = uvicorn.Config(
            application([path.resolve() for path in paths], token),
            log_level="error",
            access_log=False,  # it would show the token
            lifespan="off",
            ws="none",
            proxy_headers=False,
            timeout_graceful_shutdown=2,
        )
        with contextlib.suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])


def _listening(host: str, port: int | None) -> socket.socket:
    if ":" in host:
        family = socket.AF_INET6
    else:
        family = socket.AF_INET
    try:
        if port is None:
            with contextlib.suppress(OSError):
                return socket.create_server((host, _USUAL_PORT), family=family)
        return socket.create_server((host, port or 0), family=family)
    except OSError as error:
        if error.errno in (errno.EADDRINUSE, errno.EACCES):
            raise BadInput(f"--port {port} is in use or not allowed; choose another, or leave it out") from None
        raise BadInput(f"--host {host} is not an address of this PC; give one that is, or 0.0.0.0 for all") from None


def _lower_priority() -> None:
    """Lowers this process's priority, so that a run on the same PC gets the processor first."""
    with contextlib.suppress(psutil.Error, OSError):
        if sys.platform == "win32":
            psutil.Process().nice(psutil.BELOW_NORMAL_PRIORITY_CLASS)
        else:
            os.nice(5)
