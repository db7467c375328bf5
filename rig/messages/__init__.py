"""Sends messages about a live run: to an MQTT broker, and as notices to people."""
