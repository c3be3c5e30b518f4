"""Imports all that draws, so that a helper process can get ready before it is needed."""

from qrport.report import plot, risk_figures, table_figures, time_figures

__all__ = ["plot", "risk_figures", "table_figures", "time_figures"]
