"""Reading data, for every workflow."""

import logging

import pandas as pd

from qrport.market.panel import Panel
from qrport.reading.read import Data, read_panel
from qrport.settings import ReadOptions

log = logging.getLogger("qrport")


def open_panel(data: Data, read: ReadOptions | None, announce: bool = True) -> Panel:
    panel = read_panel(data, read)
    for text in panel.notes.assumptions() if announce else ():
        log.info("Assumed: %s.", text)
    for text in panel.notes.warnings:
        log.warning("%s", text)
    return panel


def load(data: Data, *, read: ReadOptions | None = None) -> pd.DataFrame:
    """Decimal simple returns, oldest first and one column an asset.

    Assumptions go to the ``qrport`` logger at INFO level, and suspect data at WARNING level.

    Args:
        data: Returns or prices: a table, a path or several paths.
        read: What the file leaves in doubt, and which dates and assets to keep.

    Example:
        >>> prices = pd.DataFrame({"date": ["2024-01-02", "2024-01-03"], "ABC": [50.0, 62.5]})
        >>> qrport.load(prices, read=qrport.ReadOptions(kind="prices"))["ABC"].tolist()
        [0.25]
    """
    return open_panel(data, read).returns
