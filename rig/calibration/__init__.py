"""Reads calibration records, and applies them to a rig's channels."""
