"""Runs the benchmarks named on the command line, or all. Exits with 1 if a target is missed."""

import importlib
import os
import sys

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the daemon does; it holds for the peers too

BENCHMARKS = ("margins", "objectives", "replay", "responsiveness", "copulas", "ticks", "lasso")
LINE = "{:<28} {:<22} {:>9} {:>9} {:>7} {:>11}  {}"


def main() -> int:
    print(
        LINE.format("task", "peer", "ours ms", "peer ms", "ratio", "target", "answers, ours against theirs")
    )
    missed = False
    for name in sys.argv[1:] or BENCHMARKS:
        for r in importlib.import_module(f"benchmarks.{name}").run():
            target = "" if r.target is None else f"{r.target:.3g} {'MISSED' if r.missed else 'met'}"
            figures = f"{1e3 * r.ours:,.1f}", f"{1e3 * r.theirs:,.1f}", f"{r.ratio:.2f}"
            print(LINE.format(r.name, r.peer, *figures, target, r.agreement), flush=True)
            missed |= r.missed
    return int(missed)


sys.exit(main())
