"""This module cuts a byte stream into Modbus requests, and wraps the replies."""


def _crc_of_byte(value: int) -> int:
    for _ in range(8):
        value = value >> 1 ^ (0xA001 if value & 1 else 0)
    return value


_CRC = [_crc_of_byte(value) for value in range(256)]


def crc(data: bytes) -> int:
    """Returns the CRC. It is 0 for a frame that ends in its own CRC."""
    value = 0xFFFF
    for byte in data:
        value = value >> 8 ^ _CRC[(value ^ byte) & 0xFF]
    return value


class TcpFraming:
    def __init__(self) -> None:
        self._pending = b""

    def feed(self, data: bytes) -> list[tuple[bytes, bytes]]:
        """Returns the header and the PDU of each whole request. The header ends in the device's id."""
        pending = self._pending + data
        requests = []
        while len(pending) >= 8:
            length = int.from_bytes(pending[4:6])
            if pending[2:4] != b"\0\0" or not 2 <= length <= 254:
                pending = b""
            elif len(pending) < 6 + length:
                break
            else:
                requests.append((pending[:7], pending[7 : 6 + length]))
                pending = pending[6 + length :]
        self._pending = pending
        return requests

    def wrap(self, header: bytes, pdu: bytes) -> bytes:
        return header[:4] + (len(pdu) + 1).to_bytes(2) + header[6:] + pdu


class RtuFraming:
    """A socket does not keep the pauses that end a frame on a real line, so a frame ends where its CRC fits."""

    def __init__(self) -> None:
        self._pending = b""

    def feed(self, data: bytes) -> list[tuple[bytes, bytes]]:
        pending = self._pending + data
        requests = []
        start = 0
        while start + 4 <= len(pending):
            rest = pending[start:]
            if rest[1] <= 6:
                length = 8
            else:
                length = len(rest)
            if rest[1] in (15, 16):
                if len(rest) > 6:
                    length = 9 + rest[6]
                else:
                    length = 9
            if length <= len(rest) and crc(rest[:length]) == 0:
                requests.append((rest[:1], rest[1 : length - 2]))
                pending = rest[length:]
                start = 0
            else:
                start += 1
        self._pending = pending[-256:]
        return requests

    def wrap(self, header: bytes, pdu: bytes) -> bytes:
        return header + pdu + crc(header + pdu).to_bytes(2, "little")
