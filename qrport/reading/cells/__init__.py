"""Stage 2: text and workbooks to a grid of cells."""
