"""The one type for whatever varies by asset or date, besides the returns.

Workers import this module, so it loads pandas only where a table is asked for.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from qrport.arrays import FloatArray
from qrport.fingerprint import fingerprint

if TYPE_CHECKING:
    import pandas as pd


def days_of(index: "pd.Index") -> np.ndarray:
    """A panel's index as dates, or as row numbers where it has none."""
    values = index.to_numpy()
    return values.astype("datetime64[D]" if values.dtype.kind == "M" else np.int64)


@dataclass(frozen=True, eq=False)
class Input:
    """A constant, a value for each asset, a dated series, or a table by date and asset.

    ``values`` has a row for each date and a column for each asset, with NaN where there is none.
    It has one row if ``dates`` is None, and one column if ``assets`` is None.
    """

    name: str  # As the user knows it, such as the heading of its column.
    values: FloatArray
    dates: np.ndarray | None = None  # Oldest first, as from ``days_of``.
    assets: tuple[str, ...] | None = None
    source: str | None = None  # The file that it came from.
    yearly: bool = False  # A rate a year, and not a return over each row.
    meaning: str = ""  # What its file's numbers were taken for.
    dates_are_ends: bool = False  # Of their periods, by the user's word.

    @staticmethod
    def constant(name: str, value: float) -> "Input":
        return Input(name, np.full((1, 1), float(value)))

    @staticmethod
    def by_asset(series: "pd.Series", source: str | None = None) -> "Input":
        known = series.dropna()
        values = known.to_numpy(float)[None, :]
        return Input(str(series.name), values, assets=tuple(known.index), source=source)

    @staticmethod
    def by_date(series: "pd.Series", source: str | None = None, yearly: bool = False) -> "Input":
        known = series.dropna()
        values = known.to_numpy(float)[:, None]
        return Input(str(series.name), values, days_of(known.index), source=source, yearly=yearly)

    @staticmethod
    def by_date_and_asset(name: str, table: "pd.DataFrame") -> "Input":
        return Input(name, table.to_numpy(float), days_of(table.index), tuple(table.columns))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Input) and fingerprint(self) == fingerprint(other)

    def __hash__(self) -> int:
        return hash(fingerprint(self))

    def has_values_of(self, other: "Input") -> bool:
        """Whether the two are the same but for where they came from."""
        if self.assets != other.assets or self.values.shape != other.values.shape:
            return False
        same_dates = np.array_equal(np.asarray(self.dates), np.asarray(other.dates))
        return same_dates and np.array_equal(self.values, other.values, equal_nan=True)

    def assets_with_values(self) -> list[str]:
        is_blank = np.all(np.isnan(self.values), axis=0)
        return [
            asset for asset, blank in zip(self.assets or (), is_blank, strict=True) if not blank
        ]

    def rows(self, part: slice) -> "Input":
        """The same input over some of its dates."""
        if self.dates is None:
            return self
        return replace(self, values=self.values[part], dates=self.dates[part])

    def row(self, place: int) -> FloatArray:
        """The values on one of its dates."""
        return self.values[0 if self.dates is None else place]

    def of_assets(self, assets: Sequence[str], others: float = np.nan) -> "Input":
        """The same input with a column for each of ``assets``, if it varies by asset."""
        if self.assets is None or self.assets == tuple(assets):
            return self
        columns = {asset: column for column, asset in enumerate(self.assets)}
        padded = np.column_stack([self.values, np.full(len(self.values), others)])
        wanted = [columns.get(asset, -1) for asset in assets]
        return replace(self, values=padded[:, wanted], assets=tuple(assets))

    def as_of(self, days: np.ndarray, lasts_days: float = 0) -> "Input":
        """On each of ``days``, each asset's latest value that has not lapsed. Never a later one."""
        if self.dates is None:
            return self
        if not lasts_days and np.array_equal(self.dates, days):
            return self
        # A first row of blanks stands for the time before the first date.
        values = np.vstack([np.full(self.values.shape[1], np.nan), self.values])
        dated = np.concatenate([[0], self.dates.astype(np.int64)])
        places = np.arange(len(values))[:, None]
        latest = np.maximum.accumulate(np.where(np.isnan(values), 0, places), axis=0)
        latest = latest[np.searchsorted(self.dates, days, side="right")]

        found = np.take_along_axis(values, latest, axis=0)
        age = days.astype(np.int64)[:, None] - dated[latest]
        return replace(self, values=np.where(age <= lasts_days, found, np.nan), dates=days)

    def filled_from(self, other: "Input") -> "Input":
        """Two versions of a dated input as one: this one's values, and the other's in its gaps."""
        assert self.dates is not None and other.dates is not None
        days = np.union1d(self.dates, other.dates)
        assets = tuple(dict.fromkeys([*(self.assets or ()), *(other.assets or ())]))
        merged = np.full((len(days), len(assets) or 1), np.nan)
        merged[days.searchsorted(other.dates)] = other.of_assets(assets).values

        own_rows = days.searchsorted(self.dates)
        own = self.of_assets(assets).values
        merged[own_rows] = np.where(np.isnan(own), merged[own_rows], own)
        return replace(self, values=merged, dates=days, assets=assets or None)

    def to_table(self) -> "pd.DataFrame":
        """A dated input as a table. A lone series is a column under its name."""
        import pandas as pd

        assert self.dates is not None
        if self.dates.dtype.kind == "M":
            index = pd.Index(self.dates.astype("datetime64[us]"), name="date")
        else:
            index = pd.Index(self.dates, name="row")
        return pd.DataFrame(self.values, index, list(self.assets or [self.name]), copy=False)

    def to_record(self) -> dict[str, Any]:
        """All of it as plain JSON."""
        dates = None if self.dates is None else self.dates.astype(str).tolist()
        return vars(self) | {"values": self.values.tolist(), "dates": dates}

    @staticmethod
    def from_record(record: Mapping[str, Any]) -> "Input":
        fields = {**record, "values": np.array(record["values"], float)}
        if dates := record.get("dates"):
            fields["dates"] = np.array(dates, np.int64 if dates[0].isdigit() else "datetime64[D]")
        if assets := record.get("assets"):
            fields["assets"] = tuple(assets)
        return Input(**fields)


Inputs = Mapping[str, Input]  # By the names in ``declarations.INPUTS``.
