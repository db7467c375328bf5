"""The guard takes over a run's locks on a thread of its own, which may come after the guard has finished."""

from rig.safety import locks


def test_a_lock_that_is_taken_after_the_release_does_not_keep_the_rig(tmp_path, monkeypatch):
    monkeypatch.setenv("HEATRIG_LOCKS", str(tmp_path))
    addresses = {"plc": "the PLC"}
    with locks.Hold(locks.GUARD) as hold:
        pass
    hold.take(addresses)
    assert locks.holder_of(addresses) is None
