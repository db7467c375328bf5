"""Finds what has changed between stored results."""
