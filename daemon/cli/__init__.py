"""The command line. Data goes to standard output; logs, progress and errors go to standard error."""

import io
import os
import sys

import click

from daemon import __version__
from daemon.base.errors import TailkeeperError
from daemon.cli import account, check, control, data, logs, operate, query, report, running, setup, sweep
from daemon.cli.terminal import say


class _Commands(click.Group):
    def invoke(self, context: click.Context) -> object:
        try:
            return super().invoke(context)
        except TailkeeperError as error:
            say(f"error: {error}", err=True)
            sys.exit(error.exit_status)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="tailkeeper")
def main() -> None:
    """Run paper stock portfolios on copula and CVaR risk models.

    Exit status: 0 success, 1 failure or unhealthy, 2 bad usage, config or input.
    """
    # The matrices are small. More BLAS threads only spin, and would make the last digits of a result
    # depend on the number of cores. This must come before numpy is imported.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(variable, "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the locale cannot spell is no crash


for command in (
    *setup.COMMANDS,
    check.check,
    *operate.COMMANDS,
    *running.COMMANDS,
    logs.logs,
    *query.COMMANDS,
    *control.COMMANDS,
    *account.COMMANDS,
    report.report,
    sweep.sweep,
    data.data,
):
    main.add_command(command)
