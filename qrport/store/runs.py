"""The run folder."""

import io
import shutil
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import msgspec
import numpy as np
import pandas as pd

from qrport.backtest.result import Backtest, Origin, Run, caveats, looks_ahead
from qrport.errors import InputError
from qrport.fitting.windows import Block
from qrport.settings import Settings
from qrport.store import formats, outputs
from qrport.store.folder import WORK, Folder, write_atomically
from qrport.strategies.spec import restore
from qrport.strategies.strategy import Outside
from qrport.version import __version__

MANIFEST = "manifest.json"
RETURNS = "returns.parquet"
BENCHMARK = "benchmark.parquet"


class Entry(msgspec.Struct, frozen=True):
    strategy: str
    window: int
    folder: str
    candidate: bool
    solvers: dict[str, int]  # Windows solved by each method.
    lam: float | None = msgspec.field(name="lambda")
    stands_for: str | None = None
    outside: bool = False


@dataclass(frozen=True)
class Manifest:
    format: int
    settings: Settings
    origin: Origin
    looks_ahead: bool
    data_hash: str
    strategies: list[Entry]
    checksums: dict[str, str]
    versions: dict[str, str]


def package_versions() -> dict[str, str]:
    return {"qrport": __version__} | {
        p: version(p) for p in ("numpy", "scipy", "pandas", "highspy")
    }


def run_folder(path: Path) -> Folder:
    return Folder(path, MANIFEST)


def read_manifest(folder: Folder) -> Manifest | None:
    path = folder.file(MANIFEST)
    return formats.decode_json(path, Manifest) if path.exists() else None


def absent(folder: Folder) -> InputError:
    if folder.file(WORK).exists():
        return InputError(
            f"{folder.path} holds an unfinished run. Repeat the command that began it."
        )
    return InputError(
        f"{folder.path} is not a run or a book. Make one with rollwindow or rebalance."
    )


def read_run(folder: Folder) -> Run:
    if (manifest := read_manifest(folder)) is None:
        raise absent(folder)

    def table(name: str) -> pd.DataFrame:
        data = formats.read_checked(folder.file(name), manifest.checksums.get(name))
        return formats.decode_parquet(data)

    backtests = tuple(
        Backtest(
            Outside.named(entry.strategy)
            if entry.outside
            else restore(entry.strategy, entry.stands_for),
            entry.window,
            entry.lam,
            table(f"{entry.folder}/weights.parquet"),
            table(f"{entry.folder}/windows.parquet"),
            entry.candidate,
        )
        for entry in manifest.strategies
    )
    benchmark = table(BENCHMARK).iloc[:, 0] if BENCHMARK in manifest.checksums else None
    return Run(table(RETURNS), manifest.settings, manifest.origin, backtests, benchmark)


def entry_for(backtest: Backtest) -> Entry:
    path = outputs.strategy_path(backtest.window, backtest.label)
    solvers = {str(name): int(n) for name, n in backtest.windows["solver"].value_counts().items()}
    folder = f"candidates/{path}" if backtest.candidate else path
    return Entry(
        backtest.label,
        backtest.window,
        folder,
        backtest.candidate,
        solvers,
        backtest.lam,
        backtest.strategy.stands_for,
        isinstance(backtest.strategy, Outside),
    )


def write_run(folder: Folder, run: Run, earlier: Run | None) -> None:
    """Replace the folder's run with ``run``. What it shares with ``earlier`` is left in place."""
    before = read_manifest(folder)
    entries = [entry_for(backtest) for backtest in run.backtests]
    checksums: dict[str, str] = {}
    if before and earlier and earlier.returns.equals(run.returns):
        stored = {entry_for(each).folder: each.weights for each in earlier.backtests}
        kept = [
            entry.folder
            for entry, backtest in zip(entries, run.backtests, strict=True)
            if entry in before.strategies and stored[entry.folder].equals(backtest.weights)
        ]
        same_benchmark = (run.benchmark is None) == (earlier.benchmark is None)
        if (
            len(kept) == len(entries) == len(stored)
            and run.settings == before.settings
            and same_benchmark
        ):
            return
        if caveats(run) != caveats(earlier):
            kept = []
        checksums = {
            n: c for n, c in before.checksums.items() if n.rpartition("/")[0] in ["", *kept]
        }
    record, outdated = outputs.outdate(folder, keep_settings=earlier is not None)

    def tables() -> Iterator[tuple[str, bytes]]:
        if RETURNS not in checksums:
            yield RETURNS, formats.encode_returns(run.returns, run.origin.synthetic)
        if run.benchmark is not None and BENCHMARK not in checksums:
            yield BENCHMARK, formats.encode_parquet(run.benchmark.to_frame())
        for entry, backtest in zip(entries, run.backtests, strict=True):
            for name, table in (("weights", backtest.weights), ("windows", backtest.windows)):
                path = f"{entry.folder}/{name}.parquet"
                if path not in checksums:
                    table = table.copy(deep=False)
                    table.attrs = {"caveats": caveats(run)} if caveats(run) else {}
                    yield path, formats.encode_parquet(table)

    def files() -> Iterator[tuple[str, bytes]]:
        for name, data in tables():
            checksums[name] = formats.checksum(data)
            yield name, data
            del data  # Before the next is encoded.
        yield from record
        manifest = Manifest(
            formats.FORMAT,
            run.settings,
            run.origin,
            looks_ahead(run),
            checksums[RETURNS],
            entries,
            checksums,
            package_versions(),
        )
        yield MANIFEST, formats.encode_json(manifest)

    replaced = set(before.checksums if before else ()) - set(checksums)
    folder.commit(files(), [*outdated, *replaced])


@dataclass(frozen=True)
class SavedBlocks:
    """Finished blocks of a run in progress. A block that cannot be read is computed again."""

    folder: Folder

    def get(self, key: str) -> Block | None:
        try:
            with self.folder.file(f"{WORK}/{key}.npz").open("rb") as file, np.load(file) as saved:
                return dict(saved)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return None

    def put(self, key: str, block: Block) -> None:
        sink = io.BytesIO()
        np.savez(sink, allow_pickle=False, **block)
        write_atomically(self.folder.file(f"{WORK}/{key}.npz"), sink.getvalue())

    def clear(self) -> None:
        shutil.rmtree(self.folder.file(WORK), ignore_errors=True)
