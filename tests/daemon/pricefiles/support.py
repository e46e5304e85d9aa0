import csv
import io

from click.testing import CliRunner

from daemon.cli import main


def invoke(path, *options):
    return CliRunner().invoke(main, ["data", "show", str(path), *options], catch_exceptions=False)


def write(folder, content, name="prices.csv"):
    (path := folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def shown(path, *options):
    result = invoke(path, *options)
    assert result.exit_code == 0, result.stderr
    return list(csv.DictReader(io.StringIO(result.stdout)))


def closes(path, *options):
    return [(row["symbol"], row["time"], float(row["close"])) for row in shown(path, *options)]


def refusal(path, *options):
    result = invoke(path, *options)
    assert (result.exit_code, result.stdout) == (2, "")
    return result.stderr
