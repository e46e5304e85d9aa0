"""AR(1)-GARCH(1,1)-t on the 20 sample stocks and 1,223 days, beside arch."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from arch import arch_model

from benchmarks.harness import Result, race
from daemon.feeds.sample import SAMPLE_FILE
from riskmodels.arrays import Floats
from riskmodels.margins.fitting import fit_garch
from riskmodels.margins.garch import start_up

DAYS = 1223


def run() -> Iterator[Result]:
    prices = pd.read_csv(SAMPLE_FILE, index_col=0).drop(columns="SP500")
    percent = np.ascontiguousarray(100.0 * np.diff(np.log(prices.to_numpy()), axis=0).T)
    today, yesterday = percent[:, -DAYS:], percent[:, -DAYS - 1 : -1]

    def with_arch(returns: Floats, start: Floats | None = None) -> tuple[Floats, float]:
        model = arch_model(returns, mean="AR", lags=1, dist="t", rescale=False)
        fit = model.fit(disp="off", backcast=start_up(returns)[2], starting_values=start)
        return fit.params.to_numpy(), fit.loglikelihood

    our_starts = [fit_garch(returns)[0] for returns in yesterday]
    # arch refuses a start that sits on its constraint alpha + beta <= 1.
    arch_starts = [with_arch(returns)[0] * [1, 1, 1, 1, 0.9999, 1] for returns in yesterday]
    tasks = (
        lambda: [fit_garch(returns)[1] for returns in today],
        lambda: [fit_garch(r, start=start)[1] for r, start in zip(today, our_starts, strict=True)],
        lambda: [with_arch(returns)[1] for returns in today],
        lambda: [with_arch(r, start)[1] for r, start in zip(today, arch_starts, strict=True)],
    )
    cold, warm, arch_cold, arch_warm = (np.array(task()) for task in tasks)
    times = race(*tasks, rounds=9)

    def gap(ours: Floats, theirs: Floats) -> str:
        return f"log-likelihood at worst {(ours - theirs).min():+.1e}"

    yield Result("margins, cold", "arch", times[0], times[2], 30, gap(cold, arch_cold))
    yield Result("margins, warm", "arch", times[1], times[2], 100, gap(warm, arch_cold))
    yield Result("margins, warm", "arch, warm too", times[1], times[3], None, gap(warm, arch_warm))
