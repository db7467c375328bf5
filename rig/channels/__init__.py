"""Turns the raw readings of channels into values."""
