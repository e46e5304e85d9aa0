"""Runs the variants that have no kept outcome yet, and keeps each as it arrives."""

import asyncio
import hashlib
import json
import logging
import pickle
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from daemon import __version__
from daemon.base.errors import TailkeeperError
from daemon.config.components import PortfolioSpec, bind_broker
from daemon.config.file import AlertSettings, Config, portfolio_label
from daemon.feeds.signal_files import SignalFile
from daemon.portfolio.venues.link import stays_in_process
from daemon.service.data_quality import data_warnings, survey
from daemon.service.outset import find_outset
from daemon.service.plan import Plan, make_plan
from daemon.store.schema import explained
from daemon.sweep.grid import Variant
from daemon.sweep.pools import Pool
from daemon.sweep.recording import Recording, record
from daemon.sweep.tasks import Outcome, Task, bundles, replay

log = logging.getLogger(__name__)

RESUME = "What had finished is kept: run the sweep again for the rest"


@dataclass(frozen=True)
class Sweep:
    """`config` has every variant, with symbols and days pinned. `specs` and `files` are in their order."""

    variants: Sequence[Variant]
    config: Config
    recording: Recording
    specs: list[PortfolioSpec]
    files: list[Path]


def prepare(config: Config, variants: Sequence[Variant]) -> Sweep:
    """Whatever is wrong with any variant is refused here, before the first replay."""
    portfolios = tuple(variant.settings for variant in variants)
    for settings in portfolios:
        if not stays_in_process(bind_broker(config, settings)[1]):
            problem = "a sweep never sends orders to a real broker. Give it a config with the simulated one"
            raise config.binder.error(portfolio_label(settings.name, "broker"), problem)
    plan = make_plan(replace(config, portfolios=portfolios, alerts=AlertSettings()))
    recording = asyncio.run(record(plan))
    plan = make_plan(_pinned(plan, {"start": plan.scope.start, "end": plan.scope.end}), recording)
    outset = find_outset(plan, None)
    config = _pinned(plan, {"start": outset.first_day, "end": plan.last_day})
    for warning in data_warnings(plan, survey(plan)):
        log.warning("%s", warning)

    specs = list(plan.portfolios)
    common = repr((__version__, recording.digest(), config.feed, config.market, outset.risk_free.rates))
    folder = config.daemon.database.with_name(f"{config.daemon.database.name}.sweep")
    files = []
    for variant, spec in zip(variants, specs, strict=True):
        own = json.dumps(
            [spec.description | {"name": "", "seed": variant.seed}, spec.model_key], sort_keys=True
        )
        if isinstance(signals := spec.strategy.expected_returns, SignalFile):
            own += repr(signals.series())
        files.append(folder / f"{hashlib.sha256((common + own).encode()).hexdigest()[:24]}.json")
    with explained(folder):
        folder.mkdir(parents=True, exist_ok=True)
    return Sweep(variants, config, recording, specs, files)


def run(
    sweep: Sweep, pool: AbstractContextManager[Pool], fresh: bool, on_progress: Callable[[float, int], None]
) -> list[Outcome]:
    """In the order of the variants. `on_progress` gets how many replays are done, and out of how many."""
    outcomes = {file: kept for file in sweep.files if not fresh and (kept := _load(file))}
    wanted = {
        file: (variant.seed, spec)
        for variant, spec, file in zip(sweep.variants, sweep.specs, sweep.files, strict=True)
        if file not in outcomes
    }
    if outcomes:
        log.info("%d replays are kept from before, and %d remain", len(outcomes), len(wanted))
    if wanted:
        files, total = {spec.name: file for file, (_, spec) in wanted.items()}, len(set(sweep.files))
        with pool as workers:
            tasks = list(_tasks(sweep, list(wanted.values()), workers.size))
            log.info("replays: %d, tasks: %d, workers: %d", len(wanted), len(tasks), workers.size)
            for found, under_way in _completed(tasks, workers):
                outcomes |= {files[name]: _keep(files[name], outcome) for name, outcome in found.items()}
                if found:
                    log.info("%d of %d replays are done", len(outcomes), total)
                on_progress(len(outcomes) + under_way, total)
    return [outcomes[file] for file in sweep.files]


def _pinned(plan: Plan, days: dict[str, object]) -> Config:
    """So that it means the same with any of its portfolios, and without its feed."""
    return replace(
        plan.config,
        feed={key: day for key, day in days.items() if day},
        market=replace(plan.config.market, benchmark=plan.written.benchmark),
        portfolios=tuple(
            spec.settings
            if spec.name in plan.written.take_all
            else replace(spec.settings, symbols=spec.symbols)
            for spec in plan.written.portfolios
        ),
    )


def _tasks(sweep: Sweep, wanted: list[tuple[int, PortfolioSpec]], workers: int) -> Iterator[Task]:
    recording, base = pickle.dumps(sweep.recording), sweep.config
    for number, bundle in enumerate(bundles(wanted, workers)):
        seed, portfolios = bundle[0][0], tuple(spec.settings for _, spec in bundle)
        config = replace(base, daemon=replace(base.daemon, seed=seed), portfolios=portfolios)
        yield Task(number, config, recording)


def _completed(tasks: list[Task], pool: Pool) -> Iterator[tuple[dict[str, Outcome], float]]:
    """What has just finished, if anything, and the sum of the shares of the replays under way."""
    pending = {pool.executor.submit(replay, task, pool.tell): task for task in tasks}
    shares: dict[int, float] = {}
    while pending:
        done = wait(pending, 0.5, FIRST_COMPLETED).done
        shares.update(pool.news())
        found: dict[str, Outcome] = {}
        if done:  # one at a time and failures last, so that none of them costs a result
            future = min(done, key=lambda each: each.cancelled() or each.exception() is not None)
            found = _result(future)
            del pending[future]
        yield found, sum(shares.get(t.number, 0.0) * len(t.config.portfolios) for t in pending.values())


def _result(future: Future[dict[str, Outcome]]) -> dict[str, Outcome]:
    try:
        return future.result()
    except BrokenExecutor:
        raise TailkeeperError(f"a worker died, perhaps for want of memory. {RESUME}.") from None
    except CancelledError:
        raise TailkeeperError(f"the scheduler went away, or dropped a task. {RESUME}.") from None
    except Exception as error:
        if isinstance(error, ImportError) or type(error).__module__.startswith("distributed"):
            cure = "The scheduler and every worker need this Tailkeeper, and memory enough"
            raise TailkeeperError(f"the cluster fails: {error} {cure}. {RESUME}.") from error
        raise


def _load(file: Path) -> Outcome | None:
    with suppress(OSError, ValueError):
        kept = json.loads(file.read_bytes())
        return kept if isinstance(kept, dict) and kept.keys() >= {"figures", "record", "benchmark"} else None
    return None


def _keep(file: Path, outcome: Outcome) -> Outcome:
    """A file that a crash cuts short is not JSON, so that replay is run again."""
    with explained(file):
        file.write_text(json.dumps(outcome))
    return outcome
