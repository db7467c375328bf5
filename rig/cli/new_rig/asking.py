"""Questions at a terminal, or through a pipe."""

import sys
from collections.abc import Callable, Sequence
from typing import get_origin

from pydantic import BaseModel

from rig.commission.new_rig import entries
from rig.commission.new_rig.draft import Draft
from rig.commission.new_rig.entries import Table
from rig.console.printing import paragraph, piped_text, say
from rig.console.terminal import is_terminal
from rig.documents.document import models_in
from rig.documents.fields import literals
from rig.ground.errors import BadInput, suggest
from rig.ground.spelling import respelt
from rig.ground.text import printable


def ask(question: str, default: str = "") -> str:
    """Returns the answer or the default. Raises EOFError when there are no more answers."""
    if default:
        question += f" [{default}]"
    answer = input(printable(f"{question}: "))
    if not is_terminal(sys.stdin):
        answer = piped_text(answer.encode("utf-8", "surrogateescape"))
        say(answer)  # as a terminal would have shown it
    return printable(answer.replace("\t", " ").strip()) or default


def agrees(question: str, default: str = "yes") -> bool:
    while (answer := ask(f"{question} (yes or no)", default).lower()) not in ("y", "yes", "n", "no"):
        pass
    return answer.startswith("y")


def complain(*faults: str) -> bool:
    """Prints the faults, and says whether there were any."""
    for fault in faults:
        paragraph(f"  ! {fault}")
    return bool(faults)


def choose(question: str, choices: Sequence[str], default: str = "", spell: Callable[[str], str] = str) -> str:
    """Asks until the user gives one of the choices, by its name or by its number in the list."""
    while True:
        answer = respelt(spell(ask(question, default)), choices)
        if answer in choices:
            return answer
        if answer in (numbers := [str(number + 1) for number in range(len(choices))]):
            return choices[numbers.index(answer)]
        if answer:
            complain(f"'{answer}' is not on the list; {suggest(answer, choices)}")
        else:
            complain("give a name or a number")


class Form:
    """One table of the draft. Each answer is judged at once, by the code that will read the file."""

    def __init__(self, draft: Draft, place: str, table: Table) -> None:
        self._draft = draft
        self._place = place
        self.table = table

    def faults(self) -> list[str]:
        return self._draft.faults_at(self._place)

    def ask(self, key: str, question: str, default: str = "", *, needed: bool = True, insist: bool = False) -> None:
        """Asks for one key until its value is sound.

        If the key is not `needed`, the answer "none" leaves it out. So does an empty answer, unless `insist` is set.
        """
        while True:
            if not (answer := ask(f"  {question}", default)) and insist:
                continue
            if answer.lower() == "none" and not needed:
                answer = ""
            entries.put(self.table, key, answer)
            if answer:
                must_ask_again = complain(*self._draft.faults_at(f"{self._place}.{key}"))
            else:
                must_ask_again = needed
            if not must_ask_again:
                return
            entries.put(self.table, key, "")

    def ask_level(self, key: str, question: str, unit: str, *, needed: bool = True) -> None:
        """A bare number is taken to be in this unit."""
        if unit != "1":
            question += f", in {unit}"
        while True:
            answer = ask(f"  {question}")
            level = ""
            if answer:
                level = str(entries.with_unit(answer, unit))
            entries.put(self.table, key, level)
            if answer or not needed:
                return

    def ask_scale(self, unit: str) -> None:
        self.ask("scale", f"What is 1 in the register worth, in {unit}? Like 0.1, if 708 means 70.8")

    def ask_field(self, model: type[BaseModel], key: str, prefix: str = "", *, needed: bool = True) -> None:
        spec = model.model_fields[key]
        if (inner := models_in(spec.annotation)) and get_origin(spec.annotation) not in (tuple, list, dict):
            self.ask_required(inner[0], f"{prefix}{key}.")
            return
        hints = [" or ".join(map(str, literals(spec.annotation))), spec.description or ""]
        if get_origin(spec.annotation) in (tuple, list):
            hints.append('a list, like ["a", "b"]')
        if not needed:
            hints.append("Enter leaves it out")
        question = prefix + key
        if hint := "; ".join(filter(None, hints)):
            question += f" ({hint})"
        self.ask(prefix + key, question, needed=needed)

    def ask_required(self, model: type[BaseModel], prefix: str = "") -> None:
        for key, spec in model.model_fields.items():
            if spec.is_required() and (prefix or key not in self.table):
                self.ask_field(model, key, prefix)

    def ask_more(self, question: str, model: type[BaseModel] | None = None) -> bool:
        """Takes `key=value`, or a key of `model`, which it then asks about. Returns False for an empty answer."""
        answer = ask(f"  {question}")
        if model and answer in model.model_fields:
            self.ask_field(model, answer, needed=False)
        elif answer:
            before = dict(self.table)
            known = set(self.faults())
            try:
                entries.put_all(self.table, answer)
            except BadInput as error:
                complain(*error.faults)
            for key in [key for key, value in self.table.items() if before.get(key) != value]:
                if complain(*(fault for fault in self._draft.faults_at(f"{self._place}.{key}") if fault not in known)):
                    del self.table[key]
                    if key in before:
                        self.table[key] = before[key]
        return bool(answer)
