"""Looks at a procedure's set values as a whole before any is written, so that no heater runs without a pump."""

from collections.abc import Callable, Mapping

from rig.control.heat import heaters_needing_a_pump, pumps_of
from rig.control.live_rig import LiveRig
from rig.ground.errors import Aborted


class SafeSetting:
    def __init__(self, rig: LiveRig, name_for: Callable[[str], str]) -> None:
        self._rig = rig
        self._name_for = name_for
        self._pumps = pumps_of(rig.config)
        self._heaters = heaters_needing_a_pump(rig.config)

    def prepare(self, targets: Mapping[str, float]) -> list[str]:
        """Returns the roles in the order in which to set them. It raises Aborted if they would heat with no pump."""
        config = self._rig.config
        moved: dict[str, str] = {}  # the output that each role moves
        is_on: dict[str, bool] = {}  # by output
        for role, value in targets.items():
            name = self._name_for(role)
            if loop := config.loop_for(name):
                moved[role] = loop.output
                is_on[loop.output] = True
            elif output := config.outputs.get(name) or config.output_for(name):
                moved[role] = output.name
                is_on[output.name] = value != output.safe
                self._rig.outputs.expect(output.name, value)
        self._refuse_heat_without_a_pump(is_on)

        def turn(role: str) -> int:
            """A pump that was off starts first, and one that stops does so last."""
            name = moved.get(role, "")
            if name not in self._pumps or is_on[name] == self._is_on_now(name):
                return 1
            return 0 if is_on[name] else 2

        return sorted(targets, key=turn)

    def _refuse_heat_without_a_pump(self, is_on: Mapping[str, bool]) -> None:
        if any(is_on.get(name, self._is_on_now(name)) for name in self._pumps):
            return
        for name in self._heaters:
            # An output with no kind may only enable the heat, so a job may leave it on as it stops the pump.
            stays_on = self._rig.config.outputs[name].kind == "heater" and self._is_on_now(name)
            if is_on.get(name, stays_on):
                pumps = " or ".join(self._pumps)
                raise Aborted(f"the job would have {name} on with no pump running; keep {pumps} on while {name} is on")

    def _is_on_now(self, name: str) -> bool:
        loops = [each for each in self._rig.controllers.values() if each.loop.output == name]
        return self._rig.outputs.is_wanted_on(name) or any(each.set_value is not None for each in loops)
