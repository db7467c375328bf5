"""This module opens plain TCP connections, at an address such as tcp://192.0.2.7:502."""

import socket
from urllib.parse import urlsplit

from rig.driver.link import Port


def host_and_port(address: str, default_port: int | None = None) -> tuple[str, int]:
    """Returns the host and the port. Raises ValueError unless the address is scheme://host:port."""
    try:
        parts = urlsplit(address)
        if parts.port is None:
            port = default_port
        else:
            port = parts.port
        if parts.hostname and port and not (parts.path.strip("/") or parts.query or " " in address):
            return parts.hostname.encode("idna").decode(), port
    except ValueError:
        pass
    scheme = address.partition(":")[0].lower()
    raise ValueError(f"'{address}' is not a network address; write it like \"{scheme}://HOST:PORT\"")


class TcpPort(Port):
    """A TCP connection. Its only setting is `default_port`, for an address that gives no port."""

    _socket: socket.socket | None = None

    @staticmethod
    def check_address(address: str) -> None:
        """Raises ValueError unless the address is tcp://HOST, with or without a port."""
        host_and_port(address, default_port=1)

    @staticmethod
    def loopback(port: int) -> str:
        return f"tcp://127.0.0.1:{port}"

    def open(self, timeout: float) -> None:
        self._socket = socket.create_connection(host_and_port(self.address, self.settings.get("default_port")), timeout)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def close(self) -> None:
        connection = self._socket
        self._socket = None
        if connection:
            connection.close()

    def write(self, data: bytes) -> None:
        self._within(5.0).sendall(data)

    def read(self, limit: int, timeout: float) -> bytes:
        try:
            data = self._within(timeout).recv(limit)
        except (BlockingIOError, TimeoutError):
            return b""
        if not data:
            raise ConnectionResetError("the connection was closed by the instrument")
        return data

    def _within(self, timeout: float) -> socket.socket:
        if self._socket is None:
            raise ConnectionError("the connection is not open")
        if self._socket.gettimeout() != timeout:
            self._socket.settimeout(timeout)
        return self._socket
