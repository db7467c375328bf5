"""Carries out the orders that an operator may give to a test, from any terminal."""

from collections.abc import Mapping
from typing import Any

from rig.stepping.progress import Progress, operator_name
from rig.stepping.prompts import Prompts


def obey(order: Mapping[str, Any], progress: Progress, prompts: Prompts) -> str:
    """Carries out an order. Returns why it is refused, or an empty text.

    The order names its `point`, so that one that comes a moment too late does not affect the next point.
    """
    point = order.get("point")
    match order:
        case {"do": "answer", "text": str(text)}:
            return prompts.answer(text, order.get("prompt"))
        case {"do": "pause"}:
            return progress.pause(point)
        case {"do": "continue"}:
            return progress.carry_on()
        case {"do": "repeat"}:
            reason = str(order.get("reason") or "no reason was given")
            return progress.repeat(point, str(order.get("by") or operator_name()), reason)
        case {"do": "skip"}:
            return progress.skip(point)
        case {"do": "accept"}:
            return progress.accept(point)
    return "this heatrig does not know that order"
