"""What a backtest held: as it turned out, and as it was known on each row."""

from qrport.arrays import FloatArray
from qrport.backtest.halts import HaltRules
from qrport.backtest.ledger import AssetLedger, asset_ledger
from qrport.backtest.result import Backtest
from qrport.backtest.run import Run, caps_in, constraints_in
from qrport.market.universe import short_gaps


def rules_of(run: Run, backtest: Backtest, returns: FloatArray, lag: int) -> HaltRules:
    return HaltRules(constraints_in(run, backtest), caps_in(run, backtest, returns, lag))


def ledger_of(
    run: Run, backtest: Backtest, returns: FloatArray, lag: int, risk_free: FloatArray | None = None
) -> AssetLedger:
    """What a backtest holds of each asset, within its constraints. ``risk=`` earns on its cash."""
    return asset_ledger(
        backtest.weights.to_numpy(),
        backtest.rows(run.returns),
        returns,
        lag,
        rules=rules_of(run, backtest, returns, lag),
        cash_rates=risk_free if backtest.strategy.mandate.risk else None,
    )


def ledger_as_known(
    run: Run, backtest: Backtest, returns: FloatArray, lag: int, twin: AssetLedger | None = None
) -> AssetLedger:
    """The same, with no row's holdings depending on a later row. Cash earns nothing.

    Only hindsight tells a halt from a delisting, so a gap is a halt until it is too long. A book's
    limits may have changed since, so they are not applied around its halts.
    """
    max_gap = run.earlier_terms[0].max_gap if run.earlier_terms else run.settings.max_gap
    return asset_ledger(
        backtest.weights.to_numpy(),
        backtest.rows(run.returns),
        returns,
        lag,
        rules=None if run.live else rules_of(run, backtest, returns, lag),
        halted=short_gaps(returns, max_gap),
        twin=twin,
    )
