"""Sends an outbox's messages to the broker. It has a thread and an event loop of its own, and runs in real time."""

import asyncio
import contextlib
import hashlib
import logging
import threading
import time
from collections.abc import Callable
from typing import Any

from rig.config.broker import PASSWORD, USERNAME, Broker
from rig.messages.mqtt.outbox import Fields, Message, Outbox

KEEP_ALIVE = 20  # the broker sends the will after one and a half times this
PATIENCE = 10.0  # for the broker's answer
FAREWELL = 3.0  # the most that the end of a run waits for the broker
FIRST_BACK_OFF = 0.5
LONGEST_BACK_OFF = 30.0
_TURN = 0.1


class _Loop(asyncio.SelectorEventLoop):
    def run_in_executor(self, executor: Any, func: Callable[..., Any], *args: Any) -> "asyncio.Future[Any]":  # type: ignore[override]
        """Runs the function at once, which blocks this loop.

        aiomqtt would connect on a pool thread, and Python's exit would wait for that.
        """
        future = self.create_future()
        future.set_result(func(*args))
        return future

    def default_exception_handler(self, context: dict[str, Any]) -> None:
        """Ignores the error. A broken connection also fails the next publish, and is reported from there."""


class Sender:
    def __init__(self, broker: Broker, outbox: Outbox) -> None:
        self._broker = broker
        self._outbox = outbox
        self.trouble: str | None = None  # empty while connected; None until the first attempt has ended
        self._farewell: Fields = {}
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._keep_sending, name="mqtt", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def close(self, farewell: Fields) -> None:
        """Sends what is left, then this status."""
        self._farewell = farewell
        self._closing.set()
        self._thread.join(FAREWELL)

    def _keep_sending(self) -> None:
        back_off = FIRST_BACK_OFF
        while True:
            began = time.monotonic()
            last_try = self._closing.is_set()
            try:
                with asyncio.Runner(loop_factory=_Loop) as runner:
                    return runner.run(self._connection())
            except Exception as error:  # the run logs any error, and goes on
                self.trouble = _explain(error)
            if last_try:
                return
            if time.monotonic() - began > 2 * LONGEST_BACK_OFF:
                back_off = FIRST_BACK_OFF
            self._closing.wait(back_off)
            back_off = min(2 * back_off, LONGEST_BACK_OFF)

    def _status(self, fields: Fields) -> Message:
        return self._outbox.message("status", fields, retain=True)

    async def _connection(self) -> None:
        import aiomqtt

        broker = self._broker
        outbox = self._outbox
        will = self._status({"status": "lost"})
        client = aiomqtt.Client(
            broker.host,
            broker.port,
            username=broker.username,
            password=broker.password,
            tls_context=broker.tls(),
            # Every run of a rig has the same ID, so that a dead run's will cannot follow the next run's "online".
            identifier="heatrig" + hashlib.sha256(outbox.root.encode()).hexdigest()[:16],
            will=aiomqtt.Will(will.topic, will.payload, will.qos, will.retain),
            keepalive=KEEP_ALIVE,
            timeout=PATIENCE,
            logger=logging.Logger("mqtt", logging.CRITICAL),
        )

        async def send(message: Message) -> None:
            await client.publish(message.topic, message.payload, message.qos, message.retain)

        # `async with` would disconnect cleanly after an error too, and the broker would then discard the will.
        try:
            await client.__aenter__()
            await send(self._status({"status": "online"}))
            self.trouble = ""
            retained: dict[str, Fields] = {}
            while True:
                closing = self._closing.is_set()
                for message in outbox.due(retained):
                    await send(message)
                if not outbox.has_events:
                    if closing:
                        break
                    await asyncio.sleep(_TURN)
            await send(self._status(self._farewell))
            with contextlib.suppress(aiomqtt.MqttError):
                await client.__aexit__(None, None, None)
        finally:
            if connection := client._client.socket():
                asyncio.get_running_loop().remove_reader(connection.fileno())
                asyncio.get_running_loop().remove_writer(connection.fileno())
                connection.close()


def _explain(error: Exception) -> str:
    text = str(error) or type(error).__name__
    if "Not authorized" in text or "Bad user name" in text:
        return f"it refuses the login; check {USERNAME} and {PASSWORD}"
    if "CERTIFICATE_VERIFY_FAILED" in text:
        return f"its certificate is not trusted; check host and ca_file ({text})"
    if text == "Operation timed out":
        return "it does not answer"
    if "publish" in text:
        return "the connection broke"
    return text
