"""The largest input that qrport accepts."""

from qrport.errors import InputError

MAX_BYTES = 8 * 2**30
MAX_DATES = 1_000_000
MAX_ASSETS = 100_000
MAX_CELLS = 1_000_000_000
MAX_DATED_ROWS = 10_000_000  # Of a side file with a row for each asset and date.
TITLE_ROWS = 100
# Market data packs about 3 to 1. Far beyond that, stop before unpacking it all.
MAX_PACKING = 200
PACKING_GRACE = 128 * 2**20


def check_bytes(size: int, packed: int | None = None) -> None:
    if size > MAX_BYTES:
        raise InputError(f"it is larger than the limit of {MAX_BYTES / 2**30:g} GiB, unpacked.")
    if packed is not None and size > max(PACKING_GRACE, MAX_PACKING * packed):
        raise InputError(
            f"it unpacks to more than the limit of {MAX_PACKING} times its size. "
            "If it is real data, unpack it first."
        )


def check_cells(rows: int, columns: int) -> None:
    if columns > MAX_ASSETS + 1:
        raise InputError(f"it has {columns:,} columns; the limit is {MAX_ASSETS:,} assets.")
    if rows * columns > MAX_CELLS:
        raise InputError(f"it has {rows:,} by {columns:,} cells; the limit is {MAX_CELLS:,}.")


def check_rows(rows: int, most: int) -> None:
    """Refuses a side file that is far longer than any of its kind."""
    if rows > most + TITLE_ROWS:
        raise InputError(f"it has {rows:,} rows; the limit for such a file is {most:,}.")


def check_dates(dates: int) -> None:
    if dates > MAX_DATES:
        raise InputError(f"it has {dates:,} dates; the limit is {MAX_DATES:,}.")


def check_panel(rows: int, assets: int, subject: str) -> None:
    """Refuses to make a panel that could not be read."""
    if rows > MAX_DATES or assets > MAX_ASSETS or rows * assets > MAX_CELLS:
        raise InputError(
            f"{subject} would have {rows:,} rows of {assets:,} assets. The limits are "
            f"{MAX_DATES:,} rows, {MAX_ASSETS:,} assets and {MAX_CELLS:,} cells."
        )
