"""Shows each flow in the unit of its channel, so that it reads the same in every output."""

from collections.abc import Mapping
from dataclasses import replace

from rig.channels.channel import Channel
from rig.evaluation.report.figures import own_flow_unit
from rig.verdict.results import Results


def show_in_own_units(results: Results, channels: Mapping[str, Channel]) -> None:
    """Sets the unit in which each flow of the results is shown. `channels` are by role.

    A calculated flow takes the unit of the role that its key names, or else that of the first flow.
    """
    chosen = {role: each.unit for role, each in channels.items() if own_flow_unit(each.unit, each.unit.base)}

    def unit_for(key: str, base: str) -> str:
        fitting = [role for role, unit in chosen.items() if unit.base == base]
        named = [role for role in fitting if role == key] or [role for role in fitting if role in key]
        return next((chosen[role].text for role in (*named, *fitting)), "")

    for values in (results.summary, *(point.values for point in results.points)):
        for key, value in values.items():
            if unit := unit_for(key, value.unit):
                values[key] = replace(value, shown_in=unit)
    for checks in (results.checks, *(point.checks for point in results.points)):
        for key, check in checks.items():
            if unit := unit_for(key, check.unit):
                checks[key] = replace(check, shown_in=unit)
    for certificate in results.certificates:
        show_in_own_units(certificate.results, channels)
