"""This package reads Kamstrup meters with the Kamstrup Meter Protocol, on the optical port or a data module.

The frames, numbers and units are confirmed by Kamstrup's description for the 601/801, and by frames captured from a 403
and a 21, which the tests use.
"""

from drivers.kamstrup_kmp.driver import KamstrupKmp

__all__ = ["KamstrupKmp"]
