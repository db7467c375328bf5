"""Defines what an evaluation finds: values with their uncertainty, checks, the verdict and the report's blocks."""
