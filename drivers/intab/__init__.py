"""This package drives Intab PC-loggers. Intab's command words are not included, so the user puts them in a profile.

Intab's manuals for the 3100i and 3150, and the front matter of the Command Manual, confirm ASCII commands over RS-232,
and that a command wakes the logger. The template's voltage and current ranges are those of the 3100i. The 2100's manual
confirms on-line and off-line modes, averaging, a start from the keys, and room for 112 000 values. It also says that a
thermocouple with no ground reference reads far below absolute zero, and such a value is stored as missing.

The template is tried only at `socket://127.0.0.1:PORT`, where `rig sim serve` listens.
"""

from drivers.intab.driver import Intab

__all__ = ["Intab"]
