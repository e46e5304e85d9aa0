"""Everything that can be settled, or refused, from the config and the feed alone."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

from daemon.calendar import TradingCalendar
from daemon.config.components import Period, PortfolioSpec, bind_feed, bind_portfolio
from daemon.config.file import Config, PortfolioSettings, portfolio_label
from daemon.errors import InputError, abridge, suggest
from daemon.feeds.feed import DailyBars, Feed
from daemon.history import History
from daemon.universe import Universe, select_universe

_SUSPICIOUS_RATIO = 1.9  # just short of a two-for-one split


@dataclass(frozen=True)
class Plan:
    """`days` has the prices of the symbols in use, from the first to the last of a traded one."""

    config: Config
    calendar: TradingCalendar
    feed: Feed
    period: Period
    benchmark: str | None
    portfolios: tuple[PortfolioSpec, ...]
    symbols: tuple[str, ...]
    days: tuple[DailyBars, ...]

    @property
    def last_day(self) -> date:
        end = min(self.days[-1].day, self.period.end or date.max)
        return self.calendar.before(self.calendar.after(end).day).day

    @property
    def depth(self) -> int:
        return max(spec.model.window if spec.model else 0 for spec in self.portfolios)


def make_plan(config: Config) -> Plan:
    feed_settings, period = bind_feed(config)
    calendar = TradingCalendar(config.market.calendar)
    feed = feed_settings.open(calendar)
    known = feed.info.symbols
    benchmark = config.market.benchmark or feed.info.benchmark
    if benchmark is not None and benchmark not in known:
        raise config.binder.error(
            "[market]", f'benchmark "{benchmark}" is not in the feed. {suggest(benchmark, known)}'
        )
    tradable = tuple(symbol for symbol in known if symbol not in (benchmark, feed.info.benchmark))
    portfolios = tuple(
        bind_portfolio(config, settings, _symbols_of(config, settings, tradable, benchmark), calendar.name)
        for settings in config.portfolios
    )

    traded = {symbol for spec in portfolios for symbol in spec.symbols}
    symbols = traded | ({benchmark} if benchmark else set())
    history = feed.history()
    priced = [index for index, bars in enumerate(history) if not traded.isdisjoint(bars.closes)]
    if not priced:
        raise config.binder.error("[feed]", f"no symbol has a price on a trading day of {calendar.name}")
    days = tuple(bars.only(symbols) for bars in history[priced[0] : priced[-1] + 1])
    for key, day in (("start", period.start), ("end", period.end)):
        if day and (day > days[-1].day if key == "start" else day < days[0].day):
            span = f"the prices run from {days[0].day} to {days[-1].day}"
            raise config.binder.error("[feed]", f"{key} is {day}, but {span}. Choose a day within them")
    return Plan(config, calendar, feed, period, benchmark, portfolios, tuple(sorted(symbols)), days)


def _symbols_of(
    config: Config, settings: PortfolioSettings, tradable: tuple[str, ...], benchmark: str | None
) -> tuple[str, ...]:
    where = portfolio_label(settings.name)
    if not tradable:
        raise config.binder.error(where, "the feed has no symbol but the benchmark. Add price files")
    for symbol in settings.symbols or ():
        if symbol == benchmark:
            raise config.binder.error(where, f'"{symbol}" is the benchmark, which is never traded. Remove it')
        if symbol not in tradable:
            raise config.binder.error(
                where, f'symbol "{symbol}" is not in the feed. {suggest(symbol, tradable)}'
            )
    return tuple(sorted(settings.symbols or tradable))


def first_day(plan: Plan) -> date:
    """The day of the first decision in a new database.

    Without `start` it is the first on which every portfolio can be built from half of its symbols or more.
    """
    start = plan.period.start
    if start is None:
        found = _first_feasible(plan, date.min, share=0.5) or _first_feasible(plan, date.min, share=0.0)
        if found is not None and found <= plan.last_day:
            return found
        day = plan.last_day
    else:
        day = (
            plan.calendar.session(start).day if start > plan.calendar.before(plan.days[0].day).day else start
        )
        if day > plan.last_day:
            raise plan.config.binder.error("[feed]", "there is no trading day from start to end. Widen them")

    for spec, universe in zip(plan.portfolios, universes_on(plan, day), strict=True):
        if len(universe.symbols) < spec.strategy.fewest_symbols:
            raise _too_little_history(plan, spec, universe, day)
    return day


def universes_on(plan: Plan, day: date) -> list[Universe]:
    history = History(plan.symbols, min(plan.depth, len(plan.days)))
    for bars in plan.days:
        if bars.day <= day:
            history.append(bars)
    return [select_universe(history, spec.symbols, spec.days_needed) for spec in plan.portfolios]


def _first_feasible(plan: Plan, since: date, share: float) -> date | None:
    history = History(plan.symbols, min(plan.depth, len(plan.days)))
    for bars in plan.days:
        history.append(bars)
        if bars.day >= since and all(
            len(select_universe(history, spec.symbols, spec.days_needed).symbols)
            >= max(spec.strategy.fewest_symbols, share * len(spec.symbols))
            for spec in plan.portfolios
        ):
            return bars.day
    return None


def _too_little_history(plan: Plan, spec: PortfolioSpec, universe: Universe, day: date) -> InputError:
    later = _first_feasible(plan, day, share=0.0)
    cure = f"Start on {later} or later, or add earlier prices" if later else "Add more days of prices"
    need = f"{spec.days_needed} days of returns" if spec.days_needed else "a price"
    reasons = abridge((f"{symbol}: {why}" for symbol, why in universe.excluded.items()), 3)
    return plan.config.binder.error(
        portfolio_label(spec.name),
        f"too little history on {day}. It needs {need} for at least {spec.strategy.fewest_symbols} of its "
        f"symbols, and has that for {len(universe.symbols)} ({reasons}). {cure}"
        + (", or shorten the model's window" if spec.days_needed else ""),
    )


def data_warnings(plan: Plan) -> list[str]:
    warnings = list(plan.feed.info.warnings)
    if jumps := list(_jumps(plan.days)):
        warnings.append(
            f"prices nearly halve or double in a day: {abridge(jumps, 3)}. If these are splits, use adjusted "
            "prices, or the books will show them as losses and gains."
        )
    return warnings


def _jumps(days: Sequence[DailyBars]) -> Iterator[str]:
    last: dict[str, float] = {}
    for bars in days:
        for symbol, close in bars.closes.items():
            if not 1.0 / _SUSPICIOUS_RATIO < close / last.get(symbol, close) < _SUSPICIOUS_RATIO:
                yield f"{symbol} on {bars.day} ({close / last[symbol] - 1:+.0%})"
        last |= bars.closes
