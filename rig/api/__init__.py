"""Implements the Python API for a lab's own scripts and notebooks."""
