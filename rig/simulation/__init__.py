"""Connects simulated instruments and plants to a rig file. The models themselves are in simulators/."""
