"""Computes the derived channels scan by scan, and keeps their integrals in the run's state for a resume."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from rig.channels.formula import Derivation
from rig.channels.running import Integral
from rig.storage.log import Log


class LiveDerivation:
    def __init__(self, derivation: Derivation, log: Log) -> None:
        self.derivation = derivation
        self.inputs = derivation.inputs
        self._log = log
        self._name = derivation.channel.name
        stored = iter(log.state.integrals.get(self._name, ()))
        self._carried = tuple(
            Integral(*next(stored, each)) if isinstance(each, Integral) else each for each in derivation.at_first
        )

    def value(self, t: float, inputs: Mapping[str, float]) -> float:
        derivation = self.derivation
        if derivation.is_withheld:
            return math.nan
        if not self._carried:
            return derivation.expression(inputs)
        values, self._carried = derivation.of_columns(np.array([t]), inputs, self._carried, derivation.stream)
        if integrals := [list(each) for each in self._carried if isinstance(each, Integral)]:
            state = self._log.state
            self._log.remember(replace(state, integrals={**state.integrals, self._name: integrals}))
        return float(values[0])
