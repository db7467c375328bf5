"""Describes what happened during a run: its gaps, its events and its end."""

from collections.abc import Sequence

from rig.evaluation.report import figures
from rig.evaluation.report.figures import local
from rig.ground.units import duration_text
from rig.record.events import Event, Gap
from rig.record.message import Text
from rig.record.wording import run as words
from rig.storage.reader import RunFile
from rig.verdict.blocks import Block, Cell, Paragraph, Section, Table, Tone

MOST_ROWS = 400
_TONES: dict[str, Tone] = {"info": "", "warning": "doubt", "alarm": "bad"}


def _left_out(count: int, most: int = MOST_ROWS) -> list[Block]:
    if count > most:
        return [Paragraph(f"{count - most} more are in run.sqlite.")]
    return []


def _rank(event: Event) -> int:
    """Returns how soon an event is left out of a long table. The highest goes first."""
    if event.kind in ("note", "run"):
        return 1
    return {"alarm": 0, "warning": 2, "info": 3}[event.level]


def _length(gap: Gap) -> str:
    if gap.end is None:
        return "to the end"
    return duration_text(gap.end - gap.start)


def event_table(run: RunFile, events: Sequence[Event], zone: str, most: int = MOST_ROWS) -> list[Block]:
    """Returns a table of at most `most` events. Alarms and notes are the last to be left out."""
    order = sorted(range(len(events)), key=lambda i: _rank(events[i]))
    kept = [events[i] for i in sorted(order[:most])]
    rows: list[list[str | Cell]] = [[local(run.utc(e.t), zone), Cell(e.text, _TONES[e.level])] for e in kept]
    if rows:
        return [Table([f"Time ({zone})", "Event"], rows), *_left_out(len(events), most)]
    return [Paragraph("None.")]


def gap_section(run: RunFile, zone: str) -> Section:
    end = run.reach()[1]
    gaps = run.gaps_so_far()
    if not gaps:
        return Section("Gaps", [Paragraph("None.")])
    longest = sorted(gaps, key=lambda gap: gap.start - (end if gap.end is None else gap.end))[:MOST_ROWS]
    rows = [
        [
            g.instrument,
            local(run.utc(g.start), zone),
            _length(g),
            g.reason,
        ]
        for g in sorted(longest, key=lambda gap: gap.start)
    ]
    return Section("Gaps", [Table(["Instrument", "From", "Length", "Reason"], rows), *_left_out(len(gaps))])


def troubles(run: RunFile) -> list[Text]:
    """Returns what a reader must not miss about how the run ended."""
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
    found = [times, duration_text(last - first)]
    if run.state.rig:
        found.insert(0, f"Rig: {run.state.rig}")
    return found
