"""What the daemon hands to a model, and keeps of it."""

import numpy as np
import pytest

from riskmodels import LongMemory
from tests.support import FILES, portfolio, sample_prices, window_of

LONG = "model = { volatility = 'long-memory', correlation = 'long-memory', window = 60, scenarios = 200 }"


def test_long_memory_starts_from_all_the_history_and_survives_a_restart(workspace):
    prices = sample_prices(4, 420)
    prices.iloc[:300, 1] = np.nan
    start, middle = prices.index[[410, 414]]
    config = (f"{FILES}\nstart = {start}", portfolio("p", "min-cvar", LONG))
    unbroken = workspace.sibling("unbroken").write(*config, prices=prices).run()
    workspace.write(*config, prices=prices).run("--until", middle).run()
    assert workspace.everything() == unbroken.everything()

    model = LongMemory().build()
    model.update(window_of(np.log(prices).diff().iloc[1:]))
    volatilities = [margin["next_volatility"] for margin in workspace.json("models", "p")["margins"]]
    assert volatilities == pytest.approx(np.sqrt(np.diag(model.forecast().covariance)), rel=1e-6)


def test_an_added_key_is_a_change_only_when_it_is_used(workspace, caplog):
    prices = sample_prices(3, 70)

    def run(keys, day):
        caplog.clear()
        model = f"model = {{ window = 60, scenarios = 200{keys} }}"
        workspace.write(FILES, portfolio("p", "min-cvar", model), prices=prices)
        workspace.run("--until", prices.index[day])
        return "model.correlation" in caplog.text

    assert not run("", 62)
    assert "correlation" not in workspace.json("models", "p")["settings"]
    assert not run(", correlation = 'window'", 64)
    assert run(", correlation = 'long-memory'", 66)
    assert run("", 68)


def test_the_information_ratio_leaves_another_portfolios_scenarios_alone(workspace):
    shared = "market.benchmark = 'BAC'\ndefaults.model = { window = 50, scenarios = 100, copula = 'r-vine' }"
    config, prices = (shared, FILES, portfolio("p", "min-cvar")), sample_prices(4, 54)
    alone = workspace.sibling("alone").write(*config, prices=prices).run().export("weights")
    workspace.write(*config, portfolio("q", "max-information-ratio"), prices=prices).run()
    beside = workspace.export("weights").query("portfolio == 'p'")
    assert beside.to_numpy().tolist() == alone.to_numpy().tolist()


def test_explain_shows_a_guard_which_is_no_fallback(workspace, caplog):
    prices = sample_prices(3, 130)
    prices.iloc[124:128, 0] = prices.iloc[123, 0]
    workspace.write(
        FILES, portfolio("p", "min-cvar", "model = { window = 120, scenarios = 200 }"), prices=prices
    )
    text = workspace.run().invoke("explain", "p").stdout
    assert "Guard:     AAPL: stale prices left out: 2 of 120 days" in text
    assert "Guard" not in workspace.invoke("explain", "p", "--date", prices.index[123]).stdout
    assert workspace.json("status")["portfolios"]["p"]["fallbacks"] == 0
    assert "stale prices" not in caplog.text


def test_factor_loadings_are_kept_for_every_day_whatever_the_rebalancing(workspace):
    model = (
        "model = { copula = 'factor', groups = { tech = ['AAPL', 'AMD'] }, window = 100, scenarios = 200 }"
    )
    prices = sample_prices(4, 110)
    workspace.write(FILES, portfolio("p", "min-cvar", "rebalance = 'never'", model), prices=prices)
    table = workspace.run("--until", prices.index[104]).run().export("loadings")
    history, report = (
        table.pivot(index="date", columns="block", values="loading"),
        workspace.json("models", "p"),
    )
    assert (list(history.index), list(history)) == (list(prices.index[100:]), ["tech", "the rest"])
    assert history.tech.iloc[-1] == pytest.approx(report["copula"]["parameters"]["loading of tech"])
    assert report["loadings"][0]["mean"] == pytest.approx(history.tech.mean())
    assert "Loading of" in workspace.invoke("models", "p").stdout
