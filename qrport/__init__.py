"""Build and backtest portfolios by penalized quantile regression.

The names in ``__all__`` are the public interface. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from qrport.errors import InputError, QrportError, RefusedError, SolverError
from qrport.notices import Notice
from qrport.settings import (
    Compute,
    EvaluationSettings,
    ReadOptions,
    Settings,
    SideFile,
    Simulation,
    Trading,
)
from qrport.version import __version__

if TYPE_CHECKING:
    from qrport.backtest.run import Run
    from qrport.estimator import QuantilePortfolio as QuantilePortfolio
    from qrport.evaluation.result import Evaluation
    from qrport.forecasting.outlook import Risk
    from qrport.reading.side.limits import read_limits
    from qrport.reading.side.membership import read_membership
    from qrport.studies.lambda_path import LambdaPath
    from qrport.studies.one_window import Fit
    from qrport.synthetic.panels import synthetic_returns
    from qrport.trading.outcome import Rebalance
    from qrport.trading.status import Status
    from qrport.workflows.evaluate import evaluate, open_run, write_report
    from qrport.workflows.fit import fit, lambda_path
    from qrport.workflows.load import load
    from qrport.workflows.rebalance import rebalance
    from qrport.workflows.risk import risk
    from qrport.workflows.rollwindow import rollwindow
    from qrport.workflows.simulate import simulate
    from qrport.workflows.status import status

# QuantilePortfolio is public too. It needs an extra, so "import *" leaves it out.
__all__ = [
    "Compute",
    "Evaluation",
    "EvaluationSettings",
    "Fit",
    "InputError",
    "LambdaPath",
    "Notice",
    "QrportError",
    "ReadOptions",
    "Rebalance",
    "RefusedError",
    "Risk",
    "Run",
    "Settings",
    "SideFile",
    "Simulation",
    "SolverError",
    "Status",
    "Trading",
    "__version__",
    "evaluate",
    "fit",
    "lambda_path",
    "load",
    "open_run",
    "read_limits",
    "read_membership",
    "rebalance",
    "risk",
    "rollwindow",
    "simulate",
    "status",
    "synthetic_returns",
    "write_report",
]

# Imported on first use, so that the command line starts without pandas.
_LAZY = {
    "estimator": ("QuantilePortfolio",),
    "backtest.run": ("Run",),
    "studies.one_window": ("Fit",),
    "studies.lambda_path": ("LambdaPath",),
    "evaluation.result": ("Evaluation",),
    "reading.side.limits": ("read_limits",),
    "reading.side.membership": ("read_membership",),
    "synthetic.panels": ("synthetic_returns",),
    "trading.outcome": ("Rebalance",),
    "trading.status": ("Status",),
    "forecasting.outlook": ("Risk",),
    "workflows.risk": ("risk",),
    "workflows.status": ("status",),
    "workflows.evaluate": ("evaluate", "open_run", "write_report"),
    "workflows.fit": ("fit", "lambda_path"),
    "workflows.load": ("load",),
    "workflows.rebalance": ("rebalance",),
    "workflows.rollwindow": ("rollwindow",),
    "workflows.simulate": ("simulate",),
}


def __getattr__(name: str) -> Any:
    for module, names in _LAZY.items():
        if name in names:
            return getattr(import_module(f"qrport.{module}"), name)
    raise AttributeError(f"module 'qrport' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "QuantilePortfolio"]
