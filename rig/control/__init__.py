"""This package drives the outputs: start and stop sequences, control loops, interlocks and the heartbeat."""
