import pandas as pd

from daemon.reports.explain import build_explanation
from daemon.store.reader import open_reader
from daemon.views.reasons import reasons
from tests.support import FILES, portfolio, sample_prices

MODEL = "model = { kind = 'historical', window = 20 }"


def explained(workspace, name):
    """Each decision and its words, by day."""
    days = workspace.export("decisions").query("portfolio == @name").date
    with open_reader(workspace.database) as reader:
        found = [build_explanation(reader, name, day) for day in days]
    return {each["date"]: each | {"words": " ".join(reasons(each))} for each in found}


def causes(decisions):
    return {day: each["cause"] for day, each in decisions.items()}


def test_it_names_the_schedule_new_cash_and_a_withdrawal(workspace):
    def saver(name, amount):
        deposit = f"deposit = {{ amount = {amount}, every = 'monthly' }}"
        return portfolio(name, "equal-weight", "rebalance = 'monthly'", deposit)

    workspace.write(FILES, saver("in", 9000), saver("out", -9000), prices=sample_prices(3, 61)).run()
    for name, cause in (("in", "new cash"), ("out", "withdrawal")):
        assert causes(found := explained(workspace, name)) == {
            "2018-01-02": "first",
            "2018-01-31": "schedule",
            "2018-02-01": cause,
            "2018-02-28": "schedule",
            "2018-03-01": cause,
            "2018-03-29": "schedule",  # the last day of the books, before Good Friday
        }
        assert found["2018-03-29"]["words"].startswith("Its monthly rebalance was due.")


def test_it_weighs_gain_against_cost_but_does_not_compare_cash_with_stocks(workspace):
    costly = "broker.fee_bps = 5"
    workspace.write(
        FILES,
        portfolio("p", "min-cvar", MODEL, costly),
        portfolio("dear", "min-cvar", MODEL, costly, "objective.cost_aversion = 1000", "cash_buffer = 0"),
        portfolio("coarse", "equal-weight", "min_trade = 0.2"),
        portfolio("slow", "equal-weight", "rebalance = 'monthly'", "limits.max_daily_turnover = 0.6"),
        prices=sample_prices(4, 32),
    ).run()
    first, *later = explained(workspace, "p").values()
    assert "was 0% in stocks, and the target is 100%" in first["words"]
    assert "not comparable" in first["words"]
    assert "expected to change" not in first["words"]
    traded = next(each for each in later if each["orders"])
    change = traded["forecast"]["target"]["cvar_95"] - traded["forecast"]["held"]["cvar_95"]
    assert f"(CVaR) by {1e4 * change:+.2f} bp" in traded["words"]
    assert f"counted {1e4 * traded['cost_charged']:.2f} bp" in traded["words"]
    assert "It did not trade, because" in list(explained(workspace, "dear").values())[-1]["words"]
    assert (
        "each change was too small for min_trade"
        in list(explained(workspace, "coarse").values())[-1]["words"]
    )
    cut, rest, *_ = explained(workspace, "slow").values()
    assert "A limit cut the orders" in cut["words"]
    assert rest["cause"] == "after limited"
    assert "Its daily rebalance was due." in workspace.invoke("explain", "p").stdout


def test_with_a_budget_it_says_that_the_forecasts_are_before_cash(workspace):
    lines = (MODEL, "rebalance = 'monthly'", "budget.volatility = 0.05")
    workspace.write(FILES, portfolio("p", "min-variance", *lines), prices=sample_prices(4, 62)).run()
    found = pd.DataFrame(explained(workspace, "p").values()).groupby("cause").last()
    assert "before the budget's cash" in found.words["schedule"]
    assert "not comparable" not in found.words["schedule"]
    budget = found.budget["rescaled"]
    assert f"from {budget['held']:.0%} to {budget['exposure']:.0%}" in found.words["rescaled"]


def test_a_list_drawn_up_again_is_not_put_down_to_the_schedule(workspace):
    manual = portfolio("p", "equal-weight", "rebalance = 'monthly'", "broker.kind = 'manual'")
    workspace.write(FILES, manual, prices=sample_prices(3, 5)).run()
    workspace.invoke("deposit", "100")
    workspace.invoke("fill", "AAPL", "10", "40")
    workspace.write(FILES, manual, prices=sample_prices(3, 7)).run()
    workspace.invoke("liquidate", "--yes")
    workspace.invoke("resume")
    workspace.write(FILES, manual, prices=sample_prices(3, 9)).run()
    assert list(causes(explained(workspace, "p")).values()) == ["first", "new cash", "unscheduled"]
