"""`rig reload` and `rig acknowledge` from another terminal, on a rig that heats."""

from rig.safety import addresses, locks, rig_record
from rig.storage.mailbox import read_snapshot
from rig.storage.reader import RunFile
from tests import processes
from tests.rig.guard.lab import until
from tests.support import cli, free_port

MORE = """
[instruments.meter]
driver = "modbus"
address = "{address}"
[channels.power]
instrument = "meter"
input = "holding:0:float32"
unit = "W"
[alarms.cold]
channel = "t"
below = "500 degC"
"""


def test_a_new_address_is_locked_and_the_guard_still_acts_after_a_reload(lab, plc):
    lab.write(plc)
    process = lab.heating(plc)
    folder = lab.folder / "run"
    address = f"tcp://127.0.0.1:{free_port()}"
    place = dict.fromkeys(addresses.keys_of(address, lab.folder), "the meter")
    lab.write(plc, MORE.format(address=address))
    assert "RIG FILE DIFFERS" in cli("status", folder).stdout
    assert "channels.power is added" in cli("reload", folder, "--check").stdout
    with locks.holding_rig(place, "check"):
        refused = cli("reload", folder)
    assert refused.returncode == 3 and "is in use by `rig check`" in refused.stderr

    taken = cli("reload", folder)
    assert taken.returncode == 0 and "instruments.meter is added" in taken.stdout
    assert locks.holder_of(place).pid == processes.python_of(process).pid
    until(lambda: any(place.keys() <= set(permit.addresses) for permit in rig_record.all_permits()))
    until(lambda: (snapshot := read_snapshot(folder)) and snapshot.alarms)
    assert cli("acknowledge", folder, "--by", "Ada").returncode == 0
    until(lambda: "ALARM cold (acknowledged by Ada)" in cli("status", folder).stdout)

    lab.write(plc)
    assert cli("reload", folder).returncode == 0
    assert locks.holder_of(place) is None and plc.outputs == (1, 1)
    processes.kill(process)
    until(lambda: plc.outputs == (0, 0))
    with RunFile(folder) as stored:
        assert len(stored.state.reloads) == 2 and "power" in stored.channels
        assert {gap.instrument for gap in stored.gaps()} == {"meter"}
