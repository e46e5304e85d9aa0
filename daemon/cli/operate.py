"""The commands that set up and run the daemon. They import the numerics only when called."""

import gc
import logging
from datetime import datetime
from pathlib import Path

import click

from daemon.cli import views
from daemon.cli.options import config_option
from daemon.config.file import load_config
from daemon.errors import InputError, abridge
from daemon.reports.performance import build_report
from daemon.store.reader import open_reader

log = logging.getLogger(__name__)

TEMPLATE = Path(__file__).parents[1] / "config" / "template.toml"


@click.command()
@config_option
def init(config_path: Path) -> None:
    """Write a commented config that runs as it is."""
    try:
        if not config_path.parent.exists():
            config_path.parent.mkdir(parents=True)
        with config_path.open("xb") as file:
            file.write(TEMPLATE.read_bytes())
    except FileExistsError:
        raise InputError(
            f"{config_path} already exists. Move it away, or name another file with -c."
        ) from None
    except OSError as error:
        raise InputError(
            f"cannot write {config_path}: {error.strerror}. Name another file with -c."
        ) from error
    option = "" if config_path == Path("config.toml") else f" -c {config_path}"
    click.echo(f"Wrote {config_path}. Try it with: tailkeeper run{option}")


@click.command()
@config_option
def check(config_path: Path) -> None:
    """Validate the config, data and database without trading."""
    config = load_config(config_path)
    from daemon import service
    from daemon.plan import data_warnings, make_plan, universes_on

    plan = make_plan(config)
    outset = service.preview(plan)
    for warning in data_warnings(plan):
        click.echo(f"warning: {warning}", err=True)
    info, remaining = plan.feed.info, len(plan.calendar.between(outset.day, plan.last_day))
    span = f"{plan.days[0].day} to {plan.days[-1].day}"
    ahead = f"{outset.day} to {plan.last_day}, {remaining} trading days" if remaining else "nothing"
    click.echo(f"Feed:      {info.label}")
    click.echo(f"Prices:    {len(plan.symbols)} symbols, {span}, taken as {info.basis}")
    click.echo(f"Market:    {plan.calendar.name}, benchmark {plan.benchmark or 'none'}")
    click.echo(f"Database:  {config.daemon.database} ({'existing' if outset.stored else 'new'})")
    click.echo(f"To run:    {ahead}")
    for spec, universe in zip(plan.portfolios, universes_on(plan, outset.day), strict=True):
        model = f" on {spec.description['model']['kind']}" if spec.model else ""
        what = f"{spec.description['objective']['kind']}{model}, rebalance {spec.settings.rebalance}"
        click.echo(f"Portfolio: {spec.name}: {what}, {len(spec.symbols)} symbols")
        for why in sorted(set(universe.excluded.values())):
            click.echo(
                f"           waiting, {why}: {abridge(s for s, r in universe.excluded.items() if r == why)}"
            )
        if spec.name in outset.changes:
            click.echo(f"           changed since the last run: {', '.join(outset.changes[spec.name])}")
    click.echo("OK")


@click.command()
@config_option
@click.option("--until", type=click.DateTime(["%Y-%m-%d"]), metavar="DATE", help="Stop after this day.")
@click.option("--fresh", is_flag=True, help="Start over. The old database is kept under another name.")
@click.option("-v", "--verbose", is_flag=True, help="Log every decision and fill.")
@click.option("-q", "--quiet", is_flag=True, help="Log only warnings, and show no progress.")
def run(config_path: Path, until: datetime | None, fresh: bool, verbose: bool, quiet: bool) -> None:
    """Run the daemon, or resume a run that was stopped."""
    config = load_config(config_path)
    from daemon import service
    from daemon.cli.progress import logging_with_progress
    from daemon.plan import first_day, make_plan
    from daemon.store.writer import set_aside

    plan = make_plan(config)
    gc.freeze()  # what is loaded by now stays for good, so the collector need not walk it again and again
    level = logging.WARNING if quiet else logging.DEBUG if verbose else logging.INFO
    with logging_with_progress(level, show_bar=not quiet) as on_progress:
        if fresh:
            first_day(plan)  # refuse a config that cannot run before moving anything
            if kept := set_aside(config.daemon.database):
                log.info("the old database is now %s", kept)
        if not service.run(plan, until and until.date(), on_progress):
            log.info("stopped before the end; `tailkeeper run` resumes")
    with open_reader(config.daemon.database) as reader:
        views.show_report(build_report(reader))


COMMANDS = (init, check, run)
