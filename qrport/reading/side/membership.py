"""The file of index members."""

import pyarrow as pa

from qrport.errors import InputError
from qrport.reading import vendors
from qrport.reading.cells.spellings import looks_like_dates
from qrport.reading.side.files import SideTable, name_of, side_file
from qrport.reading.side.records import records
from qrport.settings import Membership, ReadOptions
from qrport.size_limits import MAX_DATES

HEADINGS = {
    "asset": vendors.ASSET_HEADINGS,
    "from": ("from", "start", "startdate"),
    "to": ("to", "end", "enddate"),
}


def read_membership(path: SideTable, options: ReadOptions | None = None) -> tuple[Membership, ...]:
    """Point-in-time index members, for ``Settings(membership=)``.

    Args:
        path: A file or table with the columns asset, from and to.
        options: Its encoding and order of dates, if in doubt.

    Example:
        >>> _ = Path("members.csv").write_text("asset,from,to\\nABC,2020-01-02,\\n")
        >>> qrport.read_membership("members.csv")
        (Membership(asset='ABC', start='2020-01-02', end=None),)
    """
    with (
        side_file(path, options) as side,
        records(side, HEADINGS, ["asset", "from"], "asset", most_rows=MAX_DATES) as file,
    ):
        side.check_no_unit()
        for heading, cells in file.others().items():
            if "to" not in file.roles and looks_like_dates(pa.array(cells, pa.string())).any():
                raise InputError(
                    f"it has an unknown column of dates, {heading!r}. If it is when each "
                    "leaves, name it 'to'."
                )
        file.warn_of_others(name_of(path))
        assets = file.assets()
        starts, ends = file.dates("from", "to")
        spells = tuple(map(Membership, assets, starts, ends))
        for row, spell in enumerate(spells):
            if spell.start and spell.end and spell.start > spell.end:
                raise InputError(f"{file.where(row)}: {spell.asset} leaves before it joins.")
        return spells
