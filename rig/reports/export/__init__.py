"""Exports a run as a table, for other programs."""
