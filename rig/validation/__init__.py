"""`rig validate`: runs published reference cases on the installed copy, and writes a record to sign."""
