"""A column's plain numbers are read in one go, and its other cells one by one."""

import math

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from rig.tables.headings import Column
from rig.tables.numbers import EMPTY, JUNK, MARKED, OVERLOAD, READING, NumberReader
from rig.tables.options import ReadOptions

NAN = math.nan
# Each cell, as written with a decimal point, has its value and its state.
ODD = [
    ("", NAN, EMPTY),
    (" ", NAN, EMPTY),
    ("----", NAN, MARKED),
    ("nan", NAN, MARKED),
    ("OVLD", NAN, OVERLOAD),
    ("1_0", NAN, JUNK),
    ("1.2.3", NAN, JUNK),
    ("1\x002", NAN, JUNK),
    ("- 5.5", -5.5, READING),
    ("−7.25", -7.25, READING),
    ("12.5 kW", 12.5, READING),
]
PLAIN = st.integers(-99999, 99999).map(lambda hundredths: (f"{hundredths / 100:.2f}", hundredths / 100, READING))


@settings(max_examples=60, derandomize=True)
@given(st.lists(st.one_of(PLAIN, st.sampled_from(ODD)), min_size=1), st.sampled_from(["point", "comma"]))
def test_each_cell_is_read_whatever_stands_around_it(cells, decimal):
    texts, values, states = zip(*cells, strict=True)
    written = [text.replace(".", ",") if decimal == "comma" else text for text in texts]
    reader = NumberReader("log.csv", ReadOptions(decimal=decimal), ";", [])
    found = reader.read(Column(1, "p", "p", "kW"), np.array(written, object), str)
    np.testing.assert_array_equal(found[0], values)
    assert found[1].tolist() == list(states)
