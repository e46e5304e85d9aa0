"""Each folder here is a small run whose books can go wrong without a word. These are the right values."""

import shutil
from pathlib import Path

import pytest


@pytest.fixture
def case(workspace):
    def lay(name):
        shutil.copytree(Path(__file__).parent / name, workspace.folder, dirs_exist_ok=True)
        return workspace

    return lay


def books(workspace):
    """The last equity, and the holdings."""
    found = workspace.json("positions")["portfolios"]["p"]
    return found["equity"], {row["symbol"]: row["quantity"] for row in found["positions"] if row["quantity"]}


def report(workspace):
    return workspace.json("report")["portfolios"]["p"]


def swap(workspace, new, old):
    shutil.copy(workspace.folder / new, workspace.folder / old)


def test_two_splits_of_one_day_multiply(case):
    assert books(case("two-splits-one-day").run()) == (10_000, {"AAA": 100, "BBB": 500})


def test_one_days_renames_happen_at_once(case):
    assert books(case("rename-chain").run()) == (10_000, {"ZZZ": 50, "MID": 250})


def test_equal_dividends_both_count_and_are_reported(case):
    workspace = case("equal-dividends")
    assert "line 2 and in" in workspace.invoke("check").stderr
    assert books(workspace.run())[0] == 10_000
    assert "AAA on 2024-03-06 is listed 2 times" in " ".join(report(workspace)["caveats"])


@pytest.mark.parametrize("command", ["check", "run"])
def test_actions_that_contradict_the_prices_are_refused_by_line_and_slip(case, command):
    workspace = case("split-contradicts-prices")
    for words in (
        "+890%",
        "line 2: the prices seem to allow",
        "-94%",
        "line 3: the ratio seems to be upside",
        "-75%",
    ):
        assert words in workspace.refusal(command)
    rows = "date,symbol,action,value\n2024-03-06,FLIP,split,4:1\n2024-03-06,MISS,dividend,0.25\n"
    (workspace.folder / "actions.csv").write_text(rows)
    assert "MISS went from 101 to 24.75 on 2024-03-06, which is -75%" in workspace.invoke(command).stderr
    (workspace.folder / "actions.csv").write_text(rows + "2024-03-06,MISS,split,4\n")
    assert books(workspace.run("--fresh"))[0] == 30_000


@pytest.mark.parametrize("change", ["corrected", "deleted"])
def test_a_past_action_that_changes_stops_a_replay(case, change):
    workspace = case("action-corrected").run("--until", "2024-03-08")
    assert "AAA went from 100 to 50 on 2024-03-06, which is +50%" in " ".join(report(workspace)["caveats"])
    (workspace.folder / "none.csv").write_text("date,symbol,action,value\n")
    swap(workspace, "actions_corrected.csv" if change == "corrected" else "none.csv", "actions.csv")
    assert "3:1 split of AAA on 2024-03-06" in workspace.refusal("run")
    swap(workspace, "actions_corrected.csv", "actions.csv")
    assert books(workspace.run("--fresh"))[0] == 20_000


def test_a_benchmark_that_ends_is_compared_on_the_shared_days(case):
    workspace = case("benchmark-ends").run()
    found = report(workspace)
    assert [found[key] for key in ("alpha", "beta", "tracking_error")] == pytest.approx([0, 1, 0], abs=1e-6)
    assert workspace.json("report")["benchmark"]["days"] == 65
    assert "on the 65 days that both have" in found["caveats"][-1]


def test_a_benchmark_that_is_listed_is_held(case):
    assert books(case("benchmark-in-symbols").run()) == (10_500, {"SPY": 50, "TLT": 50})


def test_nothing_is_bought_after_its_delisting(case):
    fills = case("delist-last-day").run().export("fills")
    later = fills[fills.time >= "2024-03-06"]
    assert (set(later.symbol), later.time.iloc[0][:10], later.quantity.iloc[0]) == ({"AAA"}, "2024-03-06", 51)


def test_a_halt_is_not_a_delisting(case):
    workspace = case("halt-resume").run("--until", "2024-04-10").run()
    assert books(workspace)[0] == 6040
    assert "HALT on 25 days" in " ".join(report(workspace)["caveats"])


def test_late_rows_restate_the_days_that_lacked_them(case):
    workspace = case("late-rows").run()
    assert "BBB on 5 days" in report(workspace)["caveats"][-1]
    swap(workspace, "b_complete.csv", "b.csv")
    assert "closes of BBB from 2024-03-06" in workspace.invoke("check").stdout
    found, restated = report(workspace.run()), workspace.everything()
    assert (found["equity"], round(found["max_drawdown"], 3), len(found["caveats"])) == (9320, 0.136, 1)
    assert "was 10,349.00, and is 9,320.00" in workspace.export("events").message.iloc[-1]
    assert restated == workspace.run("--fresh").everything()


def test_a_symbol_taken_out_is_sold_the_next_day(case):
    workspace = case("removed-symbol-kept").run("--until", "2024-03-07")
    swap(workspace, "config_after.toml", "config.toml")
    fills = workspace.run().export("fills")[2:]
    assert [(f.time[:10], f.symbol, f.quantity) for f in fills.itertuples()] == [("2024-03-11", "BBB", -99)]


def test_a_thin_stock_is_tried_again_alone(case):
    fills = case("thin-stock").run().export("fills")
    assert (fills.symbol.tolist(), fills.fee.sum(), fills.time[2][:10]) == (
        ["AAA", "BBB", "THIN"],
        15,
        "2024-03-05",
    )


def test_a_day_without_volume_is_no_chance_to_trade(case):
    fills = case("zero-volume").run().export("fills").query("symbol == 'THIN'")
    assert [(f.time[:10], f.quantity) for f in fills.itertuples()] == [("2024-03-05", 10), ("2024-03-06", 10)]


@pytest.mark.parametrize(("setting", "price"), [("", 100.75), ('basis = "raw"', 403)])
def test_an_open_that_is_adjusted_is_not_adjusted_again(case, setting, price):
    workspace = case("adjusted-open")
    workspace.write(workspace.config.read_text().replace("[feed]", f"[feed]\n{setting}")).run()
    assert workspace.export("fills").price.tolist() == [price]
    assert books(workspace)[0] == pytest.approx(105_200, abs=10)
