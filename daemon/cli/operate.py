"""The commands that check, run and serve a config. They import what is heavy only when called."""

import logging
import signal
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path

import click

from daemon.base.errors import TailkeeperError, abridge
from daemon.cli.options import DAY, config_option
from daemon.cli.terminal import print_view
from daemon.config.file import load_config
from daemon.store.reader import open_reader
from daemon.views.prices import survey_view
from daemon.views.report import report_view

log = logging.getLogger(__name__)

_SESSION_SECONDS = 6.5 * 3600


class _Speed(click.ParamType):  # type: ignore[type-arg]
    name = "speed"

    def convert(self, value: str, parameter: click.Parameter | None, context: click.Context | None) -> float:
        try:
            number = float(value.removesuffix("x"))
        except ValueError:
            number = 0.0
        if not number > 0:
            self.fail(f"{value!r} is no speed. Write 5 for five days a second, or 60x for a minute a second.")
        return number / _SESSION_SECONDS if value.endswith("x") else number


@click.command()
@config_option
def check(config_path: Path) -> None:
    """Validate the config, data and database without trading."""
    config = load_config(config_path)
    from daemon.service import process
    from daemon.service.data_quality import data_warnings, survey
    from daemon.service.first_day import universes_on
    from daemon.service.plan import FOREVER, make_plan

    plan = make_plan(config)
    if plan.feed_error:
        raise TailkeeperError(f"the feed fails: {plan.feed_error}.")
    if config.web.enabled:
        config.web.token()
    outset = process.preview(plan)
    plan, late = outset.plan, outset.late
    for warning in data_warnings(plan, symbols := survey(plan)):
        click.echo(f"warning: {warning}", err=True)
    info, span = plan.feed.info, f"{plan.days[0].day} to {plan.days[-1].day}" if plan.days else "no prices"
    ahead = f"from {outset.day}{' on the wall clock' if info.is_live else ''}, until stopped"
    if plan.last_day != FOREVER:
        remaining = len(plan.calendar.between(outset.day, plan.last_day))
        ahead = f"{outset.day} to {plan.last_day}, {remaining} trading days" if remaining else "nothing"
    click.echo(f"Feed:      {info.label}")
    click.echo(f"Prices:    {len(plan.symbols)} symbols, {span}, taken as {info.basis}")
    for note in info.notes:
        click.echo(f"           {note}")
    click.echo(f"Market:    {plan.calendar.name}, benchmark {plan.written.benchmark or 'none'}")
    if rates := outset.risk_free.rates:
        series = f" on {rates.days[-1]}, the last in {rates.label}" if rates.label else ""
        click.echo(f"Risk-free: {rates.yearly[-1]:.2%} a year{series}")
        if plan.days and (staleness := rates.staleness(min(plan.days[-1].day, plan.last_day))):
            click.echo(f"warning: {staleness}.", err=True)
    click.echo(f"Database:  {config.daemon.database} ({'existing' if outset.stored else 'new'})")
    click.echo(f"To run:    {ahead}")
    ticker = partial(plan.listing.instruments.ticker, day=outset.day)
    if outset.stored and late.days:
        names = abridge(sorted({ticker(symbol) for bars in late.days for symbol in bars.closes}))
        click.echo(f"Late:      closes of {names} from {late.days[0].day} on; any holding is valued again")
    if late.scales:
        click.echo(f"Rescaled:  {abridge(sorted(map(ticker, late.scales)))}; to be continued")
    for spec, universe in zip(plan.portfolios, universes_on(plan, outset.day), strict=True):
        model = f" on {spec.description['model']['kind']}" if spec.model else ""
        what = f"{spec.description['objective']['kind']}{model}, rebalance {spec.settings.rebalance}"
        broker = spec.description["broker"]["kind"] + (" with REAL MONEY" if plan.real_money else "")
        click.echo(f"Portfolio: {spec.name}: {what}, {len(spec.symbols)} symbols, broker {broker}")
        for why in sorted(set(universe.excluded.values())):
            click.echo(
                f"           waiting, {why}: "
                f"{abridge(ticker(s) for s, r in universe.excluded.items() if r == why)}"
            )
        if spec.name in outset.changes:
            click.echo(f"           changed since the last run: {', '.join(outset.changes[spec.name])}")
    print_view(survey_view(symbols))
    click.echo("\nOK")


@click.command()
@config_option
@click.option("--until", type=DAY, metavar="DATE", help="Stop after this day.")
@click.option(
    "--speed", type=_Speed(), help="Pace a replay: trading days a second, or as 60x for times real time."
)
@click.option("--fresh", is_flag=True, help="Start over. The old database is kept under another name.")
@click.option("--live", is_flag=True, help="Confirm that the config's broker may trade real money.")
@click.option("-v", "--verbose", is_flag=True, help="Log every decision and fill.")
@click.option("-q", "--quiet", is_flag=True, help="Show only warnings, and no progress.")
def run(
    config_path: Path,
    until: datetime | None,
    speed: float | None,
    fresh: bool,
    live: bool,
    verbose: bool,
    quiet: bool,
) -> None:
    """Run the daemon, or resume a run that was stopped."""
    config = load_config(config_path)
    from daemon.cli.progress import logging_with_progress
    from daemon.reports.report import build_report
    from daemon.service import process
    from daemon.service.outset import find_outset
    from daemon.service.plan import make_plan
    from daemon.service.stopping import surviving_hangups
    from daemon.store.writer import set_aside

    as_json = config.daemon.log_format == "json"
    options = process.Options(until and until.date(), speed, live, serves=True)
    with surviving_hangups():
        with logging_with_progress(verbose, quiet, True, as_json):
            plan = make_plan(config) if fresh else process.plan_when_ready(config, options)
        if plan is None:
            return
        with logging_with_progress(verbose, quiet, plan.feed.info.is_live, as_json) as on_progress:
            if fresh:
                process.check_options(plan, options)
                find_outset(plan, None)  # refuse a config that cannot run before moving anything
                if kept := set_aside(config.daemon.database):
                    log.info("the old database is now %s", kept)
            if not process.run(plan, replace(options, on_progress=on_progress)):
                log.info("stopped; `tailkeeper run` resumes")
    with open_reader(config.daemon.database) as reader:
        print_view(report_view(build_report(reader)))


@click.command()
@config_option
@click.option("--host", help="Instead of the config's, which is 127.0.0.1 by default.")
@click.option(
    "--port", type=click.IntRange(0, 65535), help="Instead of the config's, which is 8765 by default."
)
def serve(config_path: Path, host: str | None, port: int | None) -> None:
    """Serve the dashboard from the database, whether or not the daemon runs."""
    import asyncio

    from daemon.web import server

    config = load_config(config_path)
    web = replace(config.web, host=host or config.web.host, port=config.web.port if port is None else port)
    with open_reader(config.daemon.database):
        pass  # refuse a missing or foreign database at once
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        asyncio.run(server.serve(config.daemon.database, web, lambda text: click.echo(text, err=True)))


COMMANDS = (check, run, serve)
