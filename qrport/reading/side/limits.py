"""The file of bounds on assets and groups."""

import logging
import re
import unicodedata
from collections.abc import Iterator

import numpy as np

from qrport.errors import InputError
from qrport.reading import vendors
from qrport.reading.side.records import Records, records
from qrport.reading.side.rows import SideTable, name_of
from qrport.settings import Limit, ReadOptions
from qrport.text import listed

log = logging.getLogger("qrport")

HEADINGS = {"asset": vendors.ASSET_HEADINGS, "group": ("group",), "min": ("min",), "max": ("max",)}
SURELY_PERCENT = 2


def check_other_columns(file: Records) -> None:
    """A column of numbers that could be weights is a bound under another name."""
    for heading, cells in file.others().items():
        filled = [cell for cell in cells if cell]
        if filled and all(re.fullmatch(r"[-+]?\d{0,2}([.,]\d+)? ?%?", cell) for cell in filled):
            raise InputError(
                f"it has an unknown column of numbers, {heading!r}. Name it min or max."
            )


def group_names(cells: list[str]) -> list[str]:
    """Each group under its first spelling. A final sign counts, as in the ratings A+ and A-."""
    first: dict[str, str] = {}
    names = []
    for cell in cells:
        text = unicodedata.normalize("NFKC", cell)
        sign = text[-1] if text.endswith(("+", "-")) else ""
        names.append(first.setdefault(vendors.key(text) + sign or text, cell))
    pairs = dict.fromkeys(zip(cells, names, strict=True))
    if merged := [f"{cell!r} as {name!r}" for cell, name in pairs if cell != name]:
        log.info("Assumed: groups are the same, so read %s.", listed(merged))
    return names


def read_bounds(file: Records) -> Iterator[tuple[float | None, float | None]]:
    columns = {role: file.numbers(role, percent=True) for role in ("min", "max")}
    for role, bounds in columns.items():
        for row, cell in enumerate(file.texts(role)):
            if cell.startswith("#"):
                raise InputError(f"{file.where(row)}: the {role} is a spreadsheet's error, {cell}.")
            if abs(bounds[row]) >= SURELY_PERCENT and "%" not in cell:
                raise InputError(
                    f"{file.where(row)}: a {role} of {cell} is {bounds[row]:.0%} of the portfolio. "
                    f"For a percentage, write {cell}% or {bounds[row] / 100:g}."
                )
    for row, (low, high) in enumerate(zip(*columns.values(), strict=True)):
        if low > high:
            raise InputError(f"{file.where(row)}: min is above max.")
        yield None if np.isnan(low) else float(low), None if np.isnan(high) else float(high)


def read_limits(path: SideTable, options: ReadOptions | None = None) -> tuple[Limit, ...]:
    """Bounds on assets and groups, for ``Settings(limits=)``.

    Args:
        path: A file or table with the columns asset, group, min and max, or a mapping from
            each asset to its (min, max).
        options: Its encoding and decimal mark, if in doubt.

    Example:
        >>> _ = Path("limits.csv").write_text("asset,max\\nABC,5%\\n")
        >>> qrport.read_limits("limits.csv")
        (Limit(name='ABC', assets=('ABC',), min=None, max=0.05),)
    """
    with records(path, HEADINGS, ["asset"], options, ["min", "max"]) as file:
        check_other_columns(file)
        file.warn_of_others(name_of(path))
        assets, groups = file.texts("asset"), group_names(file.texts("group"))
        limits, bounded = [], set()
        for row, (low, high) in enumerate(read_bounds(file)):
            if low is None and high is None:
                continue
            asset, group = assets[row], groups[row]
            members = [a for a, g in zip(assets, groups, strict=True) if a and g and g == group]
            if asset:
                limits.append(Limit(asset, (asset,), low, high))
            elif members:
                limits.append(Limit(f"group {group}", tuple(members), low, high))
            else:
                raise InputError(f"{file.where(row)}: no asset is in the group {group!r}.")
            bounded.add(row)
        if not limits:
            raise InputError("it sets no min or max.")
    limited = {groups[row] for row in bounded if not assets[row]}
    idle = [row for row, group in enumerate(groups) if row not in bounded and group not in limited]
    if idle:
        lines = listed(f"{assets[row] or groups[row]} ({file.where(row)})" for row in idle)
        log.warning("%s: no bound, of their own or on their group: %s.", name_of(path), lines)
    return tuple(limits)
