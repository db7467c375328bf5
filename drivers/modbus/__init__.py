"""This package speaks Modbus TCP and RTU. It has the driver for any device, and the base of meters with a map.

The RTU frames match Eastron's examples for the SDM630, and mbpoll reads and writes the simulator. Serial ports are
tested only over a Linux pty, without parity or timing.
"""

from drivers.modbus.device import ModbusDevice, ModbusSettings
from drivers.modbus.plc import Modbus
from drivers.modbus.points import DataPoint

__all__ = ["DataPoint", "Modbus", "ModbusDevice", "ModbusSettings"]
