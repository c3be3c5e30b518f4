"""Stage 1: paths, folders and archives to bytes, and bytes to text."""
