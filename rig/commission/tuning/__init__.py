"""Carries out `rig tune`: it makes a step test on one loop, and proposes a tuning."""
