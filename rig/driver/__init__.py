"""This is the public API for drivers, which import only from here and from `rig`. See docs/own-driver.md."""

from typing import TYPE_CHECKING

from rig.channels.channel import stale_after
from rig.documents import fields
from rig.documents.document import read_options
from rig.documents.fields import Options, default, in_unit
from rig.driver.field_logger import FieldLogger, LoggerStatus
from rig.driver.interface import Driver, Scan, Setup, Sighting, Survey, Wire
from rig.driver.link import BadReply, Busy, InstrumentError, Link, LinkLost, NoReply, Refused
from rig.driver.transports.serial_port import Baud, SerialPort, SerialSettings
from rig.driver.transports.tcp import TcpPort
from rig.driver.transports.visa import VisaPort
from rig.ground import units
from rig.ground.errors import BadInput, suggest
from rig.record.state import Identity

if TYPE_CHECKING:
    from rig.tables.following import LogFollower, LogRow, LogSettings
else:

    def __getattr__(name: str) -> object:
        """Imports the code that reads tables only for a driver that uses it. The guard must start quickly."""
        if name not in ("LogFollower", "LogRow", "LogSettings"):
            raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
        from rig.tables import following

        return getattr(following, name)


__all__ = [
    "BadInput",
    "BadReply",
    "Baud",
    "Busy",
    "Driver",
    "FieldLogger",
    "Identity",
    "InstrumentError",
    "Link",
    "LinkLost",
    "LogFollower",
    "LogRow",
    "LogSettings",
    "LoggerStatus",
    "NoReply",
    "Options",
    "Refused",
    "Scan",
    "SerialPort",
    "SerialSettings",
    "Setup",
    "Sighting",
    "Survey",
    "TcpPort",
    "VisaPort",
    "Wire",
    "default",
    "fields",
    "in_unit",
    "read_options",
    "stale_after",
    "suggest",
    "units",
]
