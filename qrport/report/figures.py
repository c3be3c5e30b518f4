"""Imports all that draws, so that a helper process can get ready before it is needed."""

from qrport.report import (
    plot,
    return_figures,
    risk_figures,
    table_figures,
    time_figures,
    weight_figures,
)

__all__ = [
    "plot",
    "return_figures",
    "risk_figures",
    "table_figures",
    "time_figures",
    "weight_figures",
]
