"""Where a run's or a book's returns came from."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from qrport import notices
from qrport.market.calendar import labels
from qrport.market.panel import Correction, Panel
from qrport.market.suspects import Suspect, unmended_zeros
from qrport.notices import Notice
from qrport.text import counted


class LastPrice(NamedTuple):
    """An asset's latest price in the file. With the returns, it gives all the earlier ones."""

    asset: str
    date: str
    price: float


def last_prices(panel: Panel) -> tuple[LastPrice, ...]:
    """The latest price of each asset that has prices, but no traded closes."""
    if panel.prices is None:
        return ()
    closes = panel.inputs.get("close")
    assets = panel.returns.columns.difference(closes.assets_with_values() if closes else [])
    prices = panel.prices.reindex(index=panel.returns.index, columns=assets).to_numpy()
    is_priced = prices > 0
    rows = len(prices) - 1 - is_priced[::-1].argmax(axis=0)
    dates = labels(panel.returns.index[rows])
    return tuple(
        LastPrice(assets[column], dates[column], float(prices[rows[column], column]))
        for column in np.flatnonzero(is_priced.any(axis=0))
    )


@dataclass(frozen=True, kw_only=True)
class Origin:
    """What is kept of a panel's source, once only its returns are left."""

    source: str
    synthetic: bool
    holidays: int
    notices: tuple[Notice, ...]
    corrections: tuple[Correction, ...] = ()
    dead_prices: tuple[Suspect, ...] = ()  # The returns alone do not show these.
    last_prices: tuple[LastPrice, ...] = ()
    dates_are_ends: bool = False

    @staticmethod
    def of(panel: Panel) -> "Origin":
        return Origin(
            source=panel.source,
            synthetic=panel.synthetic,
            holidays=panel.holidays,
            notices=panel.notices,
            corrections=panel.corrections,
            dead_prices=tuple(unmended_zeros(panel)),
            last_prices=last_prices(panel),
            dates_are_ends=panel.dates_are_ends,
        )

    def after(self, earlier: "Origin") -> "Origin":
        """The origin of a newer file, with the last prices of the assets that it has none for."""
        by_asset = {each.asset: each for each in (*earlier.last_prices, *self.last_prices)}
        return replace(self, last_prices=tuple(by_asset.values()))


def data_caveats(data: Origin | Panel) -> list[Notice]:
    """What every result from this data has to say."""
    found = []
    if data.synthetic:
        found.append(
            notices.note("synthetic-data", "Synthetic data: these are not market returns.")
        )
    if late := [each for each in data.corrections if each.hindsight]:
        made = counted(len(data.corrections), "correction")
        found.append(
            notices.note(
                "corrected-data",
                f"Corrected data: {made}, {len(late):,} with hindsight.",
                assets=(each.asset for each in late),
                dates=(each.date for each in late if each.date),
            )
        )
    return found
