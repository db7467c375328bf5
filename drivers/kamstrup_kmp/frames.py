"""This module builds and decodes KMP frames. It does no I/O."""

import re
import struct
from binascii import crc_hqx
from collections.abc import Sequence

from rig.driver import BadReply

GET_SERIAL = 0x02
GET_REGISTERS = 0x10
MOST_REGISTERS = 8
_METER = 0x3F
_RESERVED = re.compile(rb"[\x80\x40\x0d\x06\x1b]")
_STUFFED = re.compile(rb"\x1b(.)", re.DOTALL)
_REPLY = re.compile(rb"\x40([^\x40\x0d]*)\x0d")  # an echoed request starts with 80, and holds no 40


def request(command: int, data: bytes = b"") -> bytes:
    body = bytes([_METER, command]) + data
    body += crc_hqx(body, 0).to_bytes(2)
    return b"\x80" + _RESERVED.sub(lambda byte: bytes([0x1B, byte[0][0] ^ 0xFF]), body) + b"\x0d"


def register_request(registers: Sequence[int]) -> bytes:
    return request(GET_REGISTERS, struct.pack(f">B{len(registers)}H", len(registers), *registers))


def replies(received: bytes, command: int) -> list[bytes]:
    """Returns the data of each valid reply to this command. Echoes, stray bytes and damaged frames are skipped."""
    found = []
    for stuffed in _REPLY.findall(received):
        body = _STUFFED.sub(lambda pair: bytes([pair[1][0] ^ 0xFF]), stuffed)  # in one pass: 1B E4 7F is 1B 7F
        if len(body) >= 4 and body[0] == _METER and body[1] == command and crc_hqx(body, 0) == 0:
            found.append(body[2:-2])
    return found


def records(data: bytes) -> dict[int, tuple[float, int]]:
    """Returns the value and the unit code of each register in a reply."""
    found = {}
    at = 0
    while at < len(data):
        if at + 5 > len(data) or (end := at + 5 + data[at + 3]) > len(data):
            raise BadReply("the meter's reply ends in the middle of a register")
        register, unit_code, size, sign_and_exponent = struct.unpack_from(">HBBB", data, at)
        if 1 <= size <= 8:  # anything longer is text
            mantissa = int.from_bytes(data[at + 5 : end])
            power = 10 ** (sign_and_exponent & 0x3F)
            if sign_and_exponent & 0x40:
                value = mantissa / power
            else:
                value = float(mantissa * power)
            if sign_and_exponent & 0x80:
                value = -value
            found[register] = value, unit_code
        at = end
    return found
