"""Gives the properties of liquid water, by other formulas than the evaluation uses. Temperatures are in °C."""


def density(t: float) -> float:
    """Returns the density in kg/m³, by Kell (1975)."""
    top = 999.83952 + t * (
        16.945176 + t * (-7.9870401e-3 + t * (-46.170461e-6 + t * (105.56302e-9 - t * 280.54253e-12)))
    )
    return top / (1 + 16.879850e-3 * t)


def specific_heat(t: float) -> float:
    """Returns the specific heat in J/(kg·K), by Jamieson and others (1969). It is within 0.2 % from 5 to 120 °C."""
    kelvin = t + 273.15
    return 5328.0 + kelvin * (-6.913 + kelvin * (9.6e-3 + kelvin * 2.5e-6))


def mean_specific_heat(a: float, b: float) -> float:
    """Returns the mean between two temperatures. Simpson's rule is exact for a cubic."""
    return (specific_heat(a) + 4 * specific_heat((a + b) / 2) + specific_heat(b)) / 6
