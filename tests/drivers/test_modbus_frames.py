import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.modbus.frames import find_reply, frame, read_request, write_request
from drivers.modbus.points import DataPoint, parse_point, plan_blocks
from simulators.instruments.modbus.framing import RtuFraming, TcpFraming

h = bytes.fromhex


def test_frames_of_the_sdm630_manual():
    voltage = read_request("input", 0, 2)
    assert frame(voltage, 1, None) == h("01 04 00 00 00 02 71 CB")
    assert find_reply(h("01 04 04 43 66 33 34 1B 38"), voltage, 1, None) == h("04 04 43 66 33 34")
    assert frame(read_request("holding", 0, 2), 1, None) == h("01 03 00 00 00 02 C4 0B")
    period = parse_point("holding:2:float32")
    write = write_request(period, period.encode(60))
    assert frame(write, 1, None) == h("01 10 00 02 00 02 04 42 70 00 00 67 D5")
    assert find_reply(h("01 10 00 02 00 02 E0 08"), write, 1, None) == h("10 00 02 00 02")
    assert find_reply(h("01 90 01 8D C0"), write, 1, None) == h("90 01")


@pytest.mark.parametrize(
    ("kind", "low_first", "swapped", "data", "value"),
    [
        ("int16", False, False, "FF 85", -123),
        ("uint16", True, False, "FF 85", 65413),
        ("uint16", False, True, "34 12", 0x1234),
        ("uint32", False, False, "12 34 56 78", 0x12345678),
        ("uint32", True, False, "56 78 12 34", 0x12345678),
        ("uint32", False, True, "34 12 78 56", 0x12345678),
        ("uint32", True, True, "78 56 34 12", 0x12345678),
        ("int32", True, False, "FF FE FF FF", -2),
        ("int64", False, False, "FF FF FF FF FF FF FF FE", -2),
        ("uint64", True, False, "00 04 00 03 00 02 00 01", 0x0001000200030004),
        ("float32", False, False, "42 70 00 00", 60),
        ("float32", True, False, "00 00 42 70", 60),
        ("float64", False, False, "40 4E 00 00 00 00 00 00", 60),
    ],
)
def test_types_and_orders(kind, low_first, swapped, data, value):
    point = DataPoint("holding", 0, kind, low_first, swapped)
    assert point.decode(h("AA BB" + data), 1) == value
    assert point.encode(value) == h(data)


def reply_to(transaction, device, pdu):
    if transaction is None:
        return RtuFraming().wrap(bytes([device]), pdu)
    return TcpFraming().wrap(transaction.to_bytes(2) + bytes(4) + bytes([device]), pdu)


transactions = st.none() | st.integers(1, 65535)
words = st.lists(st.binary(min_size=2, max_size=2), min_size=1, max_size=12).map(b"".join)


@given(words, transactions, st.binary(max_size=20), st.binary(max_size=20))
def test_a_reply_is_found_whole_byte_by_byte_and_among_junk(data, transaction, before, after):
    request = read_request("holding", 0, len(data) // 2)
    pdu = bytes([3, len(data)]) + data
    reply = reply_to(transaction, 7, pdu)
    assert [find_reply(reply[:n], request, 7, transaction) for n in range(len(reply))] == [None] * len(reply)
    assert find_reply(reply, request, 7, transaction) == pdu
    assert find_reply(before + reply + after, request, 7, transaction) == pdu


@given(words, st.integers(0), st.integers(0, 7))
def test_a_flipped_bit_spoils_an_rtu_reply(data, place, bit):
    reply = bytearray(reply_to(None, 7, bytes([3, len(data)]) + data))
    reply[place % len(reply)] ^= 1 << bit
    assert find_reply(bytes(reply), read_request("holding", 0, len(data) // 2), 7, None) is None


def test_replies_to_others_are_passed_over():
    request = read_request("holding", 0, 1)
    pdu = h("03 02 00 05")
    assert find_reply(reply_to(None, 8, pdu), request, 7, None) is None
    assert find_reply(reply_to(None, 7, h("04 02 00 05")), request, 7, None) is None
    assert find_reply(reply_to(41, 7, pdu), request, 7, 42) is None


def test_data_that_look_like_an_exception_are_data():
    pdu = h("03 06") + reply_to(None, 7, h("83 02")) + b"\0"
    assert find_reply(reply_to(None, 7, pdu)[:-1], read_request("holding", 0, 3), 7, None) is None


@given(st.sets(st.integers(0, 150), min_size=1), st.integers(4, 125))
def test_blocks_hold_each_point_once_and_nothing_else(slots, most):
    points = [DataPoint("input", 2 * slot, "float32") for slot in slots]
    blocks = plan_blocks(points, most)
    assert all(block.count <= most for block in blocks)
    read = [address for block in blocks for address in range(block.address, block.address + block.count)]
    assert read == sorted(2 * slot + word for slot in slots for word in (0, 1))
    assert sorted(index for block in blocks for index, _ in block.points) == list(range(len(points)))
