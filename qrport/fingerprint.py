"""A hash of all that a value holds, so that no field can be left out of it by hand."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass

import numpy as np


def fingerprint(value: object) -> str:
    """Equal for two values only if their types and contents are, in any process."""
    digest = hashlib.sha256()
    for piece in _pieces(value):
        digest.update(piece)
    return digest.hexdigest()


def _pieces(value: object) -> Iterator[bytes]:
    """Each container gives its size first, so that no two values give the same bytes."""
    yield type(value).__qualname__.encode()
    if value is None or isinstance(value, str | int | float | np.generic):
        yield f"<{value!r}>".encode()
    elif isinstance(value, np.ndarray) and value.dtype != object:
        yield f"<{value.dtype}{value.shape}>".encode()
        yield value.tobytes()
    elif is_dataclass(value):
        yield from _pieces({field.name: getattr(value, field.name) for field in fields(value)})
    elif isinstance(value, Mapping):
        yield from _pieces(list(value.items()))
    elif isinstance(value, list | tuple):
        yield f"<{len(value)}>".encode()
        for item in value:
            yield from _pieces(item)
    else:
        raise TypeError(f"A {type(value).__name__} has no fingerprint.")
