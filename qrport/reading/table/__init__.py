"""Stage 3: the table among the cells, with its header."""
