"""Writes the numbers behind the charts as CSV files."""

from collections.abc import Mapping, Sequence

from procedures.field_analysis.lags import Relation
from procedures.field_analysis.tally import Tally
from rig.method import Channel, write_table

DAYS = "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"
_Hour = tuple[str, str | int, float, float]  # weekday, hour, mean, and the hours read


def files(
    channels: Mapping[str, Channel], tallies: Mapping[str, Tally], relations: Mapping[tuple[str, str], Relation]
) -> dict[str, bytes]:
    classes: list[Sequence[str | float]] = []
    patterns: list[Sequence[str | float]] = []
    for name, tally in tallies.items():
        unit = channels[name].unit
        read = tally.week[0].reshape(7, 24) / 3600
        for edge, share in zip(*tally.distribution(), strict=True):
            classes.append([name, unit.text, unit.from_base(edge), unit.from_base(edge + tally.width), share])
        means: list[_Hour] = [("all", hour, x, read[:, hour].sum()) for hour, x in enumerate(tally.by_hour_of_day())]
        days: list[_Hour] = [(DAYS[day], "all", x, read[day].sum()) for day, x in enumerate(tally.by_weekday())]
        hours: list[_Hour] = [(DAYS[n // 24], n % 24, x, read.flat[n]) for n, x in enumerate(tally.by_hour_of_week())]
        patterns += [[name, unit.text, day, hour, unit.from_base(x), h] for day, hour, x, h in (*means, *days, *hours)]
    curves = [
        [*pair, lag, r]
        for pair, found in relations.items()
        for lag, r in zip(found.lags, found.correlations, strict=True)
    ]
    return {
        "distributions.csv": write_table(["channel", "unit", "from", "to", "share [1]"], classes),
        "patterns.csv": write_table(["channel", "unit", "weekday", "hour", "mean", "read [h]"], patterns),
        "correlations.csv": write_table(["first", "second", "lag [s]", "correlation [1]"], curves),
    }
