"""The validated panel of returns, with what reading it assumed."""

from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

# Parquet metadata that marks a file as written by qrport.
KIND_KEY = b"qrport.returns"
SYNTHETIC_KEY = b"qrport.synthetic"


@dataclass
class Notes:
    """What a reading assumed and what looked wrong, so that nothing is decided silently."""

    assumed: dict[str, int] = field(default_factory=dict)  # With the number of files.
    warnings: list[str] = field(default_factory=list)
    of_values: list[str] = field(default_factory=list)  # The warnings that are about the values.
    unterminated: bool = False  # A text file ends without a line break,
    short_last_cell: bool = False  # and its last number is shorter than those above it.

    def assume(self, text: str) -> None:
        self.assumed[text] = self.assumed.get(text, 0) + 1

    def warn(self, text: str) -> None:
        self.warnings.append(text)

    def suspect(self, texts: list[str]) -> None:
        self.warnings += texts
        self.of_values += texts

    def assumptions(self) -> list[str]:
        return [text + (f" ({n} files)" if n > 1 else "") for text, n in self.assumed.items()]


class Correction(NamedTuple):
    """A return that the user had replaced. None is a missing one; no date, the whole asset."""

    asset: str
    date: str | None
    was: float | None
    now: float | None
    hindsight: bool


@dataclass(frozen=True)
class Panel:
    returns: pd.DataFrame  # Decimal simple returns, oldest first; NaN where missing.
    source: str
    notes: Notes
    synthetic: bool = False
    holidays: int = 0
    blank_last_row: bool = False
    prices: pd.DataFrame | None = None  # Of the assets that came as prices, as they were read.
    corrections: tuple[Correction, ...] = ()
    benchmark: pd.Series | None = None  # Its return on each row.

    def closes(self) -> pd.DataFrame:
        """Each asset's price on the last row, and its latest; NaN where the data gives none."""
        prices = (
            pd.DataFrame(index=[0]) if self.prices is None else self.prices.where(self.prices > 0)
        )
        found = pd.DataFrame(
            {"today": prices.iloc[-1], "latest": prices.ffill().iloc[-1]}, dtype=float
        )
        return found.reindex(self.returns.columns)
