"""Simulates the physics behind the sensors."""
