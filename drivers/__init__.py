"""This package holds the instrument drivers, with one module or package for each family.

Every driver passes `check_driver` against its simulator. On Linux, the Kamstrup, Modbus, Eastron, Janitza, text and
Intab drivers and VISA's serial port are also tested over a pty.

The simulators are tested with other people's clients:

- mbpoll reads `modbus`, `kamstrup-modbus`, `eastron-sdm630` and `janitza-umg`.
- PyKMP's `pykmp-tool` reads `kamstrup-kmp`, and pyMeterBus's `mbus-serial-req-multi` reads `m-bus`.
- PyMeasure, `julabo` and pyLauda set and read the profiles `fluke-7341`, `julabo` and `lauda`.
- QCoDeS's `Keysight34980A` reads `agilent-34980a`.

`python dev.py test` skips a client that is absent. `.ci/run` installs them all, and there a missing one is a failure.
"""
