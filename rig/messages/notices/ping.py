"""Pings a monitoring service regularly.

The service raises an alarm when the pings stop, since a dead PC cannot send a notice.
"""

import base64
import math
import threading
import time
from urllib.parse import unquote, urlsplit

from rig.messages.notices.delivery import Reporter

_TIMEOUT = 10.0
_RETRY_AFTER = 15.0


def ping(address: str, *, simulated: bool = False) -> str:
    """Sends one GET, and returns why it failed, or "".

    An error's own text is never used, because it may quote the address.
    """
    import http.client
    import urllib.error
    import urllib.request

    headers = {"User-Agent": "heatrig (SIMULATED)" if simulated else "heatrig"}
    try:
        parts = urlsplit(address)
        if parts.scheme not in ("http", "https") or not parts.hostname:
            return "it must begin with http:// or https://"
        login, _, place = parts.netloc.rpartition("@")
        request = urllib.request.Request(parts._replace(netloc=place).geturl(), headers=headers)
        if login:
            request.add_unredirected_header(
                "Authorization", f"Basic {base64.b64encode(unquote(login).encode()).decode()}"
            )
        with urllib.request.urlopen(request, timeout=_TIMEOUT):
            return ""
    except urllib.error.HTTPError as error:
        error.close()
        return f"the server answered with status {error.code}"
    except (ValueError, http.client.InvalidURL):
        return "it is not a valid URL"
    except (OSError, http.client.HTTPException):
        return "no connection"


class Pinger:
    """Pings one address. It does so only when the run's own loop calls `tick`, so a frozen run stops pinging too."""

    def __init__(self, number: int, address: str, every: float, simulated: bool, report: Reporter) -> None:
        self._label = f"ping address {number}"
        self._address = address
        self._every = every
        self._simulated = simulated
        self._report = report
        self._due = -math.inf
        self._failing = False

    def tick(self) -> None:
        if time.monotonic() >= self._due:
            self._due = math.inf
            threading.Thread(target=self._ping, name="ping", daemon=True).start()

    def _ping(self) -> None:
        began = time.monotonic()
        problem = ping(self._address, simulated=self._simulated)
        if problem and not self._failing:
            self._report(f"{self._label} is not reached: {problem}. Trying again.", True)
        elif self._failing and not problem:
            self._report(f"{self._label} is reached again", False)
        self._failing = bool(problem)
        wait = self._every
        if problem:
            wait = min(wait, _RETRY_AFTER)
        self._due = began + wait
