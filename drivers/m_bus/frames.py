"""This module builds and finds M-Bus frames. It does no I/O."""

from dataclasses import dataclass

SELECTED = 0xFD  # the address of the meter that was last selected
ANY_METER = 0xFE
LONGEST = 261  # bytes
_ACKNOWLEDGEMENT = 0xE5
_FROM_MASTER = 0x40


@dataclass(frozen=True)
class Frame:
    """A frame from a meter. An acknowledgement has no address and no body."""

    address: int | None = None
    body: bytes = b""  # from the CI field on


def _with_checksum(content: bytes) -> bytes:
    return content + bytes([sum(content) % 256, 0x16])


def reset(address: int) -> bytes:
    return b"\x10" + _with_checksum(bytes([0x40, address]))


def data_request(address: int, telegram: int) -> bytes:
    """Return the request for a telegram, counted from 0. The frame count bit changes from each to the next."""
    control = 0x5B if telegram % 2 else 0x7B
    return b"\x10" + _with_checksum(bytes([control, address]))


def selection(secondary_address: str) -> bytes:
    """Return the frame that selects a meter by the 16 digits of its number, maker, version and medium."""
    digits = bytes.fromhex(secondary_address)
    return b"\x68\x0b\x0b\x68" + _with_checksum(b"\x73\xfd\x52" + digits[3::-1] + digits[4:])


def from_meters(received: bytes) -> list[Frame]:
    """Return the valid frames that meters sent, in order. Echoes of requests and stray bytes are skipped."""
    frames = []
    at = 0
    while at < len(received):
        head = received[at : at + 5]
        if head[0] == _ACKNOWLEDGEMENT:
            frames.append(Frame())
            at += 1
        elif head[0] == 0x10 and (len(head) < 5 or _with_checksum(head[1:3]) == head[1:]):
            at += 5
        elif head[0] == 0x68 and len(head) < 4:
            break
        elif head[0] == 0x68 and head[3] == 0x68 and head[1] == head[2] >= 3:
            # A damaged or unfinished frame is skipped whole, since E5 may be among its data.
            end = at + head[1] + 6
            content = received[at + 4 : end - 2]
            if _with_checksum(content) == received[at + 4 : end] and not content[0] & _FROM_MASTER:
                frames.append(Frame(content[1], content[2:]))
            at = end
        else:
            at += 1
    return frames
