"""Stage 4: a table's columns as dates and numbers."""
