"""The report's account of what happened: gaps, and the event log."""

from collections.abc import Sequence

from rig.evaluation.report import figures
from rig.evaluation.report.figures import local
from rig.ground.units import duration_text
from rig.record.events import Event
from rig.record.message import Text
from rig.record.wording import run as words
from rig.storage.reader import RunFile
from rig.verdict.blocks import Block, Cell, Paragraph, Section, Table, Tone

MOST_ROWS = 400
_TONES: dict[str, Tone] = {"info": "", "warning": "doubt", "alarm": "bad"}


def _left_out(count: int, most: int = MOST_ROWS) -> list[Block]:
    return [Paragraph(f"{count - most} more are in run.sqlite.")] if count > most else []


def event_table(run: RunFile, events: Sequence[Event], zone: str, most: int = MOST_ROWS) -> list[Block]:
    """If there are too many, alarms and notes are the last to be left out."""
    ranks = {"alarm": 0, "warning": 2, "info": 3}
    order = sorted(range(len(events)), key=lambda i: 1 if events[i].kind in ("note", "run") else ranks[events[i].level])
    kept = [events[i] for i in sorted(order[:most])]
    rows: list[list[str | Cell]] = [[local(run.utc(e.t), zone), Cell(e.text, _TONES[e.level])] for e in kept]
    return [Table([f"Time ({zone})", "Event"], rows), *_left_out(len(events), most)] if rows else [Paragraph("None.")]


def gap_section(run: RunFile, zone: str) -> Section:
    end = run.reach()[1]
    gaps = run.gaps_so_far()
    longest = sorted(gaps, key=lambda gap: gap.start - (end if gap.end is None else gap.end))[:MOST_ROWS]
    rows = [
        [
            g.instrument,
            local(run.utc(g.start), zone),
            "to the end" if g.end is None else duration_text(g.end - g.start),
            g.reason,
        ]
        for g in sorted(longest, key=lambda gap: gap.start)
    ]
    table = [Table(["Instrument", "From", "Length", "Reason"], rows), *_left_out(len(gaps))]
    return Section("Gaps", table if rows else [Paragraph("None.")])


def troubles(run: RunFile) -> list[Text]:
    """What a reader must not miss about how the run ended."""
    state = run.state
    texts: list[Text] = []
    if state.unsafe:
        texts.append(words.LEFT_UNSAFE(outputs=list(state.unsafe)))
    if state.tripped and state.tripped != state.reason:
        texts.append(words.WAS_TRIPPED(cause=state.tripped))
    if state.outcome is None:
        texts.append(words.NOT_ENDED())
    elif state.was_cut_short:
        texts.append(words.CUT_SHORT(outcome=state.outcome, reason=state.reason))
    return texts


def facts(run: RunFile, zone: str) -> list[str]:
    first, last = run.reach()
    first = max(first, 0.0)  # the first mean begins on a whole minute, before the run does
    times = f"{figures.local(run.utc(first), zone)} to {figures.local(run.utc(last), zone)} ({zone})"
    return [*([f"Rig: {run.state.rig}"] if run.state.rig else []), times, duration_text(last - first)]
