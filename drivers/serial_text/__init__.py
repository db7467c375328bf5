"""This package drives any instrument that speaks lines of text. A TOML profile has the instrument's commands."""

from drivers.serial_text.driver import SerialText

__all__ = ["SerialText"]
