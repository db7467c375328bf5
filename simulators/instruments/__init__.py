"""This package simulates instruments at the level of the bytes on the wire."""
