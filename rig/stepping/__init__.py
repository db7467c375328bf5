"""Runs a procedure's points, prompts and waits."""
