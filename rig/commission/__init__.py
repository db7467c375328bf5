"""Works on a rig outside a run: it sets up, checks and tunes a rig, sets single outputs, and reads field loggers."""
