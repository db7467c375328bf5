"""Real brokers on loopback, and a subscriber."""

import contextlib
import getpass
import json
import socket
import subprocess
import sys
import time

from paho.mqtt import client as paho

from tests.outside import program

AMQTT = """
import asyncio, sys
from amqtt.broker import Broker

async def main(port, secure_port=None, certificate=None, key=None):
    listeners = {"default": {"type": "tcp", "bind": f"127.0.0.1:{port}"}}
    if secure_port:
        secure = {"ssl": True, "certfile": certificate, "keyfile": key}
        listeners["secure"] = {"type": "tcp", "bind": f"127.0.0.1:{secure_port}", **secure}
    plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
    await Broker({"listeners": listeners, "plugins": plugins}).start()
    await asyncio.Future()

asyncio.run(main(*sys.argv[1:]))
"""
LOGIN = "bench", "correct-horse-7"


def until(condition):
    deadline = time.monotonic() + 60
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return result


def certificate(folder, name):
    """Signed by itself, for 127.0.0.1."""
    files = folder / f"{name}.pem", folder / f"{name}.key"
    how = (
        "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=lab -addext subjectAltName=IP:127.0.0.1"
    )
    command = [program("openssl"), *how.split(), "-out", files[0], "-keyout", files[1]]
    subprocess.run(command, check=True, capture_output=True)
    return files


@contextlib.contextmanager
def running(kind, folder, port, secure=()):
    """`secure` is a second port, its certificate and its key. There Mosquitto also wants LOGIN."""
    if kind == "amqtt":
        command = [sys.executable, "-c", AMQTT, *map(str, (port, *secure))]
    else:
        lines = [f"user {getpass.getuser()}", "per_listener_settings true"]
        lines += [f"listener {port} 127.0.0.1", "allow_anonymous true"]
        if secure:
            subprocess.run([program("mosquitto_passwd"), "-c", "-b", folder / "logins", *LOGIN], check=True)
            lines += [f"listener {secure[0]} 127.0.0.1", f"certfile {secure[1]}", f"keyfile {secure[2]}"]
            lines += [f"password_file {folder / 'logins'}"]
        (folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")
        command = [program("mosquitto"), "-c", folder / "mosquitto.conf"]

    def listening():
        assert process.poll() is None, (folder / "broker.log").read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", secure[0] if secure else port)) == 0

    with (folder / "broker.log").open("w") as log, subprocess.Popen(command, stdout=log, stderr=log) as process:
        try:
            until(listening)
            yield
        finally:
            process.kill()


class Heard(list):
    def on(self, ending):
        return [payload for topic, payload in self if topic.endswith(ending)]

    def status(self, status):
        """Waits for it."""
        return until(lambda: [each for each in self.on("/status") if each["status"] == status])[-1]


@contextlib.contextmanager
def subscribed(port, pattern):
    heard = Heard()
    ready = []
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.on_message = lambda _, __, message: heard.append((message.topic, json.loads(message.payload)))
    client.on_subscribe = lambda *_: ready.append(True)
    client.on_connect = lambda *_: client.subscribe(pattern, 1)
    client.connect("127.0.0.1", port)
    client.loop_start()
    try:
        until(lambda: ready)
        yield heard
    finally:
        client.disconnect()
        client.loop_stop()
        client.on_connect = None  # breaks the cycle, so that paho closes its own sockets now
