"""Makes a sequence's parts of the report: an overview of the points, and the steps in words."""

import itertools
from collections.abc import Sequence

from procedures.sequence import formulas
from procedures.sequence.script import Stage
from procedures.sequence.steps import CheckStep, Measure, PromptStep, Ramp, Set, Steady, Step, Wait
from rig.method import Block, Cell, Job, Paragraph, Point, Section, Table, duration_text, figures, join, phrase

_MOST_ROWS = 200


def describe(step: Step) -> str:
    match step:
        case Set():
            return "set " + ", ".join(f"{role} to {text}" for role, text in step.set.items())
        case Ramp():
            ends = ", ".join(f"{role} to {text}" for role, text in step.ramp.items())
            return f"ramp {ends} over {duration_text(step.over)}"
        case Wait():
            return f"wait {duration_text(step.wait)}"
        case Steady():
            return f"wait until steady for {duration_text(step.steady.window)}"
        case Measure():
            return f"measure for {duration_text(step.measure)}"
        case CheckStep():
            limits = [f"{sign} {text}" for sign, text in (("≥", step.at_least), ("≤", step.at_most)) if text]
            check = f"check {step.check} {' and '.join(limits)}"
            if step.stop:
                return f"{check}, or stop"
            return check
        case PromptStep():
            return f"prompt “{step.prompt}”"


def in_words(stage: Stage) -> str:
    return "; ".join(describe(placed.step) for placed in stage.group.steps)


def overview(points: Sequence[Point], roles: Sequence[str]) -> list[Section]:
    def row(point: Point) -> list[str | Cell]:
        values = [figures.stated(point.values[r]) if r in point.values else "–" for r in roles]
        worst = min(point.checks.values(), key=lambda c: {False: 0, None: 1, True: 2}[c.passed], default=None)
        return [point.name, *values, figures.outcome(worst) if worst else ""]

    rows = [row(point) for point in points[:_MOST_ROWS]]
    blocks: list[Block] = [Table([phrase("Point"), *roles, phrase("Checks")], rows)]
    if left_out := len(points) - len(rows):
        blocks.append(Paragraph(phrase("Further points, which the technical record lists: {count}.", count=left_out)))
    if not rows:
        return []
    if constant := _constant_set_values(points):
        blocks.append(Paragraph(phrase("Set values at every point: {values}.", values=join("; ", constant))))
    return [Section(phrase("Points"), blocks)]


def _constant_set_values(points: Sequence[Point]) -> list[str]:
    """Returns each set value that is the same at all the points, with its name."""
    return [
        join(" = ", [key.removesuffix(".set"), figures.stated(value)])
        for key, value in points[0].values.items()
        if key.endswith(".set") and all(key in each.values and each.values[key].value == value.value for each in points)
    ]


def symbols(job: Job) -> dict[str, str]:
    """Returns each channel's meaning: the lab's own description, and how the channel is calculated."""
    found: dict[str, str] = {}
    for role, channel in job.channels.items():
        found[role] = channel.description or phrase("measured directly")
        if channel.expression:
            origin = phrase("calculated as {formula}", formula=formulas.in_words(channel.expression))
            found[role] = join("; ", [channel.description, origin])
    return found


def listing(stages: Sequence[Stage], job: Job) -> Section:
    rows = []
    for steps, group in itertools.groupby(stages, in_words):
        names = [stage.name for stage in group]
        if len(names) == 1:
            rows.append([names[0], steps])
        else:
            rows.append([f"{names[0]} to {names[-1]}", steps])
    section = Section("Sequence", [Table(["Point", "Steps"], rows[:_MOST_ROWS])])
    if len(rows) > _MOST_ROWS:
        section.blocks.append(Paragraph(f"{len(rows) - _MOST_ROWS} more follow."))
    if expressions := [[name, each.expression] for name, each in job.parameters.derived.items()]:
        section.blocks.append(Table([], expressions, "Derived channels"))
    return section
