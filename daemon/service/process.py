"""The life of the process: the lock, the clock, signals and the heartbeat, around one engine."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Iterator
from contextlib import AsyncExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import partial
from typing import TypeVar

from daemon.base.clock import Clock, PacedClock, ReplayClock, WallClock
from daemon.base.errors import InputError, TailkeeperError
from daemon.base.schedule import jobs
from daemon.config.components import PortfolioSpec
from daemon.config.file import Config
from daemon.market.doubts import Doubt
from daemon.portfolio.venues.link import stays_in_process
from daemon.service import systemd
from daemon.service.accounts import linked_accounts
from daemon.service.dashboard import dashboard
from daemon.service.data_quality import data_warnings, find_doubts, survey
from daemon.service.interpreter import tuned_interpreter
from daemon.service.logs import log_file
from daemon.service.opening import record_past
from daemon.service.outset import Outset, find_outset
from daemon.service.plan import FOREVER, Plan
from daemon.service.stopping import Stopper
from daemon.service.waiting import await_feed, try_plan
from daemon.service.webhook import Webhook
from daemon.service.wiring import build_engine
from daemon.store.notifier import Notifier
from daemon.store.reader import NoDatabase, open_reader, to_date
from daemon.store.writer import Writer, open_writer

log = logging.getLogger(__name__)

_HEARTBEAT_INTERVAL = 5.0  # seconds

Result = TypeVar("Result")


@dataclass(frozen=True)
class Options:
    """`on_progress` gets the day just closed, how many are closed, and how many there are, if known."""

    until: date | None = None
    speed: float | None = None
    real_money: bool = False
    on_progress: Callable[[date, int, int | None], None] = lambda *_: None
    stopper: Stopper = field(default_factory=Stopper)
    serves: bool = False  # the dashboard, if the config wants one


def preview(plan: Plan) -> Outset:
    """Where a run would begin, found without writing or trading."""
    try:
        with open_reader(plan.config.daemon.database) as reader:
            outset = find_outset(plan, reader)
    except NoDatabase:
        outset = find_outset(plan, None)
    asyncio.run(_try_accounts(outset.plan, outset))
    return outset


def check_options(plan: Plan, options: Options) -> None:
    if plan.real_money and not options.real_money:
        raise InputError("this config trades real money. To confirm that, run it with --live.")
    if options.real_money and not plan.real_money:
        raise InputError(
            "--live is given, but no broker in the config has live = true. Remove one or add the other."
        )
    if options.speed and plan.feed.info.is_live:
        raise InputError("--speed paces a replay, but this feed runs on the wall clock. Leave it out.")
    if _wants_dashboard(plan, options):
        plan.config.web.token()


def _wants_dashboard(plan: Plan, options: Options) -> bool:
    is_watched = (
        plan.feed.info.is_live or bool(options.speed) or (plan.last_day == FOREVER and not options.until)
    )
    return options.serves and (is_watched if plan.config.web.enabled is None else plan.config.web.enabled)


def plan_when_ready(config: Config, options: Options) -> Plan | None:
    """Books that have begun wait for a live feed that cannot be read just now. None if stopped meanwhile."""
    if isinstance(found := try_plan(config), Plan):
        return found

    async def wait(store: Writer, notifier: Notifier) -> Plan | None:
        return await await_feed(config, found, store, notifier, options.stopper)

    with _writing(config, options) as store:
        plan = _live(config, store, wait, is_live=True)
        store.end_run("stopped")
        return plan


def run(plan: Plan, options: Options) -> bool:
    """Run to the feed's end, to `until`, or to SIGINT or SIGTERM. Returns whether the end was reached."""
    check_options(plan, options)
    config, path = plan.config, plan.config.daemon.database
    previewed = None if path.exists() else preview(plan)  # bad input leaves no database behind
    with _writing(config, options) as store, tuned_interpreter():
        outset = previewed if previewed and not store.reader.facts() else find_outset(plan, store.reader)
        with dashboard(path, config.web) if _wants_dashboard(plan, options) else nullcontext():
            _live(config, store, partial(_serve, outset, options), plan.feed.info.is_live)
        finished = (store.reader.last_closed() or "") >= str(outset.plan.last_day)
        store.end_run("finished" if finished else "stopped")
        return finished


@contextmanager
def _writing(config: Config, options: Options) -> Iterator[Writer]:
    with options.stopper.on_signals(), open_writer(config.daemon.database) as store, log_file(config.daemon):
        yield store


def _live(
    config: Config, store: Writer, work: Callable[[Writer, Notifier], Awaitable[Result]], is_live: bool
) -> Result:
    """Do `work` as one recorded run, with a heartbeat and alerts."""
    was_killed = store.reader.value("SELECT state FROM runs ORDER BY id DESC LIMIT 1") == "running"

    async def watched() -> Result:
        systemd.notify("READY=1")
        webhook = Webhook(config.alerts.address())
        notifier = Notifier(store.records, WallClock.now, webhook.post)
        heartbeat = asyncio.create_task(_beat(store, max(_HEARTBEAT_INTERVAL, config.daemon.check_seconds)))
        try:
            if was_killed and is_live:
                notifier.alert("restart", "restarted after ending without a clean stop")
            return await work(store, notifier)
        except Exception as error:
            if not isinstance(error, TailkeeperError):
                log.exception("this is a bug", extra={"kind": "failure"})
            notifier.alert("failure", f"the daemon has stopped: {error or type(error).__name__}")
            raise
        finally:
            heartbeat.cancel()
            await webhook.close()

    store.begin_run()
    try:
        return asyncio.run(watched())
    except Exception as error:
        with suppress(TailkeeperError):  # the cause may be the database itself
            store.end_run("failed", str(error) or type(error).__name__)
        raise


