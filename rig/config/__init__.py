"""Reads rig and job files. A faulty file is refused with a list of all its faults."""
