"""This module turns the body of a meter's reply into records with names and values. It does no I/O."""

import io
import math
from dataclasses import dataclass, replace
from typing import Any, Literal

from drivers.m_bus.library import DataEncoding, DataInformationBlock, TelegramField
from drivers.m_bus.names import FUNCTIONS, RecordName
from drivers.m_bus.quantities import FB_TABLE, FD_TABLE, UNITS, Quantity, quantity_of
from rig.driver import BadReply, Refused

ByteOrder = Literal["little", "big"]
_BYTE_ORDERS: dict[int, ByteOrder] = {0x72: "little", 0x76: "big", 0x73: "little", 0x77: "big"}
_FIXED_STRUCTURE = (0x73, 0x77)
_APPLICATION_ERROR = 0x70
_TOO_BUSY = 8
_ENCRYPTED_MODES = (5, 7)
_FILLER = 0x2F
_END = b"\x0f"
_MORE_TELEGRAMS = 0x1F
_DATES = (0x6C, 0x6D)
_PLAIN_TEXT = 0x7C
_MAKERS_OWN = 0x7F
_POSITIVE_ONLY = 0x3B
_NEGATIVE_ONLY = 0x3C
_FUTURE_VALUE = 0x7E
_TOTALS = ("energy", "cooling_energy", "volume", "mass")
# In the fixed structure, nine unit codes in a row rise by powers of ten from each of these.
_FIXED_UNITS = {
    0x02: ("energy", 1.0),
    0x0B: ("energy", 1 / 3.6),
    0x14: ("power", 1.0),
    0x1D: ("power", 1 / 3.6),
    0x26: ("volume", 1e-6),
    0x2F: ("flow", 1e-6 / 3600),
}
_STORED_COPY = 0x3E  # the second counter is a stored value of the first


class ApplicationError(Refused):
    """The meter sent an error code in place of its records."""

    def __init__(self, code: int) -> None:
        causes = {_TOO_BUSY: "it is busy", 9: "it has been read too often, so give it a longer interval"}
        super().__init__(f"the meter gives no values: {causes.get(code, 'it reports a fault')} (M-Bus error {code})")
        self.is_busy = code == _TOO_BUSY


@dataclass(frozen=True)
class Record:
    name: RecordName
    unit: str  # in which it is shown
    value: float  # in the base unit; NaN if there is a fault
    fault: str = ""


@dataclass(frozen=True)
class Telegram:
    number: str  # the eight digits that begin the secondary address
    maker: str
    version: str
    status: int
    records: tuple[Record, ...]
    has_more: bool = False
    is_whole: bool = True  # false if its last records could not be separated


class _CutOff(Exception):
    """The rest of the telegram cannot be split into records."""


class _Bytes(io.BytesIO):
    def take(self, count: int) -> bytes:
        data = self.read(count)
        if len(data) < count:
            raise _CutOff
        return data

    def extensions(self, first: int) -> list[int]:
        """Read on for as long as the top bit says that another byte follows."""
        chain = [first]
        while chain[-1] & 0x80:
            if len(chain) > 10:
                raise _CutOff
            chain += self.take(1)
        return chain[1:]


def decode(body: bytes) -> Telegram:
    """Decode a frame from its CI field on. The records before one that is cut off are kept."""
    kind = body[0]
    if kind == _APPLICATION_ERROR:
        raise ApplicationError(int.from_bytes(body[1:2]))
    if kind not in _BYTE_ORDERS:
        raise Refused(f"the meter answers in a form that heatrig cannot read (CI field {kind:02X})")
    if len(body) < 13 or (kind in _FIXED_STRUCTURE and len(body) != 17):
        raise BadReply("the meter's reply has the wrong length for its form")
    order = _BYTE_ORDERS[kind]
    number = f"{int.from_bytes(body[1:5], order):08X}"
    if kind in _FIXED_STRUCTURE:
        return Telegram(number, "", "", body[6] & 0x1C, _fixed_records(body, order))
    if int.from_bytes(body[11:13], order) >> 8 & 0x1F in _ENCRYPTED_MODES and body[13:15] != b"\x2f\x2f":
        raise Refused("the meter's values are encrypted; ask its owner to switch the encryption off")
    maker = TelegramField(list(_low_byte_first(body[5:7], order))).decodeManufacturer
    data = _Bytes(body[13:])
    records = []
    is_whole = True
    try:
        while (dif := (data.read(1) or _END)[0]) & 0x0F != 0x0F or dif == _FILLER:
            if dif != _FILLER and (record := _record(dif, data, order)):
                records.append(record)
    except _CutOff:
        is_whole = False
    return Telegram(number, maker, str(body[7]), body[10], tuple(records), dif == _MORE_TELEGRAMS, is_whole)


def _low_byte_first(data: bytes, order: ByteOrder) -> bytes:
    if order == "little":
        return data
    return data[::-1]


