"""Writes and reads the run file, and the other files in a run's folder."""
