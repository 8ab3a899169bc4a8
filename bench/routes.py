"""Asks every question of seeded constant problems by every route, and compares the answers.

An error is in units of the stated accuracy. Fails if any is above 1 with no warning, or if a route
warns on more than 1% of the problems.
"""

import argparse
import tempfile
from collections import Counter, defaultdict
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

from bench.support.timing import describe_machine, duration, table
from validation import routes
from validation.constant_problems import draw
from validation.routes import Outcome

MOST_WARNED = 0.01


def compare(chosen: dict[str, Callable[..., Any]], every: int, seed: int) -> dict[str, Outcome]:
    precise = {"in multi-precision": routes.in_multi_precision} if seed % every == 0 else {}
    outcomes: dict[str, Outcome] = routes.compare(draw(seed), chosen | precise)
    return outcomes


def row(name: str, outcomes: dict[int, Outcome], problems: int) -> list[str]:
    quiet = {seed: outcome for seed, outcome in outcomes.items() if not outcome.warned}
    worst = max(quiet, key=lambda seed: quiet[seed].error)
    slowest = max(outcomes, key=lambda seed: outcomes[seed].seconds)
    methods = sum((outcome.methods for outcome in outcomes.values()), Counter[str]())
    return [
        name,
        f"{len(outcomes) / problems:.1%}",
        ", ".join(f"{k} {n / methods.total():.1%}" for k, n in methods.most_common()),
        str(sum(outcome.is_fault for outcome in outcomes.values())),
        str(len(outcomes) - len(quiet)),
        f"{quiet[worst].error:.2g} (seed {worst})",
        f"{duration(outcomes[slowest].seconds)} (seed {slowest})",
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=20_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument(
        "--every", type=int, default=40, help="the spacing of multi-precision seeds"
    )
    parser.add_argument("--no-cpp", action="store_true", help="do not compile the C++ route")
    parser.add_argument("--workers", type=int, help="processes; by default one for each core")
    args = parser.parse_args()
    describe_machine()
    seeds = range(args.first, args.first + args.problems)
    by_route: dict[str, dict[int, Outcome]] = defaultdict(dict)
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(args.workers) as pool:
        chosen = routes.ROUTES | (
            {} if args.no_cpp else {"from C++": routes.compile_answers(folder)}
        )
        results = pool.map(partial(compare, chosen, args.every), seeds, chunksize=10)
        for seed, outcomes in zip(seeds, results, strict=True):
            for name, outcome in outcomes.items():
                by_route[name][seed] = outcome
                if outcome.is_fault:
                    print(
                        f"seed {seed}, {name}: {outcome.question} {outcome.error:.2g}", flush=True
                    )
    table(
        f"{len(seeds)} constant problems",
        ["Route", "Served", "Methods", "Faults", "Warned", "Worst error", "Slowest"],
        (row(name, outcomes, len(seeds)) for name, outcomes in by_route.items()),
    )
    return int(
        any(
            any(outcome.is_fault for outcome in outcomes.values())
            or sum(outcome.warned for outcome in outcomes.values()) > MOST_WARNED * len(seeds)
            for outcomes in by_route.values()
        )
    )


if __name__ == "__main__":
    raise SystemExit(main())
