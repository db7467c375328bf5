"""This package simulates a 34980A, 34970A, 34972A or DAQ970A.

It knows the commands for scanning, counting and switching, in long and short forms. It also knows those that other
programs often send, such as `*TST?`, `DISP:TEXT` and `ROUT:CHAN:DELAY`. As the manual says, `*OPC?` waits for the end
of the scan. It has no RTD or thermistor conversion, digital ports, alarms or external triggers.
"""

from simulators.instruments.agilent.mainframe import Agilent34970A, Agilent34972A, Agilent34980A, KeysightDaq970A

__all__ = ["Agilent34970A", "Agilent34972A", "Agilent34980A", "KeysightDaq970A"]
