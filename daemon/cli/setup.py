"""The commands that write files for the user: a config, a service unit, a backup."""

from pathlib import Path

import click

from daemon.base.errors import InputError
from daemon.cli.database import find_database
from daemon.cli.options import config_option
from daemon.cli.terminal import say
from daemon.config.file import load_config
from daemon.service.systemd import unit_file
from daemon.store.backup import back_up

_TEMPLATES = Path(__file__).parents[1] / "config" / "templates"
_SET_UPS = ("sample", "synthetic", "files", "b3-files", "us-yahoo", "b3-yahoo", "us-alpaca")


@click.command()
@click.argument(
    "set_up", type=click.Choice(_SET_UPS, case_sensitive=False), default="sample", metavar="[SET-UP]"
)
@config_option
def init(set_up: str, config_path: Path) -> None:
    """Write a commented config.

    \b
    sample     replay five years of 20 US stocks (the default)
    synthetic  watch a made-up market run, at any hour and with no key
    files      your own price files
    b3-files   a real account on B3, traded by hand, on your own price files
    us-yahoo   US stocks from Yahoo, on the wall clock
    b3-yahoo   B3 stocks from Yahoo, on the wall clock
    us-alpaca  US stocks from Alpaca, on the wall clock
    """
    try:
        if not config_path.parent.exists():
            config_path.parent.mkdir(parents=True)
        with config_path.open("xb") as file:
            file.write((_TEMPLATES / f"{set_up}.toml").read_bytes())
    except FileExistsError:
        raise InputError(
            f"{config_path} already exists. Move it away, or name another file with -c."
        ) from None
    except OSError as error:
        raise InputError(
            f"cannot write {config_path}: {error.strerror}. Name another file with -c."
        ) from error
    say(f"Wrote {config_path}. Read its first lines, then try `tailkeeper check` and `tailkeeper run`.")
    if set_up == "sample":
        click.echo(f"Other set-ups: tailkeeper init {' | '.join(_SET_UPS[1:])}")


@click.command()
@config_option
@click.option("--live", is_flag=True, help="Let the service trade real money.")
def service(config_path: Path, live: bool) -> None:
    """Print a systemd unit that keeps this config running."""
    load_config(config_path)
    click.echo(unit_file(config_path, live), nl=False)


@click.command()
@click.argument("destination", type=click.Path(path_type=Path), required=False)
@config_option
def backup(destination: Path | None, config_path: Path) -> None:
    """Copy the database safely, even while the daemon runs.

    DESTINATION is a new file, or a folder. In a folder, the copy is named by the time. The default is the
    database's own folder.
    """
    database = find_database(config_path)
    click.echo(back_up(database, destination or database.parent))


COMMANDS = (init, service, backup)
