"""Makes the figures, tables and charts that a procedure puts in a report."""
