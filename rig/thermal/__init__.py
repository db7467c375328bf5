"""Holds the thermal calculations that more than one procedure needs."""
