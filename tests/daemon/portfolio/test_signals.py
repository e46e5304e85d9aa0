import json
import sys
import textwrap

import pandas as pd
import pytest

from tests.support import FILES, portfolio, sample_prices

PRICES = sample_prices(3, 80).set_axis([*"ABC"], axis=1)
MODEL = "model = { kind = 'sample', window = 60, scenarios = 500 }"
FIRST, SWITCH = PRICES.index[60], PRICES.index[70]


def with_view(workspace, view):
    line = f"objective.expected_returns = {view}"
    return workspace.write(FILES, portfolio("p", "max-sharpe", MODEL, line), prices=PRICES)


def favourites(workspace):
    return workspace.export("weights").pivot(index="date", columns="symbol", values="weight").idxmax(axis=1)


@pytest.mark.parametrize(
    "text",
    [
        f"date,symbol,rate\n{FIRST},A,0.2\n{SWITCH},A,0\n{SWITCH},b,0.2\n",
        f"Data;A;B\n{SWITCH};0;20%\n{FIRST};0,2;\n",
    ],
)
def test_a_dated_signal_counts_from_its_day_and_not_before(workspace, text):
    (workspace.folder / "signals.csv").write_text(text)
    chosen = favourites(with_view(workspace, "'signals.csv'").run())
    assert list(chosen) == ["A"] * 10 + ["B"] * 10
    means = {row["symbol"]: row["mean"] for row in workspace.json("explain", "p")["symbols"]}
    assert means == pytest.approx({"A": 0, "B": 1.2 ** (1 / 252) - 1, "C": 0}, abs=1e-6)


def test_a_portfolio_holds_until_its_file_has_a_view(workspace):
    (workspace.folder / "signals.csv").write_text(f"date,A\n{SWITCH},0.1\n")
    decisions = with_view(workspace, "{ kind = 'signals.csv', life = 21 }").run().export("decisions")
    assert list(decisions.outcome) == ["held"] * 10 + ["rebalanced"] * 10


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("date,A\n2018-01-02,8\n", "line 2: 8 is no yearly return"),
        ("date,Z\n2018-01-02,0.1\n", "none of its symbols"),
        ("date,A\n2018-01-02,0.1\n2018-01-02,0.2\n", "line 3: A already has another rate"),
        ("date,A\n2018-01-02,0,1\n", "line 2: there are more cells"),
    ],
)
def test_a_bad_file_of_signals_is_refused(workspace, text, complaint):
    (workspace.folder / "signals.csv").write_text(text)
    assert complaint in with_view(workspace, "'signals.csv'").refusal("check")


@pytest.fixture
def plugin(workspace, monkeypatch):
    def write(code):
        monkeypatch.delitem(sys.modules, "own_views", raising=False)
        monkeypatch.setattr(sys, "path", list(sys.path))
        (workspace.folder / "own_views.py").write_text(textwrap.dedent(code))

    return write


def test_a_plain_function_of_past_returns_is_a_signal(workspace, plugin):
    plugin("def best(returns):\n    return 0.1 * (returns.sum() == returns.sum().max())\n")
    with_view(workspace, "{ kind = 'own_views:best', window = 5 }").run()
    assert list(favourites(workspace)) == list(
        PRICES.pct_change().rolling(5).sum().loc[FIRST:].idxmax(axis=1)
    )


def test_a_strategy_that_reaches_for_tomorrow_finds_nothing_and_spoils_nothing(workspace, plugin):
    plugin(
        """
        import json
        from dataclasses import dataclass
        import numpy as np
        from strategies import Solution

        @dataclass(frozen=True)
        class Thief:
            needs_forecast = False

            def solve(self, problem):
                past = problem.past
                arrays = [past._window.returns, past._window.dates, past._closes]
                found = [str(past.date), str(past.prices.index[-1].date()), past.prices.A.iloc[-1]]
                found += [all(each.base is None or each.base.size == each.size for each in arrays)]
                found += [len(past.prices.loc[str(np.datetime64(past.date) + 1) :])]
                past._window.returns[:] = 0.5
                return Solution(np.full(3, 0.2), note=json.dumps(found + [past.returns.size]))
        """
    )
    honest = portfolio("honest", "min-variance", MODEL)
    workspace.write(FILES, honest, portfolio("p", "own_views:Thief"), prices=PRICES).run()
    decisions = workspace.export("decisions").query("portfolio == 'p'")
    for day, note in zip(decisions.date, decisions.note, strict=True):
        assert json.loads(note)[:5] == [day, day, pytest.approx(PRICES.A[day]), True, 0]
    alone = workspace.sibling("alone").write(FILES, honest, prices=PRICES).run()
    weights = workspace.export("weights").query("portfolio == 'honest'")
    pd.testing.assert_frame_equal(weights, alone.export("weights"))
    status = workspace.json("status")["portfolios"]["p"]
    assert status["cash"] / status["equity"] == pytest.approx(0.4, abs=0.02)
