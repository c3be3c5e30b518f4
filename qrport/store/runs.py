"""The run folder."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path

import msgspec

from qrport import notices
from qrport.backtest.result import Backtest
from qrport.backtest.run import Run, caveats, looks_ahead
from qrport.errors import InputError
from qrport.market.origin import Origin
from qrport.settings import Settings
from qrport.store import formats, history, migrations, outputs
from qrport.store.folder import WORK, Files, Folder
from qrport.strategies.spec import restore
from qrport.strategies.strategy import Outside, Strategy
from qrport.version import __version__

MANIFEST = "manifest.json"
RECORDED_PACKAGES = ("numpy", "scipy", "pandas", "highspy")


class Entry(msgspec.Struct, frozen=True, kw_only=True):
    """One backtest's line in the manifest."""

    strategy: str
    window: int
    folder: str
    candidate: bool
    solvers: dict[str, int]  # Windows solved by each method.
    lam: float | None = msgspec.field(name="lambda")
    stands_for: str | None = None
    outside: bool = False

    @staticmethod
    def of(backtest: Backtest) -> "Entry":
        path = outputs.strategy_path(backtest.window, backtest.label)
        solvers = backtest.windows["solver"].value_counts()
        return Entry(
            strategy=backtest.label,
            window=backtest.window,
            folder=f"candidates/{path}" if backtest.candidate else path,
            candidate=backtest.candidate,
            solvers={str(name): int(count) for name, count in solvers.items()},
            lam=backtest.lam,
            stands_for=backtest.strategy.stands_for,
            outside=isinstance(backtest.strategy, Outside),
        )

    def restored(self) -> Strategy:
        if self.outside:
            return Outside.named(self.strategy)
        return restore(self.strategy, self.stands_for)


@dataclass(frozen=True, kw_only=True)
class RunManifest:
    """What manifest.json holds."""

    format: int
    settings: Settings
    origin: Origin
    looks_ahead: bool
    data_hash: str
    strategies: list[Entry]
    checksums: dict[str, str]
    versions: dict[str, str]


@cache
def package_versions() -> dict[str, str]:
    return {"qrport": __version__} | {package: version(package) for package in RECORDED_PACKAGES}


def run_folder(path: Path) -> Folder:
    return Folder(path, MANIFEST)


def read_manifest(folder: Folder) -> RunManifest | None:
    path = folder.file(MANIFEST)
    return formats.decode_json(path, RunManifest, migrations.upgrade_run) if path.exists() else None


def absent(folder: Folder) -> InputError:
    """The error for a folder that holds no run."""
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

    def read(name: str) -> bytes:
        return formats.read_checked(folder.file(name), manifest.checksums.get(name))

    backtests = tuple(
        Backtest(
            strategy=entry.restored(),
            window=entry.window,
            lam=entry.lam,
            weights=formats.decode_parquet(read(f"{entry.folder}/weights.parquet")),
            windows=formats.decode_parquet(read(f"{entry.folder}/windows.parquet")),
            candidate=entry.candidate,
        )
        for entry in manifest.strategies
    )
    return Run(
        returns=history.read_returns(read),
        settings=manifest.settings,
        origin=manifest.origin,
        backtests=backtests,
        inputs=history.read_inputs(read, manifest.checksums),
    )


def unchanged_files(run: Run, earlier: Run) -> set[str]:
    """The stored files of ``earlier`` that are right for ``run`` as they are."""
    if not earlier.returns.equals(run.returns):
        return set()
    unchanged = {history.RETURNS}
    for name, stored in earlier.inputs.items():
        if run.inputs[name].has_values_of(stored):
            unchanged.add(history.input_path(name))
    if caveats(run) != caveats(earlier):  # Each table carries them.
        return unchanged
    before = [(Entry.of(backtest), backtest.weights) for backtest in earlier.backtests]
    for backtest in run.backtests:
        entry = Entry.of(backtest)
        if any(entry == old and backtest.weights.equals(weights) for old, weights in before):
            unchanged |= {f"{entry.folder}/weights.parquet", f"{entry.folder}/windows.parquet"}
    return unchanged


def changed_files(run: Run, unchanged: set[str]) -> Iterator[tuple[str, bytes]]:
    """The run's other tables. Each is encoded only when it is asked for."""
    if history.RETURNS not in unchanged:
        yield history.RETURNS, formats.encode_returns(run.returns, run.origin.synthetic)
    changed = {
        name: each for name, each in run.inputs.items() if history.input_path(name) not in unchanged
    }
    yield from history.input_files(changed, {})
    sentences = notices.messages(caveats(run))
    for backtest in run.backtests:
        folder = Entry.of(backtest).folder
        for name, table in (("weights", backtest.weights), ("windows", backtest.windows)):
            path = f"{folder}/{name}.parquet"
            if path not in unchanged:
                labelled = table.copy(deep=False)
                labelled.attrs = {"caveats": sentences} if sentences else {}
                yield path, formats.encode_parquet(labelled)


def encode_manifest(run: Run, checksums: dict[str, str]) -> bytes:
    manifest = RunManifest(
        format=formats.FORMAT,
        settings=run.settings,
        origin=run.origin,
        looks_ahead=looks_ahead(run),
        data_hash=checksums[history.RETURNS],
        strategies=[Entry.of(backtest) for backtest in run.backtests],
        checksums=checksums,
        versions=package_versions(),
    )
    content = msgspec.to_builtins(manifest)
    content["origin"] |= migrations.origin_strings(run.origin)
    return formats.encode_json(content)


def write_run(folder: Folder, run: Run, earlier: Run | None) -> None:
    """Replaces the folder's run with ``run``. What it shares with ``earlier`` is left in place."""
    before = read_manifest(folder)
    stored = before.checksums if before else {}
    unchanged = unchanged_files(run, earlier) if earlier else set()
    if earlier and unchanged == set(stored) and run.settings == earlier.settings:
        adds_backtest = len(run.backtests) > len(earlier.backtests)
        same_prices = run.origin.last_prices == earlier.origin.last_prices
        if not adds_backtest and same_prices and run.inputs.keys() == earlier.inputs.keys():
            return
    checksums = {name: digest for name, digest in stored.items() if name in unchanged}
    record, outdated = outputs.outdate(folder, keep_settings=earlier is not None)

    def files() -> Files:
        for name, data in changed_files(run, unchanged):
            checksums[name] = formats.checksum(data)
            yield name, data
            del data  # Before the next is encoded.
        yield from record
        yield MANIFEST, encode_manifest(run, checksums)

    folder.commit(files(), [*outdated, *(set(stored) - unchanged)])
