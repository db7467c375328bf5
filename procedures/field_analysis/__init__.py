"""Finds the statistics, lags and patterns of a long recording, after Byggforskningsrådet R51:1993, §7.2."""

from procedures.field_analysis.procedure import FieldAnalysis

__all__ = ["FieldAnalysis"]
