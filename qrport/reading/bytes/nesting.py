"""Refuses JSON that is nested so deeply that parsing, copying or printing it would overflow."""

import re

import numpy as np

from qrport.errors import InputError

DEEPEST = 100  # Real files have a few levels. Python's stack gives out at a few hundred.
STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)


def check_nesting(json_text: bytes, subject: str) -> None:
    """Counts brackets outside strings, without parsing. ``subject`` names the text."""
    characters = np.frombuffer(STRING.sub(b"", json_text), np.uint8)
    brackets = characters[np.isin(characters, list(b"[]{}"))]
    steps = np.where(np.isin(brackets, list(b"[{")), 1, -1)
    if steps.cumsum().max(initial=0) > DEEPEST:
        raise InputError(f"{subject} is nested more than {DEEPEST} levels deep.")
