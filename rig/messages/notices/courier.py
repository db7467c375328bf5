"""A process that hands messages to apprise, for one address.

apprise takes a second of processor time to load, can hang on a server, and logs addresses. In a process of its own it
holds up no scan, can be ended, and its log goes nowhere.

Standard input has JSON: {"address": …, "messages": [[title, body, tone], …]}. Standard output gets a line of JSON for
each message, in order, up to the first that fails: why it failed, or "".
"""

import json
import logging
import re
import sys

NOT_UNDERSTOOD = 2  # exit status


class _Complaints(logging.Handler):
    """Turns apprise's warnings into reasons of our own, because the warnings may quote the address."""

    reason = "it was not accepted"

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        if status := re.search(r"error=([1-5]\d\d)\b", text):
            self.reason = f"the server answered with status {status[1]}"
        elif "connection error" in text.lower():
            self.reason = "no connection, or the login was refused"


def main() -> None:
    import apprise

    order = json.load(sys.stdin)
    complaints = _Complaints(logging.WARNING)
    logging.getLogger("apprise").addHandler(complaints)
    service = apprise.Apprise.instantiate(order["address"])
    if service is None:
        sys.exit(NOT_UNDERSTOOD)
    sender = apprise.Apprise(service)
    for title, body, tone in order["messages"]:
        # As TEXT, apprise escapes it for the services that take HTML.
        sent = sender.notify(body, title, apprise.NotifyType(tone), apprise.NotifyFormat.TEXT)
        if not sent and len(title) + len(body) > service.body_maxlen:
            # Without splitting, it might be refused for ever and block every later notice.
            service.overflow_mode = apprise.OverflowMode.SPLIT
            sent = sender.notify(body, title, apprise.NotifyType(tone), apprise.NotifyFormat.TEXT)
        if not sent:
            print(json.dumps(complaints.reason), flush=True)
            return
        print(json.dumps(""), flush=True)


if __name__ == "__main__":
    main()
