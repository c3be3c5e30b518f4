"""The validated panel of returns, with what reading it assumed."""

from dataclasses import dataclass, field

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


@dataclass(frozen=True)
class Panel:
    returns: pd.DataFrame  # Decimal simple returns, oldest first; NaN where missing.
    source: str
    notes: Notes
    synthetic: bool = False
    holidays: int = 0
    blank_last_row: bool = False
    prices: pd.DataFrame | None = None  # Of the assets that came as prices, as they were read.

    @property
    def last_prices(self) -> pd.Series:
        """For every asset; NaN where the data gives none."""
        last = pd.Series(dtype=float) if self.prices is None else self.prices.iloc[-1]
        return last.reindex(self.returns.columns)
