"""Reading data, for every workflow."""

import logging

import pandas as pd

from qrport.market.panel import Panel
from qrport.market.read import Data, read_panel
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
    """Decimal simple returns, oldest first and one column an asset, from files or a DataFrame.

    Assumptions go to the ``qrport`` logger at INFO level, and suspect data at WARNING level.
    """
    return open_panel(data, read).returns
