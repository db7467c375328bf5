"""The published check values for water and for platinum thermometers."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from rig.channels.conversion import Converter
from rig.config.rig_file import load_rig
from rig.thermal import water
from rig.validation.case import Case, Comparison

# By kelvin and MPa: the specific volume in m³/kg, the enthalpy in kJ/kg and the specific heat in kJ/(kg·K).
_WATER = {
    (300, 3): (0.100215168e-2, 0.115331273e3, 0.417301218e1),
    (300, 80): (0.971180894e-3, 0.184142828e3, 0.401008987e1),
    (500, 3): (0.120241800e-2, 0.975542239e3, 0.465580682e1),
}
_NINE_DIGITS = 1e-8

# These tables give ohms by °C.
_PT100: dict[float, float] = {
    -100: 60.26,
    -40: 84.27,
    0: 100.00,
    20: 107.79,
    50: 119.40,
    100: 138.51,
    150: 157.33,
    200: 175.86,
}
_FIXED_POINTS = {
    -189.3442: 21.585975,
    -38.8344: 84.414211,
    0.01: 100.0,
    29.7646: 111.813889,
    156.5985: 160.980185,
    231.928: 189.279768,
    419.527: 256.891730,
    660.323: 337.600860,
}
_CERTIFICATE = {-38.8344: 21.563901, 29.7646: 28.561074, 231.927: 48.342838, 419.527: 65.608169, 660.32: 86.217653}

_IDEAL_CONSTANTS = "rtpw = 100\na4 = 0\nb4 = 0\na7 = 0\nb7 = 0\nc7 = 0\n"
_CERTIFICATE_CONSTANTS = """rtpw = 25.544261
a5 = -2.796694757957740e-4
b5 = -3.199472366290438e-4
a7 = -2.982376094442697e-4
b7 = -2.347216136920800e-5
c7 = 5.058518332814592e-6
"""
_RIG = """# Only its channel is used. The instrument is never contacted.
[instruments.daq]
driver = "agilent-34980a"
address = "TCPIP::127.0.0.1::5025::SOCKET"

[channels.t]
instrument = "daq"
input = 1001
sensor = "{sensor}"
unit = "degC"
serial = "reference"
"""


def _water(folder: Path) -> list[Comparison]:
    found = []
    for (kelvin, megapascals), (volume, enthalpy, specific_heat) in _WATER.items():
        state = (kelvin - 273.15, megapascals * 1e6)
        figures = [
            ("specific volume", "m³/kg", volume, 1 / water.density(*state)),
            ("enthalpy", "kJ/kg", enthalpy, water.enthalpy(*state) / 1e3),
            ("specific heat", "kJ/(kg·K)", specific_heat, water.specific_heat(*state) / 1e3),
        ]
        for name, unit, expected, obtained in figures:
            label = f"{kelvin} K and {megapascals} MPa: {name}"
            found.append(Comparison(label, unit, expected, obtained, _NINE_DIGITS * expected))
    return found


def _converted(
    folder: Path, sensor: str, constants: str, table: Mapping[float, float], within: float
) -> list[Comparison]:
    """Converts the table's ohms as a run does, with a rig file and, if there are constants, a calibration record."""
    (folder / "rig.toml").write_text(_RIG.format(sensor=sensor), "utf-8")
    if constants:
        (folder / "calibrations").mkdir()
        record = f'serial = "reference"\ndate = 2020-01-01\n{constants}'
        (folder / "calibrations/reference.toml").write_text(record, "utf-8")
    channel = load_rig(folder / "rig.toml").channels["t"]
    ohms = np.array([list(table.values())]).T
    temperatures = Converter([channel]).convert(range(len(table)), ohms).ravel()
    return [
        Comparison(f"{resistance:.9g} Ω", "°C", expected, float(obtained), within)
        for (expected, resistance), obtained in zip(table.items(), temperatures, strict=True)
    ]


def _pt100(folder: Path) -> list[Comparison]:
    return _converted(folder, "pt100", "", _PT100, 0.014)


def _fixed_points(folder: Path) -> list[Comparison]:
    return _converted(folder, "pt100", _IDEAL_CONSTANTS, _FIXED_POINTS, 0.0001)


def _certificate(folder: Path) -> list[Comparison]:
    return _converted(folder, "pt25", _CERTIFICATE_CONSTANTS, _CERTIFICATE, 0.0001)


CASES = [
    Case(
        "water",
        "The properties of liquid water",
        "IAPWS-IF97, IAPWS R7-97(2012), table 5.",
        "Every power is computed with these functions. They must give the table's nine digits.",
        _water,
    ),
    Case(
        "pt100",
        "A Pt100 without a calibration record",
        "The resistance table of IEC 60751, as it is commonly reprinted.",
        "Each resistance is converted as in a run. The table is rounded to 0.01 Ω, which allows 0.014 K.",
        _pt100,
    ),
    Case(
        "its-90",
        "The fixed points of ITS-90",
        "The resistance ratios of ITS-90 at its fixed points from argon to aluminium.",
        "An ideal thermometer of 100 Ω is converted as in a run, through its calibration record, within 0.1 mK.",
        _fixed_points,
    ),
    Case(
        "its-90-certificate",
        "A standard thermometer's ITS-90 certificate",
        "Isotech's sample certificate of a thermometer with 25.544261 Ω, in sub-ranges 5 and 7.",
        "The certificate's coefficients are entered as a calibration record. Its resistances are converted as in a "
        "run, within 0.1 mK.",
        _certificate,
    ),
]
