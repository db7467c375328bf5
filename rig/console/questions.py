"""Defines what each key asks before it sends its order."""

from collections.abc import Callable
from dataclasses import dataclass

from rig.console.view import View
from rig.ground.units import duration_text
from rig.stepping.progress import operator_name
from rig.storage.mailbox import Order


@dataclass(frozen=True)
class Question:
    """A question to the operator. Its order names the point that was on the screen, so it cannot affect the
    next one.
    """

    text: str
    respond: Callable[[str], "Response"]  # It is called with what was typed.
    prompt: int | None = None  # The prompt's number, if the run itself asks.


class Close:
    """Closes the console, and leaves the run alone."""


# A response is an order to send, a question to ask first, a request to close, or the reason why nothing is done.
Response = Order | Question | Close | str
_NO_POINT = "No point is under way."
_NOTHING_DONE = "Nothing was done. To write a note, press n first."


def _confirm(text: str, word: str, order: Order) -> Question:
    """Asks for a whole word, because any single key may be part of a sentence that was meant as a note."""

    def respond(typed: str) -> Response:
        if _is(typed, word):
            return order
        return _NOTHING_DONE

    return Question(f"{text} Type {word} and Enter.", respond)


def _is(typed: str, word: str) -> bool:
    # A space in front shows that the key was the end of another word, as in "let's skip".
    return typed.rstrip().casefold() == word.casefold()


def _discarded(view: View) -> str:
    state = view.state
    if state.steady and state.steady.measuring_since is not None:
        return f"{duration_text(round(state.t - state.steady.measuring_since))} of measuring"
    assert state.point
    return f"the {duration_text(round(state.t - state.point.began))} that it has run"


def pause(view: View) -> Response:
    if view.points("paused"):
        return {"do": "continue"}
    if view.point is None:
        return _NO_POINT
    consequence = f"This discards {_discarded(view)}: the point starts again when you continue. The set values stay."
    return _confirm(f"Pause point {view.point}? {consequence}", "pause", {"do": "pause", "point": view.point})


def repeat(view: View) -> Response:
    if (current := view.point) is None:
        return _NO_POINT
    done = view.points("measured", "accepted", "skipped", "timed out")

    def respond(typed: str) -> Response:
        if _is(typed, current):
            text = f"Start point {current} again? This discards {_discarded(view)}."
            return _confirm(text, "repeat", {"do": "repeat", "point": current})
        if name := next((name for name in done if _is(typed, name)), None):
            return _why_repeat(name)
        return _NOTHING_DONE

    if done:
        earlier = f", or an earlier one ({', '.join(done[-6:])})"
    else:
        earlier = ""
    return Question(f"Repeat which point? Type {current} for the one under way{earlier}.", respond)


def _why_repeat(name: str) -> Question:
    def respond(reason: str) -> Response:
        if reason.strip():
            return {"do": "repeat", "point": name, "reason": reason.strip()}
        return _NOTHING_DONE

    text = f"Point {name} will no longer count, and is measured after this one. Type the reason, for the report."
    return Question(text, respond)


def skip(view: View) -> Response:
    if view.point is None:
        return _NO_POINT
    return _confirm(f"Skip point {view.point}? It will have no result.", "skip", {"do": "skip", "point": view.point})


def accept(view: View) -> Response:
    if view.point is None or not view.state.steady or view.measuring:
        return "No point is waiting to become steady."
    consequence = "It is measured from now, and the report marks it as a deviation from the standard."
    order = {"do": "accept", "point": view.point}
    return _confirm(f"Accept point {view.point} though it is not steady? {consequence}", "accept", order)


def note(view: View) -> Response:
    def respond(typed: str) -> Response:
        if typed.strip():
            return {"do": "note", "text": typed.strip()}
        return ""

    return Question("Note for the log:", respond)


def acknowledge(view: View) -> Response:
    """Acknowledges only the alarms that were on the screen, so that one that arrives meanwhile is not covered."""
    names = [name for name in view.state.alarms if name not in view.state.acknowledged]
    if not names:
        return "No alarm is waiting to be acknowledged."
    order = {"do": "acknowledge", "alarms": names, "by": operator_name()}
    return _confirm(f"Acknowledge {', '.join(names)}? The log says who did.", "seen", order)


def stop(view: View) -> Response:
    if view.state.manual:
        safe = "This rig has no outputs, so nothing is switched off."
    else:
        safe = "The outputs go to their safe state."
    text = f"End the recording? {safe}"
    if view.state.kind == "test":
        text = f"Stop the test for now? {safe} The finished points are kept, and `rig resume` goes on from here."
    return _confirm(text, "stop", {"do": "stop", "by": "the operator"})


def close() -> Question:
    """Asks before closing, because "q2 is low" begins with the same key, and a run's own console cannot be reopened."""

    def respond(typed: str) -> Response:
        if typed:
            return _NOTHING_DONE
        return Close()

    return Question("Close the console? The run goes on, in plain lines. Press Enter.", respond)


def answer(view: View) -> Response:
    if not (prompt := view.state.prompt):
        return "No question is open."
    hint = "/".join(prompt.choices) or prompt.default
    order = {"do": "answer", "prompt": prompt.number}
    if hint:
        text = f"{prompt.text} [{hint}]"
    else:
        text = prompt.text
    return Question(text, lambda typed: {**order, "text": typed}, prompt.number)


BY_NAME = {each.__name__: each for each in (pause, repeat, skip, accept, acknowledge, note, stop, answer)}
