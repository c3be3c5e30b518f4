"""The paper's Monte Carlo study."""

from pathlib import Path

import pandas as pd

from qrport import notices, size_limits
from qrport.compute.chains import Progress
from qrport.compute.workers import Call, Pool
from qrport.errors import InputError
from qrport.reading.bytes.sources import Location
from qrport.reading.read import Data
from qrport.settings import Compute, ReadOptions, Simulation
from qrport.solvers.compiled import explain_the_wait
from qrport.store import formats, outputs
from qrport.store.folder import Folder
from qrport.studies.monte_carlo import MODELS, fit_samples
from qrport.synthetic.distributions import Distribution, study_distributions
from qrport.synthetic.panels import synthetic_returns
from qrport.text import counted
from qrport.workflows.load import open_panel

RECORD = "simulation.json"
BATCH = 25  # Samples in one task.
PAPER_PANEL = 94, 2530  # The assets and rows of its small one.


def simulate(
    data: Data | None = None,
    simulation: Simulation | None = None,
    *,
    output: Location | None = None,
    figure_format: str = "svg",
    read: ReadOptions | None = None,
    compute: Compute | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """In-sample measures of OLS and QR, with a row for each distribution, sample and strategy.

    Args:
        data: The panel whose mean and covariance the samples have; by default, a synthetic one.
        simulation: How many samples, of what length and skewness.
        output: A folder for the tables and a report.
        figure_format: ``svg``, ``pdf`` or ``png``.
        read: How to read ``data``.
        compute: The solver, and where it runs.
        progress: Called with the number of fits done, and their total.

    Example:
        >>> size = qrport.Simulation(samples=2, periods=50)
        >>> len(qrport.simulate(qrport.synthetic_returns(5, 120), size))
        32
    """
    simulation = simulation or Simulation()
    panel = open_panel(synthetic_returns(*PAPER_PANEL) if data is None else data, read)
    complete = panel.returns.dropna()
    assets = complete.shape[1]
    if len(complete) < len(panel.returns):
        message = f"Moments use the {counted(len(complete), 'row')} without a missing return."
        notices.announce(notices.warning("incomplete-rows", message))
    if min(len(complete), simulation.periods) <= assets:
        raise InputError(
            f"With {assets} assets, both --periods ({simulation.periods}) and the number of "
            f"complete rows ({len(complete)}) must be larger than that."
        )
    size_limits.check_panel(simulation.periods, assets, "A sample of --periods")
    distributions = study_distributions(complete.to_numpy(), simulation.skewness)
    if output is not None:
        Folder(Path(output), RECORD).check_ours()

    samples = fit_all(distributions, simulation, compute or Compute(), progress)
    if output is not None:
        source = "a synthetic panel" if panel.synthetic else panel.source
        summary = (
            f"{counted(simulation.samples, 'sample')} of {simulation.periods} periods from each "
            f"distribution, with the mean and covariance of the {assets} assets of {source}. "
            f"Seed {simulation.seed}. Measures are in sample, with α = 0.1 and ψ = 0.9."
        )
        write(Folder(Path(output), RECORD), samples, summary, source, figure_format)
    return samples


def fit_all(
    distributions: list[Distribution],
    simulation: Simulation,
    compute: Compute,
    progress: Progress | None,
) -> pd.DataFrame:
    """Every sample's measures, in the same order however the work was shared."""
    batches = [
        (stream, range(first, min(first + BATCH, simulation.samples)))
        for stream in range(len(distributions))
        for first in range(0, simulation.samples, BATCH)
    ]

    def call(batch: tuple[int, range]) -> Call:
        stream, numbers = batch
        return fit_samples, distributions[stream], stream, numbers, simulation, compute.solver

    explain_the_wait(compute.solver)
    total = len(distributions) * simulation.samples * len(MODELS)
    done = {}
    with Pool(compute) as pool:
        for batch, rows in pool.workers(len(batches)).results(list(batches), call):
            done[batch] = rows
            if progress:
                progress(sum(map(len, done.values())), total)
    return pd.DataFrame([row for batch in batches for row in done[batch]])


def write(folder: Folder, samples: pd.DataFrame, summary: str, source: str, figures: str) -> None:
    from qrport.report.exports import typeset
    from qrport.report.study_reports import simulation_medians, simulation_page

    caveats = [f"Synthetic draws, with moments from {source}."]
    medians = simulation_medians(samples)
    files = simulation_page(samples, summary, caveats).files(figures) | {
        "simulation.csv": formats.encode_csv(samples),
        outputs.table_path("medians", "csv"): formats.encode_csv(medians, caveats),
        **typeset("medians", medians, caveats),
    }
    with folder.locked():
        outputs.replace_outputs(folder, files.items(), record=RECORD)
