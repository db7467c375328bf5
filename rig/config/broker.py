"""Reads the MQTT broker's address from the rig file's [mqtt] table, and its login from the environment."""

import os
import re
import ssl

from rig.config.rig_tables import MqttTable
from rig.documents.document import Document, decode
from rig.documents.fields import Files

SIMULATED = "simulated"  # the first level of every topic of a simulated run
USERNAME = "HEATRIG_MQTT_USERNAME"
PASSWORD = "HEATRIG_MQTT_PASSWORD"


class _Socket(ssl.SSLSocket):
    def do_handshake(self, block: bool = False) -> None:
        """Closes the socket if the handshake fails. paho would leave one open for each attempt."""
        try:
            super().do_handshake(block)
        except OSError:
            self.close()
            raise


class Broker:
    def __init__(self, table: MqttTable, files: Files) -> None:
        self.host = table.host
        self.port = table.port or (8883 if table.tls else 1883)
        self.username = os.environ.get(USERNAME) or None
        self.password = os.environ.get(PASSWORD) or None
        self._table = table
        self._files = files

    def __str__(self) -> str:
        return f"the MQTT broker at {self.host}, port {self.port}"

    def tls(self) -> ssl.SSLContext | None:
        """Returns the TLS context, if TLS is used. It always verifies the broker's certificate and name."""
        if not (self._table.tls or self._table.ca_file):
            return None
        name = self._table.ca_file
        if name is None:
            context = ssl.create_default_context()
        else:
            context = self._trusting(self._files.read(name))
        context.sslsocket_class = _Socket
        return context

    @staticmethod
    def _trusting(content: bytes) -> ssl.SSLContext:
        if "PRIVATE KEY" in (text := decode(content)):
            raise ValueError("holds a private key, and would be stored with every run; give the certificate alone")
        certificates = re.findall(r"-----BEGIN CERTIFICATE-----[ -~\s]*?-----END CERTIFICATE-----", text, re.ASCII)
        try:
            return ssl.create_default_context(cadata="\n".join(certificates) or content or b"empty")
        except ssl.SSLError:
            raise ValueError("is not a certificate; give the broker's CA certificate, as PEM or DER") from None

    def cautions(self) -> list[str]:
        if self.password and not self.username:
            return [f"{PASSWORD} is not used, because {USERNAME} is not set"]
        if self.password and not self._table.tls and self.host not in ("localhost", "127.0.0.1", "::1"):
            return ["the MQTT password crosses the network unencrypted; set tls = true under [mqtt]"]
        return []


def check(table: MqttTable, document: Document) -> None:
    """Adds the table's faults to those of its rig file."""
    if not document.data.get("name"):
        document.fault("name", "is missing; add one, since it identifies this rig on the MQTT broker")
    if not re.fullmatch(r"[\w.-]+|[\da-fA-F]*:[\da-fA-F]*:[\w:.%]*", table.host):
        remedy = f"the port goes in `port`, and credentials in {USERNAME} and {PASSWORD}"
        document.fault("mqtt.host", f"should be a host name or an IP address alone; {remedy}")
    if table.prefix.strip("/").split("/")[0] in (SIMULATED, ""):
        document.fault("mqtt.prefix", f"should begin with a name other than '{SIMULATED}', such as \"lab/heatrig\"")
    if table.ca_file is not None and not table.tls:
        document.fault("mqtt.ca_file", "is only used with TLS; add tls = true")
    elif table.ca_file is not None:
        with document.at("mqtt.ca_file"):
            Broker(table, document.files).tls()
