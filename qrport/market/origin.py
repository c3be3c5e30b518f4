"""Where a run's or a book's returns came from."""

from dataclasses import dataclass

from qrport import notices
from qrport.market.panel import Correction, Panel
from qrport.market.suspects import Suspect, unmended_zeros
from qrport.notices import Notice
from qrport.text import counted


@dataclass(frozen=True, kw_only=True)
class Origin:
    """What is kept of a panel's source, once only its returns are left."""

    source: str
    synthetic: bool
    holidays: int
    notices: tuple[Notice, ...]
    corrections: tuple[Correction, ...] = ()
    dead_prices: tuple[Suspect, ...] = ()  # The returns alone do not show these.

    @staticmethod
    def of(panel: Panel) -> "Origin":
        return Origin(
            source=panel.source,
            synthetic=panel.synthetic,
            holidays=panel.holidays,
            notices=panel.notices,
            corrections=panel.corrections,
            dead_prices=tuple(unmended_zeros(panel)),
        )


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
