"""One date's weights: the backtest's walk, taken up where it stands and stopped on that date."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from qrport.arrays import FloatArray, IntArray
from qrport.backtest import preflight
from qrport.backtest.calibration import Calibrator
from qrport.backtest.result import Backtest, tabulate
from qrport.backtest.tasks import Task, roll
from qrport.backtest.walk import Position, Standing, Walk
from qrport.compute.chains import Execution
from qrport.compute.workers import Pool, on_one_thread
from qrport.fitting.windows import Block, Frame
from qrport.settings import Compute, Settings
from qrport.strategies.policies.policy import Policy


class Decider:
    """Decides on the last row of ``returns``. ``closed`` assets have left the data for good."""

    def __init__(
        self,
        returns: pd.DataFrame,
        policy: Policy,
        window: int,
        settings: Settings,
        compute: Compute,
        closed: Collection[str] = (),
        benchmark: pd.Series | None = None,
    ) -> None:
        policy = preflight.suited(policy, returns, window, settings)
        self.returns, self.policy, self.settings, self.compute = returns, policy, settings, compute
        self.market = preflight.open_market(
            returns, [window], settings, [policy], closed, benchmark
        )
        self.window, self.today = window, len(returns) - 1
        self.scheduled = preflight.scheduled_rows(self.market, self.window, self.today, settings)
        self.rows = np.union1d(self.scheduled, [self.today])
        preflight.check_fittable(self.market, policy, self.window, self.rows[-1:])
        preflight.advise([policy])

    @property
    def date(self) -> str:
        return self.market.dates[self.today]

    @property
    def investable(self) -> pd.Series:
        return pd.Series(self.market.investable[self.window][self.today], self.market.assets)

    def calibrator(self, latest: bool = False) -> Calibrator:
        """The backtest's, or one on today's window."""
        rows = self.rows[-1:] if latest else self.rows
        return Calibrator(self.market, self.window, rows, self.settings, Pool(self.compute))

    def calibrate(self, latest: bool = False) -> list[float | None]:
        """λ for each of the policy's models."""
        calibrator = self.calibrator(latest)
        return [calibrator.lam(model) for model in self.policy.models]

    def decide(
        self,
        lambdas: list[float | None],
        standing: Standing | None = None,
        holdings: FloatArray | None = None,
    ) -> tuple[Backtest, Standing]:
        """Today's row of the backtest, and where the next decision starts from.

        ``holdings`` are an account's real weights. They replace the policy's own, drifted ones.
        """
        by_model = dict(zip(self.policy.models, lambdas, strict=True))
        frame = Frame(self.window, self.rows, by_model, self.compute.solver)

        def roll_source(source: Policy, rows: IntArray) -> Block:
            task = Task(source, replace(frame, rows=rows))
            return roll(self.market, [task], Execution(self.compute))[0]

        walk = Walk(self.market, self.policy, frame, standing or Standing(), roll=roll_source)
        block, standing = on_one_thread(self._walk_to_today, walk, holdings)
        today = replace(frame, rows=self.rows[-1:])
        return tabulate(self.policy, today, block, self.returns), standing

    def _walk_to_today(self, walk: Walk, holdings: FloatArray | None) -> tuple[Block, Standing]:
        unseen = self.rows[(self.rows > walk.standing.row) & (self.rows < self.today)]
        position = walk.standing.position
        needs_path = self.policy.reads_holdings and holdings is None
        stepped = needs_path & (unseen > (position.row if position else -1))
        walk.pass_over(unseen[~stepped])
        for row in unseen[stepped].tolist():
            walk.step(row)

        before = walk.standing
        if holdings is not None:
            real = Position(self.today, holdings) if holdings.any() else None
            walk.standing = replace(before, position=real)
        block = walk.over(self.rows[-1:])
        if self.today in self.scheduled:
            return block, walk.standing
        # A date off the schedule must leave no trace, or later dates would not be the backtest's.
        return block, before if holdings is None else replace(
            before, position=walk.standing.position
        )
