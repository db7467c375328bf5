"""Carries out `rig trial`, which moves each output of a new rig, measures it, and tests the watchdog."""
