"""Print result files as a table, one row for each point."""
