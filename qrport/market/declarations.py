"""Every input besides the returns. A new one is a line here, and a flag of the same name."""

from dataclasses import dataclass
from typing import Literal

# How an input is read, and brought to the panel's rows:
#   level         by date and asset. A row has the latest value on or before its date.
#   factors       a level for each of several factors, which never lapses.
#   return        one series, compounded over each row.
#   rate          one series of interest rates, accrued over each row.
#   basis points  one number for each asset.
#   amounts       sums of money, each on its own date.
Kind = Literal["level", "factors", "return", "rate", "basis points", "amounts"]


@dataclass(frozen=True)
class Declaration:
    """What an input means. Its name is also its config key, and the name of its stored file."""

    name: str
    kind: Kind
    decides_weights: bool = False  # If not, no fit or policy can reach it.
    lasts_days: float = 0  # How long a level stays valid after its own date.

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")

    @property
    def goes_with_data(self) -> bool:
        """Whether it is part of a panel's history. The others are settings of an evaluation."""
        return self.kind in ("level", "factors", "return")


INPUTS = {
    declared.name: declared
    for declared in (
        Declaration("close", "level"),
        Declaration("volume", "level"),
        Declaration("dividend", "level"),
        Declaration("split_ratio", "level"),
        Declaration("benchmark", "return", decides_weights=True),
        Declaration("signal", "level", decides_weights=True, lasts_days=float("inf")),
        Declaration("exposures", "factors", decides_weights=True),
        Declaration("risk_free", "rate"),
        Declaration("cost_bps", "basis points"),
        Declaration("borrow_bps", "basis points"),
        Declaration("flows", "amounts"),
    )
}
