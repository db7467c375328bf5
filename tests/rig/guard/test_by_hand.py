"""`rig set` heats only on a flow that is there, and not on one that its own stop sequence has taken away."""

import time

import pytest

from tests.rig.guard.lab import boiler
from tests.support import cli

FLOW = '[channels.q]\ninstrument = "plc"\ninput = "input:0:float32"\nunit = "l/h"\n'
PROOFS = {
    "a start condition": ('until = { channel = "q", above = "40 l/h" }\ntimeout = "1 min"', ""),
    "an interlock": ('wait = "1 min"', '[interlocks.no_flow]\nchannel = "q"\nbelow = "40 l/h"\ndelay = "1 min"\n'),
}


def with_running_pump(lab, plc, proof, coasts):
    """Returns the rig file. The flow lasts for so many seconds after the pump has stopped."""
    step, table = PROOFS[proof]
    text = boiler(plc.address, FLOW + table, run_on=0.3).replace("value = 1", f"value = 1\n{step}", 1)
    (lab.folder / "rig.toml").write_text(text)
    plc.coils["pump"] = 1
    answer = plc.answer

    def answer_with_flow(request):
        stopped = [t for t, name, value in plc.changes if name == "pump"]
        plc.temperature = 0.0 if stopped and time.monotonic() > stopped[0] + coasts else 80.0
        return answer(request)

    plc.answer = answer_with_flow
    return lab.folder / "rig.toml"


@pytest.mark.parametrize("proof", PROOFS)
def test_a_flow_from_before_the_stop_sequence_proves_nothing(lab, plc, proof):
    said = cli("set", with_running_pump(lab, plc, proof, coasts=0), "heater", "on", "--for", "0.1s")
    assert ([change[1:] for change in plc.changes], said.returncode) == ([("pump", 0)], 3), said.stderr
    assert "heater was not set" in said.stderr


@pytest.mark.parametrize("proof", PROOFS)
def test_the_heater_goes_off_with_a_flow_that_was_only_running_down(lab, plc, proof):
    said = cli("set", with_running_pump(lab, plc, proof, coasts=1.5), "heater", "on", "--for", "8s")
    assert (said.returncode, plc.outputs) == (3, (0, 0))
    assert plc.changes[-1][0] - plc.changes[0][0] < 6
