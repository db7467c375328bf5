"""Holds what every layer needs: units, the clock, errors, text, plug-ins and saving files."""
