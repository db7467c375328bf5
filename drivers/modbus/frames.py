"""This module builds Modbus requests, and finds their replies. pymodbus does the coding, and nothing here waits."""

import struct
from dataclasses import dataclass

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu import bit_message as bits
from pymodbus.pdu import register_message as registers

from drivers.modbus.points import BIT_TABLES, DataPoint

_DECODER = DecodePDU(is_server=False)
_RTU = FramerRTU(_DECODER)
_TCP = FramerSocket(_DECODER)
_READS: dict[str, type[ModbusPDU]] = {
    "coil": bits.ReadCoilsRequest,
    "discrete": bits.ReadDiscreteInputsRequest,
    "holding": registers.ReadHoldingRegistersRequest,
    "input": registers.ReadInputRegistersRequest,
}


@dataclass(frozen=True, slots=True)
class ModbusRequest:
    """A PDU, with the first bytes and the length of the PDU that answers it."""

    pdu: bytes
    reply_start: bytes
    reply_size: int

    @property
    def is_read(self) -> bool:
        return self.pdu[0] <= 4


def read_request(table: str, address: int, count: int) -> ModbusRequest:
    pdu = _encode(_READS[table](address=address, count=count))
    if table in BIT_TABLES:
        size = (count + 7) // 8
    else:
        size = 2 * count
    return ModbusRequest(pdu, bytes([pdu[0], size]), 2 + size)


def write_request(point: DataPoint, data: bytes, multiple: bool = False) -> ModbusRequest:
    """Use function 05 or 06 for a single bit or register, unless `multiple` asks for 15 or 16."""
    if point.type == "bit" and multiple:
        pdu = _encode(bits.WriteMultipleCoilsRequest(address=point.address, bits=[bool(data[0])]))
    elif point.type == "bit":
        pdu = _encode(bits.WriteSingleCoilRequest(address=point.address, bits=[bool(data[0])]))
    else:
        words = struct.unpack(f">{point.size}H", data)
        if point.size == 1 and not multiple:
            pdu = _encode(registers.WriteSingleRegisterRequest(address=point.address, registers=words))
        else:
            pdu = _encode(registers.WriteMultipleRegistersRequest(address=point.address, registers=words))
    return ModbusRequest(pdu, pdu[:5], 5)


def _encode(message: ModbusPDU) -> bytes:
    return bytes([message.function_code]) + _DECODER.encode(message)


def frame(request: ModbusRequest, device: int, transaction: int | None) -> bytes:
    """Frame the request for TCP if there is a transaction number, and otherwise for RTU."""
    if transaction is None:
        return _RTU.encode(request.pdu, device, 0)
    return _TCP.encode(request.pdu, device, transaction)


def find_reply(received: bytes, request: ModbusRequest, device: int, transaction: int | None) -> bytes | None:
    """Return the reply or exception that answers the request. Noise and replies to other requests are skipped."""
    framer = _RTU if transaction is None else _TCP  # Only TCP has transaction numbers.
    for start, size in _reply_forms(request):
        if transaction is None:
            head = bytes([device]) + start
            length = size + 3
        else:
            head = struct.pack(">HHHB", transaction, 0, size + 1, device) + start
            length = size + 7
        at = received.find(head)
        while at >= 0:
            if at + length > len(received):
                if size > 2 and at == 0:
                    return None  # the reply is arriving: its data must not be searched for an exception
                break
            if pdu := framer.decode(received[at : at + length])[3]:
                return pdu
            at = received.find(head, at + 1)
    return None


def answering_device(received: bytes, request: ModbusRequest, transaction: int) -> int | None:
    """Return the unit id in a TCP reply to this request, whichever id that is."""
    for start, size in _reply_forms(request):
        head = struct.pack(">HHH", transaction, 0, size + 1)
        rest = received.partition(head)[2]
        if rest[1:].startswith(start):
            return rest[0]
    return None


def _reply_forms(request: ModbusRequest) -> list[tuple[bytes, int]]:
    """Return the first bytes and the length of the normal reply, and of an exception."""
    return [(request.reply_start, request.reply_size), (bytes([request.pdu[0] | 0x80]), 2)]
