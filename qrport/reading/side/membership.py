"""The file of index members."""

from qrport.errors import InputError
from qrport.reading.bytes.sources import Location
from qrport.reading.side.records import records
from qrport.settings import Membership, ReadOptions


def read_membership(path: Location, options: ReadOptions | None = None) -> tuple[Membership, ...]:
    """Point-in-time index members, for ``Settings(membership=)``.

    Args:
        path: A file with the columns asset, from and to.
        options: Its encoding and order of dates, if in doubt.

    Example:
        >>> _ = Path("members.csv").write_text("asset,from,to\\nABC,2020-01-02,\\n")
        >>> qrport.read_membership("members.csv")
        (Membership(asset='ABC', start='2020-01-02', end=None),)
    """
    with records(path, ["asset", "from"], ["to"], options) as file:
        spells = tuple(map(Membership, file.assets(), *file.dates("from", "to")))
        for row, spell in enumerate(spells):
            if spell.start and spell.end and spell.start > spell.end:
                raise InputError(f"{file.table.where(row)}: {spell.asset} leaves before it joins.")
        return spells
