"""Lets long work report what it is doing and how far it has come. `rig.console.progress` shows the reports."""

import contextlib
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")


@dataclass(eq=False)
class Step:
    title: str
    fraction: float | None = None  # of the step that is done, if that is known

    def advance_to(self, fraction: float) -> None:
        self.fraction = fraction


_steps: ContextVar[list[Step]] = ContextVar("steps")


@contextlib.contextmanager
def followed() -> Iterator[list[Step]]:
    """Give a list that always holds the steps that this thread is in, the outermost first."""
    steps: list[Step] = []
    token = _steps.set(steps)
    try:
        yield steps
    finally:
        _steps.reset(token)


@contextlib.contextmanager
def step(title: str) -> Iterator[Step]:
    """Name the work inside the block. The caller advances the step if it knows how far the work has come."""
    steps = _steps.get([])
    own = Step(title)
    steps.append(own)
    try:
        yield own
    finally:
        steps.remove(own)


def each(title: str, items: Sequence[T]) -> Iterator[T]:
    """Yield the items, as one step that each of them advances."""
    with step(title) as own:
        for done, item in enumerate(items):
            if len(items) > 1:  # a lone item would stand at 0 % until it is done
                own.advance_to(done / len(items))
            yield item
