"""This package drives the Agilent/Keysight 34980A, and the smaller 34970A, 34972A and DAQ970A.

docs/instruments/agilent.md lists what is not confirmed. The other facts have these sources:

- Manuals and logs of real units give port 5025, the identity, the module query, channel numbers and 4-wire pairs.
- Manuals and other drivers give the set-up of resistance, voltage and thermocouples, the scan list, the trigger, the
  reading format, overloads, totalizers, the lock, relays and the 34951A.
- Manuals alone give the memory and its overflow bit, `R?` (its block form is from the DAQ970A's), `SYST:DATE?`,
  `SYST:TIME:SCAN?`, that `*OPC?` waits for a scan, the ohms that a module adds, autorange for frequency, and flow
  control. They also give the channels, identity and memory of the 34970A and 34972A, and that those resume a scan after
  a power cut.
"""

from drivers.agilent.driver import Agilent34970A, Agilent34972A, Agilent34980A, KeysightDaq970A

__all__ = ["Agilent34970A", "Agilent34972A", "Agilent34980A", "KeysightDaq970A"]
