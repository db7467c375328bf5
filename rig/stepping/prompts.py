"""Asks the operator questions. Any terminal that watches the run may answer."""

import asyncio
from collections.abc import Sequence

from rig.record.snapshot import Prompt
from rig.record.wording import points as words
from rig.storage.log import Log


def understand(prompt: Prompt, typed: str) -> str | None:
    """Returns the choice that is meant. Enter alone is only an answer where there is nothing to choose between."""
    typed = typed.strip()
    if not prompt.choices:
        return typed or prompt.default
    if typed.casefold() in ("ok", "okay") and (agreement := _agreement(prompt.choices)):
        return agreement
    meant = [choice for choice in prompt.choices if choice.casefold().startswith(typed.casefold())]
    exact = [choice for choice in meant if choice.casefold() == typed.casefold()]
    if exact or len(meant) == 1:
        return (exact or meant)[0]
    return None


def _agreement(choices: Sequence[str]) -> str | None:
    if len(choices) == 1:
        return choices[0]
    return next((choice for choice in choices if choice.casefold() in ("ok", "yes")), None)


class Prompts:
    def __init__(self, log: Log, *, take_defaults: bool) -> None:
        self._log = log
        self.take_defaults = take_defaults
        self.answered_by_person = False  # This is False if `--yes` answered the last question.
        self.open: Prompt | None = None
        self._answer: asyncio.Future[str] | None = None
        # The numbers start from the run time, so that an answer from before a crash fits no later question.
        self._count = int(log.clock.now() * 10)

    async def ask(self, text: str, choices: Sequence[str], default: str | None, *, paced: bool = True) -> str:
        self.answered_by_person = False
        if self.take_defaults and default is not None:
            self._log.event("prompt", words.DEFAULT_TAKEN(question=text, answer=default))
            return default
        self._count += 1
        self.open = Prompt(self._count, text, tuple(choices), default)
        self._answer = asyncio.get_running_loop().create_future()
        if choices:
            self._log.event("prompt", words.ASKED(question=text, choices="/".join(choices)))
        else:
            self._log.event("prompt", words.ASKED_FOR_TEXT(question=text))
        try:
            if not paced:
                return await self._answer
            with self._log.clock.waiting_for_person():
                return await self._answer
        finally:
            self.open = None

    def answer(self, typed: str, number: int | None = None) -> str:
        """Takes an answer. Returns why it was refused, or an empty text."""
        if self.open is None or self._answer is None or self._answer.done() or number not in (None, self.open.number):
            return "that question is not open"
        if (answer := understand(self.open, typed)) is None:
            return f"answer with {' or '.join(self.open.choices) or 'some text'}"
        self._log.event("prompt", words.ANSWERED(answer=answer))
        self.answered_by_person = True
        self._answer.set_result(answer)
        return ""
