import sqlite3
from contextlib import closing

import numpy as np
import pytest

from daemon.store import schema
from tests.support import FILES, portfolio, sample_prices

P = "[[portfolio]]\nname = 'p'\n"
SHORT = "model = { kind = 'historical', window = 20 }\n"


@pytest.mark.parametrize("command", ["check", "run"])
@pytest.mark.parametrize(
    ("config", "words"),
    [
        (FILES + P + "objective.max_wieght = 0.5", ['unknown key "max_wieght"', '"max_weight"?']),
        ("[deamon]\n" + FILES + P, ['"daemon"?']),
        (FILES + "strat = 2018-02-01\n" + P, ['"start"?']),
        (FILES + P + "model = { kind = 'historical', copula = 'student' }", ['kind "garch-copula"']),
        (FILES + P + "model.copula = 'clayton'", ['"clayton"', '"student"']),
        (FILES + P + "model.groups = 3", ["is for the factor copula"]),
        (FILES + P + "model = { copula = 'factor', groups = { tech = ['APPL'] } }", ['"AAPL"?']),
        (FILES + P + "rebalance = 'yearly'", ['"monthly"']),
        (FILES + P + "model.window = '250'", ["whole number, without quotes"]),
        (FILES + P + "model.window = true", ["whole number"]),
        (FILES + P + "model.window = 3", ["at least 50"]),
        (FILES + P + "cash = nan", ["cash must be a number"]),
        (FILES + P + "cash = 0.001", ["whole cents"]),
        (FILES + P + "broker.fee_bps = -1", ["fee_bps must be from 0"]),
        (FILES + P + "objective.level = 95", ["such as 0.95"]),
        (FILES + P + P, ["two portfolios"]),
        (FILES + "[[portfolio]]\ncash = 5", ["name is missing"]),
        (FILES + "[portfolio]\nname = 'p'", ["double brackets"]),
        (P, ["[feed]", "missing"]),
        ("[feed\n", ["not valid TOML", "line 1"]),
        ('[feed]\ndaily = ["data\\test.csv"]\n' + P, ["single quotes"]),
        ("[feed]\ndaily = ['nowhere.csv']\n" + P, ["nowhere.csv", "Correct the path"]),
        ("[market]\ncalendar = 'NYSEE'\n" + FILES + P, ['"NYSE"?']),
        ("[market]\nbenchmark = 'SPY'\n" + FILES + P, ['"SPY" is not in the feed']),
        (FILES + P + "symbols = ['APPL']", ['"APPL" is not in the feed', '"AAPL"?']),
        (FILES + P + "symbols = ['AMD', 'AMD']", ["twice"]),
        (FILES + P, ["too little history", "250 days", "Add more days"]),
        (FILES + P + "model.window = 1_000_000_000_000", ["over a century"]),
        (FILES + "start = 2018-01-10\n" + P + SHORT, ["too little history", "Start on 2018-01-31"]),
        (FILES + "start = 0001-01-01\n" + P + SHORT, ["too little history"]),
        (FILES + "start = 2030-01-01\n" + P, ["prices run from 2018-01-02 to 2018-02-28"]),
        (FILES + "start = 2018-02-02\nend = 2018-02-01\n" + P, ["before start"]),
        (FILES + P + "objective.max_weight = 0.2", ["cannot sum to one", "0.25 or more"]),
        (FILES + P + "objective.min_weight = 0.3", ["more than one", "0.25 or less"]),
    ],
)
def test_a_bad_config_gets_one_message_and_leaves_no_database(workspace, command, config, words):
    message = workspace.write(config, prices=sample_prices(4, 40)).refusal(command)
    assert [word for word in words if word not in message] == []
    assert not workspace.database.parent.exists()


def test_a_missing_config_or_database_names_the_command_that_makes_it(workspace):
    assert "tailkeeper init" in workspace.refusal("run")
    assert "tailkeeper run" in workspace.write(FILES, P).refusal("status")


def test_a_config_saved_on_windows_is_understood(workspace):
    (workspace.folder / "my data").mkdir()
    sample_prices(2, 10).to_csv(workspace.folder / "my data" / "prices.csv")
    config = "[feed]\nkind = 'Files'\ndaily = 'my data\\prices.csv'\nstart = '2018-01-05'\n" + portfolio(
        "ação"
    )
    workspace.config.write_text(config, encoding="utf-16", newline="\r\n")
    assert workspace.run().json("report")["portfolios"]["ação"]["first_day"] == "2018-01-05"


