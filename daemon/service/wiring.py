"""Builds an engine from a plan and whatever the database already holds."""

import asyncio
import logging
from collections.abc import Callable
from datetime import date, datetime

from daemon.base.clock import Clock
from daemon.books.ledger import Entry
from daemon.config.components import PortfolioSpec
from daemon.engine.controls import Controls
from daemon.engine.delivery import Delivery
from daemon.engine.live_source import LiveSource
from daemon.engine.loop import Engine
from daemon.engine.recorded_ticks import RecordedTicks
from daemon.engine.screen import Market
from daemon.engine.sources import ReplaySource
from daemon.engine.stream import Stream
from daemon.engine.trading_day import DaySettings, TradingDay
from daemon.feeds.feed import FeedError
from daemon.market.day import summarise, warm_up
from daemon.market.history import History
from daemon.portfolio.book import Book, Context
from daemon.portfolio.portfolio import Portfolio
from daemon.portfolio.selector import Selector
from daemon.portfolio.shared_model import SharedModel
from daemon.portfolio.venues.link import Link
from daemon.service.continuity import fixed_facts
from daemon.service.outset import Outset
from daemon.service.plan import FOREVER, Plan
from daemon.store.notifier import Notifier
from daemon.store.resume import load_measures, load_model_state, load_progress, to_date
from daemon.store.writer import Writer
from riskmodels.realized.measures import RealizedDay

log = logging.getLogger(__name__)


async def build_engine(
    plan: Plan,
    outset: Outset,
    links: dict[str, Link],
    store: Writer,
    clock: Clock,
    notifier: Notifier,
    *,
    is_live: bool,
    is_watched: bool,
    on_day_closed: Callable[[date], None],
) -> Engine:
    """For the portfolios that have `links`."""
    config, calendar, reader = plan.config, plan.calendar, store.reader
    selectors = {spec.selection_key: Selector(spec, calendar, store) for spec in plan.portfolios}
    models = _build_models(plan, [link.spec for link in links.values()], outset, store, selectors)
    _register(plan, outset, links, store, models, notifier)
    await store.commit()

    # Whatever is held or ordered must go on being priced, even if the config has dropped it.
    progress = {
        name: load_progress(reader, name, link.state, calendar, outset.day) for name, link in links.items()
    }
    held = {s for p in progress.values() for s in (*p.ledger.shares, *(w.order.symbol for w in p.working))}
    history = await asyncio.to_thread(
        History, sorted({*plan.symbols, *held}), plan.depth, outset.past, outset.actions
    )
    context = Context(
        calendar,
        clock,
        history,
        store,
        notifier,
        config.daemon.time_limit,
        is_live,
        is_watched,
        await _measures(plan, outset, store),
    )
    session = calendar.session(outset.day)
    if plan.feed.has_ticks:
        await asyncio.to_thread(warm_up, session)
    portfolios = []
    for name, link in links.items():
        book = Book(link.spec, progress[name], context, selectors[link.spec.selection_key], session)
        portfolios.append(Portfolio(book, link.venue(book, progress[name]), models.get(name), progress[name]))

    last_tick = datetime.fromisoformat(text) if (text := reader.facts().get("last_tick")) else None
    delivery = Delivery(
        LiveSource(plan.feed, context) if is_live else ReplaySource(plan.feed, history),
        RecordedTicks(plan.feed, history, may_grow=is_live),
        Stream(plan.feed, clock, history, calendar, last_tick) if is_live else None,
        clock,
        history.day or date.min,
    )
    market = Market(history, store, notifier, config.market.max_jump if is_live else None)
    closed = to_date(reader.last_closed())
    settings = DaySettings(
        config.market.delist_after,
        calendar.session(closed) if closed else None,
        last_tick,
        config.daemon.keep_tick_days,
        on_day_closed,
    )
    day = TradingDay(delivery, market, portfolios, context, settings, session)
    return Engine(delivery, day, Controls(portfolios, market, context, day.take_actions), context)


async def _measures(plan: Plan, outset: Outset, store: Writer) -> dict[date, RealizedDay] | None:
    """If a model needs them: the stored ones, and those that the feed has ticks for among the rest."""
    if not any(spec.needs_measures for spec in plan.portfolios):
        return None
    measures = load_measures(store.reader, plan.depth)
    for day in (bars.day for bars in outset.past[-plan.depth :] if bars.day not in measures):
        try:
            tapes = await plan.feed.past_ticks(plan.symbols, session := plan.calendar.session(day))
        except FeedError as error:
            log.warning("the ticks of %s and later cannot be had, so daily returns stand in: %s", day, error)
            break
        if summary := await asyncio.to_thread(summarise, session, tapes, plan.symbols):
            measures[day] = summary.measures
            store.records.realized(day, summary)
            await store.start_commit()
    return measures


def _build_models(
    plan: Plan, specs: list[PortfolioSpec], outset: Outset, store: Writer, selectors: dict[str, Selector]
) -> dict[str, SharedModel]:
    """By portfolio name. A model whose symbols were changed carries on from the state it had before."""
    shared: dict[str, SharedModel] = {}
    models = {}
    for spec in specs:
        if spec.model is None:
            continue
        key, description = spec.model_key, spec.description["model"]
        if key not in shared:
            shared[key] = SharedModel(
                spec, spec.model, selectors[spec.selection_key], plan.config.daemon.seed
            )
            old = outset.stored.get(spec.name)
            in_use = any(stored.model_key == key for stored in outset.stored.values())
            source = key if in_use else old.model_key if old else None
            if state := load_model_state(store.reader, source, description):
                shared[key].model.restore(state)
        models[spec.name] = shared[key]
        shared[key].portfolios.append(spec.name)
    return models


def _register(
    plan: Plan,
    outset: Outset,
    links: dict[str, Link],
    store: Writer,
    models: dict[str, SharedModel],
    notifier: Notifier,
) -> None:
    """Store the past so far, and what the config says from this day on."""
    records, info = store.records, plan.feed.info
    last_day = None if plan.last_day == FOREVER else plan.last_day
    records.facts(
        **fixed_facts(plan),
        config=plan.config.binder.path.resolve(),
        benchmark=plan.benchmark,
        feed=info.label,
        clock="wall" if info.is_live else "replay",
    )
    records.facts(first_day=outset.first_day, last_day=last_day)
    awaited = (
        "SELECT DISTINCT date FROM forecasts WHERE portfolio IN (SELECT name FROM portfolios) AND date > ?"
    )
    for (day,) in store.reader.rows(awaited, store.reader.last_closed()):
        if day != str(outset.day):  # a closure was added or taken out since
            records.move_forecasts(day, outset.day)
    for bars in outset.unstored:
        records.prices(bars)
    for action in outset.unstored_actions:
        records.action(action)
    for position, spec in enumerate(link.spec for link in links.values()):
        opening, model = spec.settings.cash_cents, models.get(spec.name)
        records.portfolio(spec.name, position, opening, model.key if model else None)
        records.state(spec.name, links[spec.name].state)
        if spec.name not in outset.stored:
            time = min(plan.calendar.session(outset.day).open, notifier.now())
            records.journal(spec.name, time, Entry("deposit", cash_cents=opening), "opening", spec.name)
        elif spec.name in outset.changes:
            notifier.note("config", f"new settings: {', '.join(outset.changes[spec.name])}", spec.name)
        else:
            continue
        records.settings(spec.name, outset.day, spec.description)
    for old in outset.stored.values():
        if old.is_active and old.name not in links:
            records.portfolio(old.name, None, old.opening_cents, None)
            notifier.note("config", "not in the config any more; its books end here", old.name)
