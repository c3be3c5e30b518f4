"""Side tables by date, in any layout that data comes in."""

import pandas as pd

from qrport.reading.assets.readings import PERCENT_SIGNS
from qrport.reading.read import Data, read_values, spelling_only
from qrport.settings import ReadOptions


def read_weights(data: Data, options: ReadOptions | None = None) -> pd.DataFrame:
    """Weights by date and asset, wide or long. A blank cell is NaN."""
    readings = read_values(data, spelling_only(options))
    return readings.values / 100 if readings.marked == PERCENT_SIGNS else readings.values
