"""Carries out one run, from its first scan to its safe end."""
