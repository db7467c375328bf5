"""From an instrument's number to a channel's value."""

import math

import numpy as np
import pytest

from rig.channels.channel import Channel, Stream
from rig.channels.conversion import Converter
from rig.channels.formula import derivations
from rig.thermal.curves import CallendarVanDusen
from tests.support import rig_from

DAQ = '[instruments.daq]\ndriver = "agilent-34980a"\naddress = "TCPIP::127.0.0.1::5025::SOCKET"\n'


def converted(keys, raw):
    channel = rig_from(f'{DAQ}[channels.x]\ninstrument = "daq"\n{keys}').channels["x"]
    return Converter([channel]).convert_scan(0.0, np.array([raw]))[0]


@pytest.mark.parametrize(
    ("milliamperes", "bar"), [(0, math.nan), (3.59, math.nan), (3.61, -0.39), (12, 8), (20.9, 16.9), (21.1, math.nan)]
)
def test_a_current_that_signals_a_fault_is_no_reading(milliamperes, bar):
    """The limits are those of NAMUR NE 43."""
    keys = 'input = 1041\nsensor = "4-20mA"\nunit = "bar"\nrange = ["0 bar", "16 bar"]'
    assert converted(keys, milliamperes) == pytest.approx(bar * 1e5, nan_ok=True)


def test_the_offset_of_a_pt100_is_added_to_its_resistance():
    """IEC 60751 has 138.5055 ohm at 100 °C. The leads add 0.4 ohm."""
    keys = 'input = 1001\nsensor = "pt100"\nunit = "degC"\noffset = -0.4'
    assert converted(keys, 138.9055) == pytest.approx(100, abs=1e-3)


@pytest.mark.parametrize("valid", [None, (0, 100)])
def test_scale_and_offset_come_before_the_unit(valid):
    """A reply of 70 is 3 · 70 + 2 = 212 °F. Only the second channel has a range, which takes the longer way."""
    channels = [Channel.plain("t", "degF", "x", scale=3, offset=2), Channel("u", "V", scale=3, offset=2, valid=valid)]
    assert Converter(channels).convert_scan(0, np.array([70.0, 5.0])) == pytest.approx([100, 17])
    assert Converter(channels).convert([0], np.array([[70.0, 5.0]]))[0] == pytest.approx([100, 17])


def test_a_sensors_range_holds_for_the_scaled_signal_and_includes_its_ends():
    converter = Converter([Channel("u", "V", scale=4, offset=1, valid=(3, 11))])
    values = [converter.convert_scan(0, np.array([raw]))[0] for raw in (0.25, 0.5, 2.5, 2.75)]
    np.testing.assert_equal(values, [np.nan, 3, 11, np.nan])


@pytest.mark.parametrize(("raw", "expected"), [(-273.16, math.nan), (-273.15, -273.15), (6000, 6000), (6001, math.nan)])
def test_what_is_possible_for_one_channel_is_not_so_for_its_neighbour(raw, expected):
    converter = Converter([Channel("t", "degC"), Channel("p", "W")])
    np.testing.assert_equal(converter.convert_scan(0, np.array([raw, raw], dtype=float)), [expected, raw])
    np.testing.assert_equal(converter.convert([0], np.array([[raw, raw]], dtype=float)), [[expected, raw]])


def test_a_correction_is_applied_to_its_own_channel_alone():
    converter = Converter([Channel("a", "V"), Channel("b", "V", polynomial=(1, 2, 0.5))])
    assert converter.convert_scan(0, np.array([4.0, 4.0])) == [4, 1 + 8 + 8]


@pytest.mark.parametrize(
    ("keys", "before", "after", "hertz"),
    [
        ({}, 100, 100, 0),
        ({}, 100, 135, 3.5),
        ({"scale": 3}, 100, 135, 10.5),
        ({}, 100, 99, math.nan),
        ({"wrap": 65536}, 65530, 29, 3.5),
        ({"wrap": 65536}, 65535, 0, 0.1),
        ({"wrap": 65536}, 60000, 2464, 800),
        ({"wrap": 65536}, 60000, 2800, math.nan),  # over an eighth of the counter: it was reset
        ({"wrap": 65536}, 70000, 5, math.nan),
        ({"wrap": 2**32}, 2**32 - 1, 98999, 9900),
        ({"wrap": 2**32}, 2**32 - 1, 100999, math.nan),  # no meter pulses at over 10 kHz
        ({"saturation": 125}, 0, 1237, 123.7),
        ({"saturation": 125}, 0, 1238, math.nan),  # from 99 %
        ({"saturation": 125}, 0, 1300, math.nan),
        ({"saturation": 125, "wrap": 65536}, 65000, 694, 123),
    ],
)
def test_a_counters_flow_over_ten_seconds(keys, before, after, hertz):
    converter = Converter([Channel("q", "m3/s", kind="count", gain=2e-5, **keys)], interval=10)
    flows = converter.convert([30, 40], np.array([[before], [after]], dtype=float))[:, 0]
    assert list(flows) == pytest.approx([math.nan, hertz * 2e-5], nan_ok=True)


def test_a_counter_needs_two_counts_at_two_times_and_passes_over_a_missing_one():
    converter = Converter([Channel("q", "m3/s", kind="count")], interval=10)
    scans = [(5, 0), (5, 1), (5.5, 3), (15, math.nan), (25.5, 63), (20, 70), (30, 0)]
    found = [(converter.convert_scan(t, np.array([n], float))[0], converter.awaits_second_count(0)) for t, n in scans]
    rates, waiting = zip(*found, strict=True)
    np.testing.assert_equal(rates, [np.nan, np.nan, 4, np.nan, 3, np.nan, np.nan])
    assert waiting == (True, True, False, False, False, True, False)


def test_a_derived_channel_keeps_the_pace_of_its_slowest_input():
    streams = [Stream("fast", 1, (Channel("a", "V"),)), Stream("slow", 10, (Channel("b", "V"),))]
    formulas = {"c": "2 * a", "d": "a - b", "e": "c + d"}
    derived = derivations(streams, [Channel(name, "V", kind="derived", expression=x) for name, x in formulas.items()])
    assert [each.stream.name for each in derived] == ["fast", "slow", "slow"]
    columns = {"a": np.array([5.0, 7.0]), "b": np.array([1.0, 2.0])}
    assert list(derived[1].of_columns(np.array([0.0, 10.0]), columns, (), streams[1])[0]) == [4, 5]


@pytest.mark.parametrize("ohms", [50.0, 380.0])
def test_wrong_constants_cannot_give_an_impossible_temperature(ohms):
    channel = Channel("t", "degC", kind="rtd", curve=CallendarVanDusen(100.0, 3.9e-4, 0.0, 0.0))
    assert np.isnan(Converter([channel]).convert_scan(0.0, np.array([ohms]))).all()  # −1282 °C and 7179 °C
