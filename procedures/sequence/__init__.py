"""Runs a lab's own test, written as steps in the job file."""

from procedures.sequence.procedure import Sequence

__all__ = ["Sequence"]
