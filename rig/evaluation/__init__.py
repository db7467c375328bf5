"""Holds the data that a procedure evaluates, and the calculations that several procedures share."""
