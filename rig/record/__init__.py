"""Defines the typed record of a run. Nothing here reads or writes a file."""
