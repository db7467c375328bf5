"""This package reads heat meters and other meters on wired M-Bus. pyMeterBus decodes the numbers."""

from drivers.m_bus.driver import MBus

__all__ = ["MBus"]