def _record(dif: int, data: _Bytes, order: ByteOrder) -> Record | None:
    """Read one record. A date, a text and an empty record give None."""
    block = DataInformationBlock([dif, *data.extensions(dif)])
    vif = data.take(1)[0]
    code = vif & 0x7F
    if code == _PLAIN_TEXT:
        data.take(data.take(1)[0])
    extensions = [byte & 0x7F for byte in data.extensions(vif)]
    if vif in (0xFB, 0xFD):
        code = {0xFB: FB_TABLE, 0xFD: FD_TABLE}[vif] + extensions.pop(0)
    length, encoding = block.length_encoding
    if encoding == DataEncoding.ENCODING_VARIABLE_LENGTH:
        length = data.take(1)[0]
        if 0xE0 <= length <= 0xEF:
            length -= 0xE0
        elif length >= 0xC0:  # decoders disagree on these lengths, and a wrong one would make records out of data
            raise _CutOff
    digits = _low_byte_first(data.take(length), order)
    if not digits or code in _DATES or encoding == DataEncoding.ENCODING_VARIABLE_LENGTH:
        return None
    quantity, qualifiers, fault = _apply_extensions(code, extensions)
    storage, tariff, subunit = block.parse_dife()
    name = RecordName(quantity.name, FUNCTIONS[dif >> 4 & 3], storage, tariff or 0, subunit or 0, qualifiers.hex())
    return _record_with_value(name, quantity, digits, encoding, fault)


def _apply_extensions(code: int, extensions: list[int]) -> tuple[Quantity, bytes, str]:
    """Apply the VIF's extensions. Return the quantity, the extensions that change its meaning, and any fault."""
    quantity = quantity_of(code)
    if code == _MAKERS_OWN:
        return quantity, bytes(extensions), ""
    qualifiers = bytearray()
    fault = ""
    keeps_unit = True
    for place, extension in enumerate(extensions):
        if extension in (_MAKERS_OWN, 0x7C):  # the bytes after these belong to another table
            qualifiers += bytes(extensions[place:])
            break
        if 0x70 <= extension <= 0x77:
            quantity = replace(quantity, gain=quantity.gain * 10.0 ** (extension - 0x76))
        elif extension == 0x7D:
            quantity = replace(quantity, gain=quantity.gain * 1000)
        elif 0 < extension < 0x20:
            fault = f"the meter marks this value as faulty (code {extension:02X})"
        elif extension == _NEGATIVE_ONLY and quantity.name == "energy":
            quantity = replace(quantity, name="cooling_energy")
        elif extension not in (0, _POSITIVE_ONLY):
            qualifiers.append(extension)
            keeps_unit &= extension in (_NEGATIVE_ONLY, _FUTURE_VALUE)
    if not keeps_unit:  # it may be a date, a duration or an amount for each pulse
        quantity = Quantity(quantity.name)
    return quantity, bytes(qualifiers), fault


def _record_with_value(name: RecordName, quantity: Quantity, digits: bytes, encoding: Any, fault: str = "") -> Record:
    number = _number(digits, encoding, quantity)
    if not fault and not math.isfinite(number):
        fault = f"the meter gives {digits[::-1].hex().upper()}, which stands for no reading; is a sensor faulty?"
    if fault:
        value = math.nan
    else:
        value = number * quantity.gain + quantity.offset
    return Record(name, quantity.unit, value, fault)


def _number(digits: bytes, encoding: Any, quantity: Quantity) -> float:
    """Return NaN for each of the ways in which a meter says that it has no reading."""
    field = TelegramField(list(digits))
    if encoding == DataEncoding.ENCODING_REAL:
        return float(field.decodeReal)
    if encoding == DataEncoding.ENCODING_BCD:
        is_number = digits[::-1].hex().removeprefix("f").isdecimal()
        if is_number:
            return float(field.decodeBCD)
        return math.nan
    if quantity.name == "info":
        return float(int.from_bytes(digits, "little"))
    number = field.decodeInt
    limit = 1 << 8 * len(digits) - 1
    is_at_limit = number == -limit or (number == limit - 1 and len(digits) > 1)  # 127 °C can be true
    is_all_ones = number == -1 and (quantity.name in _TOTALS or len(digits) == 8)
    if is_at_limit or is_all_ones:
        return math.nan
    return float(number)


def _fixed_records(body: bytes, order: ByteOrder) -> tuple[Record, ...]:
    """Read the two counters of the fixed structure, which old meters use."""
    status = body[6]
    if status & 0x80:
        encoding = DataEncoding.ENCODING_INTEGER
    else:
        encoding = DataEncoding.ENCODING_BCD
    codes = [byte & 0x3F for byte in _low_byte_first(body[7:9], order)]
    records = []
    for code, digits in zip(codes, (body[9:13], body[13:17]), strict=True):
        is_stored = bool(status & 0x40) or code == _STORED_COPY
        if code == _STORED_COPY:
            unit_code = codes[0]
        else:
            unit_code = code
        for first, (name, size) in _FIXED_UNITS.items():
            if first <= unit_code < first + 9:
                quantity = Quantity(name, UNITS[name], size * 10.0 ** (unit_code - first))
                record_name = RecordName(name, storage=int(is_stored))
                records.append(_record_with_value(record_name, quantity, _low_byte_first(digits, order), encoding))
    return tuple(records)
