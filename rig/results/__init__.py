"""Evaluates and compares stored data, and issues and verifies reports."""
