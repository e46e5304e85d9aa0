"""Wires a plan and a database into a running engine."""

import asyncio
import hashlib
import logging
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import date

from daemon.clock import ReplayClock
from daemon.config.components import PortfolioSpec
from daemon.continuity import Outset, find_outset
from daemon.engine import Engine
from daemon.errors import TailkeeperError
from daemon.history import History
from daemon.ledger import Entry
from daemon.plan import Plan, data_warnings
from daemon.portfolio import Context, Portfolio
from daemon.schedule import jobs
from daemon.shared_model import SharedModel
from daemon.store.reader import NoDatabase, open_reader
from daemon.store.resume import load_model_state, load_progress, to_date
from daemon.store.writer import Writer, open_writer

log = logging.getLogger(__name__)

_HEARTBEAT_INTERVAL = 5.0  # seconds

OnProgress = Callable[[date, int, int], None]
"""Called with the day just closed, how many are closed, and how many there are in all."""


def preview(plan: Plan) -> Outset:
    """Where a run would begin, found without writing anything."""
    try:
        with open_reader(plan.config.daemon.database) as reader:
            return find_outset(plan, reader)
    except NoDatabase:
        return find_outset(plan, None)


def run(plan: Plan, until: date | None = None, on_progress: OnProgress | None = None) -> bool:
    """Replay to the feed's end, to `until`, or to SIGINT or SIGTERM. Returns whether the end was reached."""
    path = plan.config.daemon.database
    outset = None if path.exists() else find_outset(plan, None)  # bad input leaves no database behind
    with open_writer(path) as store:
        if outset is None or store.reader.facts():
            outset = find_outset(plan, store.reader)
        store.begin_run()
        try:
            asyncio.run(_serve(plan, outset, store, min(plan.last_day, until or date.max), on_progress))
        except Exception as error:
            with suppress(TailkeeperError):  # the cause may be the database itself
                store.end_run("failed", str(error) or type(error).__name__)
            raise
        finished = (store.reader.last_closed() or "") >= str(plan.last_day)
        store.end_run("finished" if finished else "stopped")
        return finished


async def _serve(
    plan: Plan, outset: Outset, store: Writer, last: date, on_progress: OnProgress | None
) -> None:
    calendar = plan.calendar
    if outset.day > last:
        log.info("nothing to do: the books are closed up to %s", calendar.before(outset.day).day)
        if outset.changes or {spec.name for spec in plan.portfolios} - outset.stored.keys():
            log.warning("the config has changed, but these results have not. To replay it, add --fresh.")
        return
    log.info(
        "%s %s to %s on %s",
        "resuming" if outset.stored else "replaying",
        outset.day,
        last,
        plan.feed.info.label,
    )
    for warning in data_warnings(plan):
        log.warning("%s", warning)

    # Whatever is held must go on being priced, even if the config has dropped it.
    held = [row[0] for row in store.reader.rows("SELECT DISTINCT symbol FROM orders")]
    sessions = calendar.between(outset.first_day, plan.last_day)
    history = History(sorted({*plan.symbols, *held}), min(plan.depth, len(outset.past) + len(sessions)))
    for bars in outset.past:
        history.append(bars.only(history.symbols))
    models = _build_models(plan, outset, store)
    _register(plan, outset, store, models)
    await store.commit()
    context = Context(calendar, history, store, plan.config.daemon.time_limit)
    portfolios = [
        Portfolio(spec, models.get(spec.name), load_progress(store.reader, spec.name), context)
        for spec in plan.portfolios
    ]

    numbers = {session.day: number for number, session in enumerate(sessions, start=1)}

    def on_day_closed(day: date) -> None:
        if on_progress:
            on_progress(day, numbers[day], len(numbers))

    previous = calendar.before(outset.day)
    clock = ReplayClock(previous.close)
    plan.feed.subscribe(clock, max(previous.day, history.day or date.min))
    decided = to_date(store.reader.value("SELECT max(date) FROM jobs WHERE job = 'decide'"))
    engine = Engine(clock, plan.feed, portfolios, context, on_day_closed)
    heartbeat = asyncio.create_task(_beat(store))
    try:
        with _stop_on_signals(engine):
            await engine.run(
                j for j in jobs(calendar, outset.day, last) if (j.name, j.session.day) != ("decide", decided)
            )
    finally:
        heartbeat.cancel()


def _build_models(plan: Plan, outset: Outset, store: Writer) -> dict[str, SharedModel]:
    """By portfolio name. A model whose symbols were changed carries on from the state it had before."""
    shared: dict[str, SharedModel] = {}
    models = {}
    for spec in plan.portfolios:
        if spec.model is None:
            continue
        key, description = _model_key(spec), spec.description["model"]
        if key not in shared:
            shared[key] = SharedModel(key, spec.model, description, spec.symbols, plan.config.daemon.seed)
            old = outset.stored.get(spec.name)
            in_use = any(stored.model_key == key for stored in outset.stored.values())
            source = key if in_use else old.model_key if old else None
            if state := load_model_state(store.reader, source, description):
                shared[key].model.restore(state)
        models[spec.name] = shared[key]
        shared[key].portfolios.append(spec.name)
    return models


def _model_key(spec: PortfolioSpec) -> str:
    return hashlib.sha256(spec.model_identity.encode()).hexdigest()[:16]


def _register(plan: Plan, outset: Outset, store: Writer, models: dict[str, SharedModel]) -> None:
    """Store the prices so far, and what the config says from this day on."""
    records, info = store.records, plan.feed.info
    records.facts(
        calendar=plan.calendar.name,
        benchmark=plan.benchmark,
        feed=info.label,
        basis=info.basis,
        first_day=outset.first_day,
        last_day=plan.last_day,
    )
    for bars in outset.unstored:
        records.prices(bars)
    for position, spec in enumerate(plan.portfolios):
        opening, model = spec.settings.cash_cents, models.get(spec.name)
        records.portfolio(spec.name, position, opening, model.key if model else None)
        if spec.name not in outset.stored:
            deposit = Entry("deposit", cash_cents=opening)
            records.journal(spec.name, plan.calendar.session(outset.day).open, deposit, "opening", spec.name)
        elif spec.name in outset.changes:
            log.info(
                "%s %s: new settings from today: %s",
                outset.day,
                spec.name,
                ", ".join(outset.changes[spec.name]),
            )
        else:
            continue
        records.settings(spec.name, outset.day, spec.description)
    for old in outset.stored.values():
        if old.is_active and old.name not in {spec.name for spec in plan.portfolios}:
            records.portfolio(old.name, None, old.opening_cents, None)
            log.warning("%s %s: not in the config any more; its books end here", outset.day, old.name)


async def _beat(store: Writer) -> None:
    while True:
        await asyncio.sleep(_HEARTBEAT_INTERVAL)
        with suppress(TailkeeperError):  # the next commit will report it
            await store.beat()


@contextmanager
def _stop_on_signals(engine: Engine) -> Iterator[None]:
    """The first signal stops the engine after the current day. A second has its usual effect."""
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    before = {number: signal.getsignal(number) for number in numbers}

    def restore() -> None:
        for number, handler in before.items():
            signal.signal(number, handler)

    def stop(*_: object) -> None:
        restore()
        engine.stop()

    for number in numbers:
        signal.signal(number, stop)
    try:
        yield
    finally:
        restore()
