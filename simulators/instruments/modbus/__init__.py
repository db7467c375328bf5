"""This package simulates Modbus devices. It is written from the protocol's description, without pymodbus."""

from simulators.instruments.modbus.plc import Modbus
from simulators.instruments.modbus.registers import Coding
from simulators.instruments.modbus.server import LineHabits, ModbusServer, Rejection

__all__ = ["Coding", "LineHabits", "Modbus", "ModbusServer", "Rejection"]
