"""Where a side file's path ends, and its declarations begin."""

import os
import re
from pathlib import Path

SWITCHES = ("wide", "transpose")
WHOLE_NUMBERS = ("header-row", "last-row")
LISTS = ("missing", "ticker-column")
KEYS = (
    *("unit", "kind", "column", "table", "date-column", "date-format", "date-order", "dated-by"),
    *("timezone", "repeats", "delimiter", "decimal", "encoding", *SWITCHES, *WHOLE_NUMBERS, *LISTS),
)
DECLARATION = re.compile(r":|,[a-z_-]+=")


def split_name(text: str, folder: Path = Path()) -> tuple[str, str]:
    """The longest path that exists in ``folder``, and what follows it. Without one, all is path."""
    cuts = [found.start() for found in DECLARATION.finditer(text) if found.start()]
    for cut in [len(text), *reversed(cuts)]:
        if os.path.exists(folder / text[:cut]):  # noqa: PTH110  Path.exists raises on long names.
            return text[:cut], text[cut:]
    return text, ""
