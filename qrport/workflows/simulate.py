"""The paper's Monte Carlo study."""

import logging
from pathlib import Path

import pandas as pd

from qrport.compute.chains import Progress
from qrport.compute.workers import Pool
from qrport.errors import InputError
from qrport.reading.bytes.sources import Location
from qrport.reading.read import Data
from qrport.settings import Compute, ReadOptions, Simulation
from qrport.store import formats, outputs
from qrport.store.folder import Folder
from qrport.studies.monte_carlo import MODELS, fit_samples
from qrport.synthetic.distributions import study_distributions
from qrport.synthetic.panels import synthetic_returns
from qrport.text import counted
from qrport.workflows.load import open_panel

log = logging.getLogger("qrport")

RECORD = "simulation.json"
BATCH = 25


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
    simulation, compute = simulation or Simulation(), compute or Compute()
    panel = open_panel(synthetic_returns(94, 2530) if data is None else data, read)
    complete = panel.returns.dropna()
    assets = complete.shape[1]
    if len(complete) < len(panel.returns):
        log.warning("Moments use the %s without a missing return.", counted(len(complete), "row"))
    if min(len(complete), simulation.periods) <= assets:
        raise InputError(
            f"With {assets} assets, both --periods ({simulation.periods}) and the number of "
            f"complete rows ({len(complete)}) must be larger than that."
        )
    distributions = study_distributions(complete.to_numpy(), simulation.skewness)
    if output is not None:
        Folder(Path(output), RECORD).check_ours()

    firsts = range(0, simulation.samples, BATCH)
    batches = [(d, first) for d in range(len(distributions)) for first in firsts]
    done: dict[tuple[int, int], list[dict]] = {}

    def call(batch: tuple[int, int]) -> tuple:
        numbers = range(batch[1], min(batch[1] + BATCH, simulation.samples))
        return fit_samples, distributions[batch[0]], batch[0], numbers, simulation, compute.solver

    with Pool(compute) as pool:
        for batch, rows in pool.workers(len(batches)).results(list(batches), call):
            done[batch] = rows
            if progress:
                total = len(distributions) * simulation.samples * len(MODELS)
                progress(sum(map(len, done.values())), total)
    samples = pd.DataFrame([row for batch in batches for row in done[batch]])

    if output is not None:
        source = "a synthetic panel" if panel.synthetic else panel.source
        summary = (
            f"{counted(simulation.samples, 'sample')} of {simulation.periods} periods from each "
            f"distribution, with the mean and covariance of the {assets} assets of {source}. "
            f"Seed {simulation.seed}. Measures are in sample, with α = 0.1 and ψ = 0.9."
        )
        write(Folder(Path(output), RECORD), samples, summary, source, figure_format)
    return samples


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
