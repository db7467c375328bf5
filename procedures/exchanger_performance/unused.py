"""Warns of the parts of a log that the results leave out."""

import copy
from collections.abc import Iterator, Sequence

from procedures.exchanger_performance import evaluation
from rig.method import Checkpoint, Circuit, Data, Text, Value, Wording

_OTHER_UA = Wording(
    "exchanger.other-ua",
    "At point {subject}, UA was {earlier} earlier in the log. The result is that of the last stretch, {last}.",
    "To get every stretch as a point, leave `flows` out of the job.",
)
_NO_POINT = Wording(
    "exchanger.no-point",
    "The flow was near {subject} for {length:duration}. That gives no point, because the readings did not keep the "
    "criteria for long enough.",
    "To see which criterion fails, list this flow under `flows` in the job.",
)


def changes_of_ua(data: Data, circuits: list[Circuit], used: Sequence[Checkpoint]) -> Iterator[Text]:
    """Yields a warning for each point whose UA differed by more than its uncertainty in an earlier stretch."""

    def ua_of(stretch: Checkpoint) -> Value:
        alone = copy.copy(data)
        alone.warnings = []
        alone.take([stretch])
        return evaluation.evaluate(alone, circuits, []).points[0].values["ua"]

    for stretch in used:
        earlier = [ua_of(each).value for each in data.passed_over if each.name == stretch.name]
        if not earlier:
            continue
        last = ua_of(stretch)
        if others := [each for each in earlier if abs(each - last.value) > (last.uncertainty or 0.0)]:
            furthest = max(others, key=lambda each: abs(each - last.value))
            yield _OTHER_UA(stretch.name, earlier=f"{furthest:.0f} W/K", last=f"{last.value:.0f} W/K")


def flows_without_a_point(data: Data, held: Sequence[Checkpoint], used: Sequence[Checkpoint]) -> Iterator[Text]:
    """Yields a warning for each stretch with a held flow that has none of the used stretches in it."""
    middles = [(each.start + each.end) / 2 for each in used if each.start is not None and each.end is not None]
    for each in held:
        assert each.start is not None and each.end is not None
        if not any(each.start <= middle <= each.end for middle in middles):
            flow = data.job.channels["q1"].unit.show(data.mean("q1", each.start, each.end))
            yield _NO_POINT(flow, length=each.end - each.start)
