"""Implements `rig view`, which shows runs in a browser and only reads them.

docs/viewer.md describes it, and `pages/` holds the code for the browser.
"""
