"""The file of bounds on assets and groups."""

import math

from qrport.errors import InputError
from qrport.reading.bytes.sources import Location
from qrport.reading.side.records import records
from qrport.settings import Limit, ReadOptions


def read_limits(path: Location, options: ReadOptions | None = None) -> tuple[Limit, ...]:
    """Bounds on assets and groups, for ``Settings(limits=)``.

    Args:
        path: A file with the columns asset, group, min and max.
        options: Its encoding and decimal mark, if in doubt.

    Example:
        >>> _ = Path("limits.csv").write_text("asset,max\\nABC,5%\\n")
        >>> qrport.read_limits("limits.csv")
        (Limit(name='ABC', assets=('ABC',), min=None, max=0.05),)
    """
    with records(path, ["asset"], ["group", "min", "max"], options) as file:
        assets, groups = file.texts("asset"), file.texts("group")
        bounds = zip(file.numbers("min", True), file.numbers("max", True), strict=True)
        limits = []
        for row, (asset, group, pair) in enumerate(zip(assets, groups, bounds, strict=True)):
            low, high = (None if math.isnan(bound) else bound for bound in pair)
            if low is None and high is None:
                continue
            members = [a for a, g in zip(assets, groups, strict=True) if a and g and g == group]
            if not (asset or members):
                raise InputError(f"{file.table.where(row)}: no asset is in the group {group!r}.")
            name = asset or f"group {group}"
            limits.append(Limit(name, (asset,) if asset else tuple(members), low, high))
        if not limits:
            raise InputError("it sets no min or max.")
        return tuple(limits)
