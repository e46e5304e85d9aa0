"""Options that several commands share."""

from pathlib import Path

import click

from daemon.base.errors import InputError

DAY = click.DateTime(["%Y-%m-%d"])

config_option = click.option(
    "-c",
    "--config",
    "config_path",
    type=click.Path(path_type=Path),
    default="config.toml",
    show_default=True,
    metavar="FILE",
    help="The config file.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table.")
csv_option = click.option("--csv", "as_csv", is_flag=True, help="Print CSV instead of a table.")
portfolio_option = click.option("-p", "--portfolio", metavar="NAME", help="Only this portfolio.")


def require_one_format(as_json: bool, as_csv: bool) -> None:
    if as_json and as_csv:
        raise InputError("--json and --csv both write to standard output. Choose one.")
