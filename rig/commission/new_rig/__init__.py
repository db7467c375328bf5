"""Does the work of `rig new`, except for its questions. It looks at the instruments, and writes a rig file
and a job.
"""
