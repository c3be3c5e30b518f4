"""Runs, books and other output folders: formats, atomic writes and locks."""