@pytest.fixture
def finished(workspace):
    return workspace.write(FILES, portfolio(), prices=sample_prices(4, 40)).run()


def execute(path, script):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)


@pytest.mark.parametrize("command", [["run"], ["run", "--fresh"], ["check"], ["status"], ["export", "fills"]])
@pytest.mark.parametrize("flaw", ["text", "foreign", "newer", "damaged"])
def test_an_unusable_database_is_refused_and_left_untouched(finished, command, flaw):
    path = finished.database
    if flaw == "newer":
        execute(path, "PRAGMA user_version = 999")
    elif flaw == "damaged":
        path.write_bytes(path.read_bytes()[:5000])
    else:
        for file in path.parent.iterdir():
            file.unlink()
        path.write_text("my notes\n" * 99) if flaw == "text" else execute(path, "CREATE TABLE recipes (name)")
    before = path.read_bytes()
    cause = {"newer": "newer Tailkeeper", "damaged": "is damaged"}.get(flaw, "not a Tailkeeper database")
    assert cause in finished.refusal(*command)
    assert path.read_bytes() == before


def test_a_database_locked_by_another_program_is_refused(finished):
    before = finished.everything()
    with closing(sqlite3.connect(finished.database)) as other:
        other.execute("BEGIN EXCLUSIVE")
        assert "locked by another program" in finished.refusal("run")
    assert finished.everything() == before


def test_a_database_path_that_is_a_folder_is_refused(workspace):
    workspace.database.mkdir(parents=True)
    assert "cannot use" in workspace.write(FILES, portfolio(), prices=sample_prices(2, 5)).refusal("run")


@pytest.mark.parametrize(
    ("config", "scale", "cause"),
    [
        ((FILES, portfolio("p", "equal-weight", "cash = 5000")), 1, "with cash = 1000000.00"),
        ((FILES + "start = 2018-02-01", portfolio()), 1, "began on 2018-01-02"),
        (("[market]\ncalendar = 'XTSE'", FILES, portfolio()), 1, "XNYS calendar"),
        ((FILES, portfolio()), np.linspace(0.9, 1, 50)[:, None], "history was rewritten"),
    ],
)
def test_a_change_that_would_falsify_the_books_is_refused(finished, config, scale, cause):
    before = finished.everything()
    finished.write(*config, prices=sample_prices(4, 50) * scale)
    for command in ("check", "run"):
        assert cause in finished.refusal(command)
    assert finished.everything() == before


def test_a_fresh_start_keeps_the_old_database(finished):
    before = finished.everything()
    finished.write(FILES, portfolio("new")).run("--fresh")
    assert list(finished.json("report")["portfolios"]) == ["new"]
    assert (
        finished.write("[daemon]\ndatabase = 'state/paper.1.db'", FILES, portfolio()).everything() == before
    )


@pytest.mark.parametrize("breaks", [False, True])
def test_a_later_release_migrates_all_or_nothing(finished, monkeypatch, breaks):
    before, script = finished.everything(), finished.folder / "next.sql"
    script.write_text("ALTER TABLE runs ADD COLUMN host TEXT;" + "DELETE FROM journal; nonsense;" * breaks)
    with monkeypatch.context() as patch:
        patch.setattr(schema, "MIGRATIONS", [*schema.MIGRATIONS, script])
        if breaks:
            with pytest.raises(sqlite3.OperationalError, match="nonsense"):
                finished.run()
        else:
            assert finished.everything() == before  # read through a migrated copy
            assert finished.run().everything() == before
    if breaks:
        assert finished.everything() == before
    else:
        assert "newer Tailkeeper" in finished.refusal("status")


def test_a_name_that_rests_on_a_guessed_code_page_is_pointed_out(workspace, caplog):
    for name, warnings in (("plain", 0), ("ações", 1)):
        workspace.config.write_bytes(f"[feed]  # preços\n[[portfolio]]\nname = '{name}'".encode("cp1252"))
        workspace.invoke("service")
        assert caplog.text.count(f"""If "name = '{name}'" is misread""") == len(caplog.records) == warnings
