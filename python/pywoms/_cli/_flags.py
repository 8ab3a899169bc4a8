"""The command's flags, and the problem that they describe."""

import argparse
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

import pywoms as pw
from pywoms import _sampling
from pywoms._cli._expression import parse, value_of

_PROBLEM = ("theta", "sigma", "mu", "drift", "x0", "lower", "upper")
_OPTIONS = ("t_max", "eps", "method", "threads", "start", "max_steps")
#: The flag for each of the library's arguments.
OF_PROBLEM = {name: f"--{name}" for name in _PROBLEM}
OF_SAMPLE = OF_PROBLEM | {name: f"--{name.replace('_', '-')}" for name in _OPTIONS}


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"pywoms: error: {message}\n")


def _count(text: str) -> int:
    """A positive whole number, which may be written as 1e6."""
    try:
        number = int(text) if text.isdigit() else float(text)
    except ValueError:
        number = 0
    if not (1 <= number < 2**63 and number == int(number)):
        raise argparse.ArgumentTypeError(f"must be a positive whole number, got {text!r}")
    return int(number)


def _index(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"must be a whole number, 0 or more, got {text!r}")
    return int(text)


def _time(text: str) -> float:
    try:
        if (number := float(text)) >= 0:
            return number
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"must be numbers, 0 or more, got {text!r}")


def _add_problem(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--theta", type=float, default=0.0, help="the leak (default 0: Brownian motion)")
    add(
        "--sigma",
        type=parse,
        default=1.0,
        help="the noise: a number, or arithmetic in x and t (default 1)",
    )
    add("--mu", type=float, default=0.0, help="the level that the leak pulls to (default 0)")
    add("--drift", type=parse, default=0.0, help="a number, or arithmetic in x and t (default 0)")
    add("--x0", type=float, required=True, help="the start")
    add("--lower", type=float, default=-math.inf, help="the lower boundary (default -inf)")
    add("--upper", type=float, default=math.inf, help="the upper boundary (default inf)")
    add("--reflect", choices=("lower", "upper"), action="append", default=[], help="this boundary")


def make_parser() -> Parser:
    parser = Parser(prog="pywoms", description=pw.__doc__, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"pywoms {pw.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    process = "dX = (drift - theta (X - mu)) dt + sigma dW"
    formats = "as CSV, or as NumPy records if it ends in .npy; - is the standard output"

    sample = commands.add_parser(
        "sample",
        help="draw exits and compare them with the exact law",
        description=f"Draw exits of {process}.",
        allow_abbrev=False,
    )
    _add_problem(sample)
    add = sample.add_argument
    add("-n", "--size", type=_count, default=100_000, help="how many samples (default 100000)")
    add("--seed", type=_index, help="as rng= in Python (default: fresh entropy)")
    add("--t-max", type=float, default=math.inf, help="censor paths at this time")
    add("--eps", type=float, help="the stopping distance (default: 1e-6 of the problem's scale)")
    add("--method", choices=_sampling.METHODS, default="auto", help="(default auto)")
    add("--threads", type=_count, help="(default: OpenMP's limit)")
    add("--start", type=_index, default=0, help="the index of the first sample (default 0)")
    add("--max-steps", type=_count, default=_sampling.MAX_STEPS, help="per sample (default 1e7)")
    add("--out", help=f"write the samples {formats}")
    add("--plot", type=Path, help="save a histogram of the first million under the exact density")

    law = commands.add_parser(
        "law",
        help="print the exact law",
        description=f"Print the exact law of the exit of {process}.",
        allow_abbrev=False,
    )
    _add_problem(law)
    add = law.add_argument
    add("--times", type=_time, nargs="+", metavar="T", help="of the table (default: 200 that suit)")
    add("--out", help=f"write a table of densities and cdfs {formats}")
    add("--plot", type=Path, help="save a picture of the densities and cdfs")
    return parser


def attach_negatives(words: Sequence[str]) -> list[str]:
    """argparse would take -inf, -1e0 and -x for flags, so join each to the flag before it."""
    joined: list[str] = []
    for word in words:
        flag = joined[-1] if joined else ""
        start = r"-[^-]" if flag in ("--drift", "--sigma") else r"-(\d|\.\d|inf|nan)"
        if re.match(start, word, re.IGNORECASE) and re.fullmatch(r"--?[a-z][a-z0-9-]*", flag):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def problem_of(args: argparse.Namespace) -> pw.ExitProblem:
    numbers = {name: v for name in _PROBLEM[:4] if not callable(v := getattr(args, name))}
    process: pw.OrnsteinUhlenbeck | pw.Diffusion
    process = pw.OrnsteinUhlenbeck(**{"sigma": 1.0} | numbers)  # which checks them
    if callable(args.drift) or callable(args.sigma):
        process = pw.Diffusion(
            drift=lambda x, t: value_of(args.drift, x, t) - args.theta * (x - args.mu),
            sigma=args.sigma,
        )
    walls = {"lower": args.lower, "upper": args.upper}
    for name in set(args.reflect):
        if math.isinf(walls[name]):
            raise ValueError(f"--reflect needs a finite {name}, got {walls[name]}")
        walls[name] = pw.Reflecting(walls[name])
    return pw.ExitProblem(process, x0=args.x0, **walls)
