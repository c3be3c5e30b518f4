"""The file of bounds on assets and groups."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qrport import notices
from qrport.errors import InputError
from qrport.reading import vendors
from qrport.reading.side.files import SideTable, name_of, side_file
from qrport.reading.side.records import Records, records
from qrport.settings import SURELY_PERCENT, Limit, ReadOptions
from qrport.text import listed

HEADINGS = {"asset": vendors.ASSET_HEADINGS, "group": ("group",), "min": ("min",), "max": ("max",)}
WEIGHT_LIKE = re.compile(r"[-+]?\d{0,2}([.,]\d+)? ?%?")


def check_other_columns(file: Records) -> None:
    """Refuses a column of numbers that could be weights, as it is a bound under another name."""
    for heading, cells in file.others().items():
        filled = [cell for cell in cells if cell]
        if filled and all(map(WEIGHT_LIKE.fullmatch, filled)):
            raise InputError(
                f"it has an unknown column of numbers, {heading!r}. Name it min or max, or "
                "give the max as --column."
            )


def group_names(cells: list[str]) -> list[str]:
    """Each group under its first spelling. A final sign counts, as in the ratings A+ and A-."""
    first: dict[str, str] = {}
    names = []
    for cell in cells:
        text = unicodedata.normalize("NFKC", cell)
        sign = text[-1] if text.endswith(("+", "-")) else ""
        key = vendors.key(text) + sign
        names.append(first.setdefault(key or text, cell))
    pairs = dict.fromkeys(zip(cells, names, strict=True))
    if merged := [f"{cell!r} as {name!r}" for cell, name in pairs if cell != name]:
        what = f"groups are the same, so read {listed(merged)}"
        notices.announce(notices.assumed("same-group", what))
    return names


def read_bounds(
    file: Records, of_weights: bool = True
) -> Iterator[tuple[float | None, float | None]]:
    """Each row's min and max, in decimals; None where blank."""
    columns = {role: file.numbers(role, percent=True) for role in ("min", "max")}
    for role, bounds in columns.items():
        for row, cell in enumerate(file.texts(role)):
            if cell.startswith("#"):
                raise InputError(f"{file.where(row)}: the {role} is a spreadsheet's error, {cell}.")
            if of_weights and abs(bounds[row]) >= SURELY_PERCENT and "%" not in cell:
                raise InputError(
                    f"{file.where(row)}: a {role} of {cell} is {bounds[row]:.0%} of the portfolio. "
                    f"For a percentage, write {cell}% or {bounds[row] / 100:g}, or set "
                    "--unit percent."
                )
    for row, (low, high) in enumerate(zip(*columns.values(), strict=True)):
        if low > high:
            raise InputError(f"{file.where(row)}: min is above max.")
        yield None if np.isnan(low) else float(low), None if np.isnan(high) else float(high)


def all_bounds(
    file: Records, on_factors: list[bool]
) -> Iterator[tuple[float | None, float | None]]:
    """Each row's bounds. Those on a factor are read alone: a beta may follow percentages."""
    file = replace(file, options=replace(file.options, decimal=file.decimal))
    of_weights = read_bounds(file.keep(not each for each in on_factors))
    for row, is_on_factor in zip(file.rows, on_factors, strict=True):
        alone = replace(file, rows=[row])
        yield next(read_bounds(alone, of_weights=False) if is_on_factor else of_weights)


def warn_of_unbounded(file: Records, groups: list[str], bounded: set[int], name: str) -> None:
    """Warns of the rows that set no bound, and whose group has none."""
    assets = file.texts("asset")
    bounded_groups = {groups[row] for row in bounded if not assets[row]}
    idle = [
        row
        for row, group in enumerate(groups)
        if row not in bounded and group not in bounded_groups
    ]
    if idle:
        lines = listed(f"{assets[row] or groups[row]} ({file.where(row)})" for row in idle)
        message = f"{name}: no bound, of their own or on their group: {lines}."
        named = [assets[row] for row in idle if assets[row]]
        notices.announce(notices.warning("no-bound", message, assets=named))


def read_limits(path: SideTable, options: ReadOptions | None = None) -> tuple[Limit, ...]:
    """Bounds on assets and groups, for ``Settings(limits=)``.

    Args:
        path: A file or table with the columns asset, group, min and max, or a mapping from
            each asset to its (min, max). A group without members is one of the exposures.
        options: Its encoding and decimal mark, if in doubt.

    Example:
        >>> _ = Path("limits.csv").write_text("asset,max\\nABC,5%\\n")
        >>> qrport.read_limits("limits.csv")
        (Limit(name='ABC', assets=('ABC',), min=None, max=0.05),)
    """
    with (
        side_file(path, options) as side,
        records(side, HEADINGS, [("asset", "group")], "max", fields=["min", "max"]) as file,
    ):
        side.scale_only()
        if not side.column:
            check_other_columns(file)
        file.warn_of_others(name_of(path))
        assets = file.texts("asset")
        groups = group_names(file.texts("group"))
        members = defaultdict(list)
        for asset, group in zip(assets, groups, strict=True):
            if asset and group:
                members[group].append(asset)

        limits = []
        bounded = set()
        pairs = zip(assets, groups, strict=True)
        on_factors = [bool(group) and not asset and group not in members for asset, group in pairs]
        for row, (low, high) in enumerate(all_bounds(file, on_factors)):
            if low is None and high is None:
                continue
            asset = assets[row]
            group = groups[row]
            if asset:
                limits.append(Limit(asset, (asset,), min=low, max=high))
            elif group in members:
                limits.append(Limit(f"group {group}", tuple(members[group]), min=low, max=high))
            elif group:
                limits.append(Limit(group, (), min=low, max=high, factor=group))
            else:
                raise InputError(f"{file.where(row)} names no asset and no group.")
            bounded.add(row)
        if not limits:
            raise InputError("it sets no min or max.")
    warn_of_unbounded(file, groups, bounded, name_of(path))
    return tuple(limits)