async def _try_accounts(plan: Plan, outset: Outset) -> None:
    async with linked_accounts(plan, plan.portfolios, outset, WallClock.now(), is_trial=True):
        pass


async def _serve(outset: Outset, options: Options, store: Writer, notifier: Notifier) -> None:
    plan = outset.plan
    last = min(plan.last_day, options.until or FOREVER)
    store.records.rates(outset.risk_free.rates)
    if outset.day > last:
        if outset.stored:
            await record_past(outset, store, notifier, {})
            await store.commit()
        log.info("nothing to do: the books are closed up to %s", plan.calendar.before(outset.day).day)
        if outset.changes or plan.brokers.keys() - outset.stored.keys():
            log.warning("the config has changed, but these results have not. To replay it, add --fresh.")
        return
    for warning in data_warnings(plan, symbols := survey(plan)):
        log.warning("%s", warning)
    try:
        replay_to = min(_last_replayed_day(plan, outset, store), last)
        if outset.day <= replay_to:
            doubts = [each for each in find_doubts(plan, symbols) if outset.first_day < each.day <= replay_to]
            await _run_engine(outset, store, notifier, options, replay_to, doubts, is_live=False)
        if replay_to < last and not options.stopper.is_requested:
            outset = find_outset(plan, store.reader) if outset.day <= replay_to else outset
            await _run_engine(outset, store, notifier, options, last, [], is_live=True)
    finally:
        systemd.notify("STOPPING=1")


def _last_replayed_day(plan: Plan, outset: Outset, store: Writer) -> date:
    """A live feed with a `start` in the past is replayed up to its latest day, once, in a new database."""
    if not plan.feed.info.is_live:
        return FOREVER
    if any(name in outset.stored and not broker.accepts_replay for name, broker in plan.brokers.items()):
        return date.min
    if outset.stored:
        return to_date(store.reader.facts().get("backfill_to")) or date.min
    if outset.day >= plan.days[-1].day:
        return date.min
    store.records.facts(backfill_to=(day := plan.days[-2].day))
    return day


def _taking_part(plan: Plan, outset: Outset, is_live: bool) -> list[PortfolioSpec]:
    """A portfolio at an outside broker that is added during a back-fill opens once that is over."""
    is_resumed_backfill = plan.feed.info.is_live and not is_live and bool(outset.stored)
    return [
        spec
        for spec in plan.portfolios
        if not is_resumed_backfill or spec.name in outset.stored or stays_in_process(spec.broker)
    ]


async def _run_engine(
    outset: Outset,
    store: Writer,
    notifier: Notifier,
    options: Options,
    last: date,
    doubts: list[Doubt],
    is_live: bool,
) -> None:
    plan = outset.plan
    calendar, info = plan.calendar, plan.feed.info
    # The feed's own pace is for watching it go on and on. With an end in sight, results are what is wanted.
    speed = options.speed or (info.speed if last == FOREVER else None)
    ending = "on the wall clock" if is_live else "onwards" if last == FOREVER else f"to {last}"
    log.info("%s from %s %s; feed: %s", "running" if is_live else "replaying", outset.day, ending, info.label)
    total = (
        None
        if is_live or plan.last_day == FOREVER
        else len(calendar.between(outset.first_day, plan.last_day))
    )
    done = len(calendar.between(outset.first_day, outset.day)) - 1

    def on_day_closed(day: date) -> None:
        nonlocal done
        options.on_progress(day, done := done + 1, total)
        store.records.facts(**{"live_to" if is_live else "replayed_to": day})

    async with AsyncExitStack() as stack:
        # A replay's clock must not go back on a restart. And nothing can happen before the first decision.
        leads = {spec.settings.lead for spec in plan.portfolios} - {0}
        is_at_close = (outset.day == outset.first_day and not leads) or (
            outset.past and outset.past[-1].day >= outset.day
        )
        start = (calendar.session(outset.day) if is_at_close else calendar.before(outset.day)).close
        clock: Clock = PacedClock(start, calendar, speed) if speed else ReplayClock(start)
        if is_live:
            clock = WallClock(plan.config.daemon.check_seconds)
            stack.callback(clock.close)
        notifier.now = clock.now
        specs = _taking_part(plan, outset, is_live)
        links = await stack.enter_async_context(
            linked_accounts(plan, specs, outset, clock.now(), is_trial=False)
        )
        engine = await build_engine(
            outset,
            links,
            store,
            clock,
            notifier,
            doubts,
            is_live=is_live,
            is_watched=is_live or bool(speed),
            on_day_closed=on_day_closed,
        )
        query = "SELECT job, date FROM jobs WHERE job != 'close' AND date >= ?"
        begun = {(name, to_date(day)) for name, day in store.reader.rows(query, str(outset.day))}
        schedule = jobs(calendar, outset.day, last, info.delay if is_live else timedelta(0), leads)
        options.stopper.attach(engine.stop)
        await engine.run(job for job in schedule if (job.name, job.session.day) not in begun)


async def _beat(store: Writer, interval: float) -> None:
    """It runs on the event loop and waits for the disk, so it stops if either is stuck."""
    while True:
        systemd.notify("WATCHDOG=1")
        await asyncio.sleep(interval)
        with suppress(TailkeeperError):  # the next commit will report it
            await store.beat()
