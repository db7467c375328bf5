"""This package simulates blocks, baths and readouts. Each follows its protocol, and never reads the profile."""

from simulators.instruments.calibrators.circulators import Julabo, Lauda
from simulators.instruments.calibrators.fluke import Fluke914x, Fluke917x, Fluke7341
from simulators.instruments.calibrators.instrument import LineInstrument
from simulators.instruments.calibrators.readouts import Fluke1502A, MilliK

BY_PROFILE: dict[str, type[LineInstrument]] = {
    "fluke-914x": Fluke914x,
    "fluke-917x": Fluke917x,
    "fluke-7341": Fluke7341,
    "julabo": Julabo,
    "lauda": Lauda,
    "fluke-1502a": Fluke1502A,
    "isotech-millik": MilliK,
}
