"""The ``pywoms`` command."""

import argparse
import io
import math
import re
import signal
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO, NoReturn

import numpy as np

import pywoms as pw
from pywoms import _sampling
from pywoms._base.advice import in_words_of
from pywoms._cli import _files
from pywoms._cli._summary import Summary
from pywoms._results import FIELDS, to_records

_CHUNK = 2**16
_PLOTTED_CHUNKS = 16

_PROBLEM = ("theta", "sigma", "mu", "drift", "x0", "lower", "upper")
_OPTIONS = ("t_max", "eps", "method", "threads", "start", "max_steps")
_FLAGS = {name: f"--{name.replace('_', '-')}" for name in (*_PROBLEM, *_OPTIONS)}


class _Parser(argparse.ArgumentParser):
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


def _parser() -> _Parser:
    parser = _Parser(prog="pywoms", description=pw.__doc__, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"pywoms {pw.__version__}")
    add = (
        parser.add_subparsers(dest="command", required=True)
        .add_parser(
            "sample",
            help="draw exits and compare them with the exact law",
            description="Draw exits of dX = (drift - theta (X - mu)) dt + sigma dW.",
            allow_abbrev=False,
        )
        .add_argument
    )
    add("--theta", type=float, default=0.0, help="the leak (default 0: Brownian motion)")
    add("--sigma", type=float, default=1.0, help="the noise (default 1)")
    add("--mu", type=float, default=0.0, help="the level that the leak pulls to (default 0)")
    add("--drift", type=float, default=0.0, help="a constant drift (default 0)")
    add("--x0", type=float, required=True, help="the start")
    add("--lower", type=float, default=-math.inf, help="the lower boundary (default -inf)")
    add("--upper", type=float, default=math.inf, help="the upper boundary (default inf)")
    add("-n", "--size", type=_count, default=100_000, help="how many samples (default 100000)")
    add("--seed", type=_index, help="as rng= in Python (default: fresh entropy)")
    add("--t-max", type=float, default=math.inf, help="censor paths at this time")
    add("--eps", type=float, help="the stopping distance (default: 1e-6 of the problem's scale)")
    add("--method", choices=_sampling.METHODS, default="auto", help="(default auto)")
    add("--threads", type=_count, help="(default: OpenMP's limit)")
    add("--start", type=_index, default=0, help="the index of the first sample (default 0)")
    add("--max-steps", type=_count, default=_sampling.MAX_STEPS, help="per sample (default 1e7)")
    add("--out", type=Path, help="write the samples as CSV, or as NumPy records if it ends in .npy")
    add("--plot", type=Path, help="save a histogram of the first million under the exact density")
    return parser


def _attach_negatives(words: Sequence[str]) -> list[str]:
    """argparse would take -inf and -1e0 for flags, so join each to the flag before it."""
    joined: list[str] = []
    for word in words:
        is_negative = re.match(r"-(\d|\.\d|inf|nan)", word, re.IGNORECASE)
        if is_negative and joined and re.fullmatch(r"--?[a-z][a-z0-9-]*", joined[-1]):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def _check_paths(args: argparse.Namespace) -> None:
    for flag, path in (("--out", args.out), ("--plot", args.plot)):
        if path is not None and (path.is_dir() or not path.parent.is_dir()):
            raise ValueError(f"{flag} must be a file in an existing directory, got '{path}'")
    if args.plot is None:
        return
    if args.out is not None and args.out.resolve() == args.plot.resolve():
        raise ValueError(f"--out and --plot must differ, got '{args.out}' for both")
    import pywoms.plot  # noqa: F401, I001  (first, because its error names the extra)
    from matplotlib.backend_bases import FigureCanvasBase
    from matplotlib.figure import Figure

    suffix = args.plot.suffix[1:].lower()
    if suffix not in FigureCanvasBase.get_supported_filetypes():
        raise ValueError(f"--plot must end in an image suffix such as .png, got '{args.plot}'")
    rehearsal = Figure(figsize=(1, 1))
    rehearsal.text(0, 0, "time")
    try:  # a format can need a program that is missing, as .pgf needs TeX
        rehearsal.savefig(io.BytesIO(), format=suffix)
    except Exception as error:
        reason = str(error).partition("\n")[0]
        raise ValueError(f"--plot cannot write .{suffix} here: {reason}") from error


def _save_plot(problem: pw.ExitProblem, kept: list[pw.Exits], path: Path, stream: BinaryIO) -> None:
    from matplotlib.figure import Figure

    records = np.concatenate([to_records(exits) for exits in kept])
    figure = Figure(layout="constrained")
    pw.plot.histogram(problem, pw.Exits(*(records[name] for name in FIELDS)), figure.subplots())
    figure.savefig(stream, format=path.suffix[1:].lower(), dpi=150)


def _read_request(args: argparse.Namespace) -> tuple[pw.ExitProblem, _sampling.Request]:
    options = (args.t_max, args.eps, args.method, args.threads, args.start, args.max_steps)
    try:
        process = pw.OrnsteinUhlenbeck(
            theta=args.theta, sigma=args.sigma, mu=args.mu, drift=args.drift
        )
        problem = pw.ExitProblem(process, x0=args.x0, lower=args.lower, upper=args.upper)
        return problem, _sampling.check_request(problem._packed, None, args.seed, *options, _FLAGS)
    except ValueError as error:
        raise ValueError(in_words_of(_FLAGS, str(error))) from None


def _sample(args: argparse.Namespace) -> None:
    problem, request = _read_request(args)
    _check_paths(args)

    summary, kept = Summary(), list[pw.Exits]()
    with ExitStack() as stack:
        picture = args.plot and stack.enter_context(_files.whole_file(args.plot))
        out = args.out and stack.enter_context(_files.whole_file(args.out))
        if out:
            is_npy = args.out.suffix.lower() == ".npy"
            write = (_files.start_npy if is_npy else _files.start_csv)(out, args.size)
        with _sampling.progress_bar(args.size, sys.stderr.isatty()) as report:
            for done in range(0, args.size, _CHUNK):
                count = min(_CHUNK, args.size - done)
                chunk = replace(request, shape=(count,), start=request.start + done)
                exits = _sampling.draw(problem._packed, chunk, False)
                summary.add(exits)
                if out:
                    write(exits)
                if picture and len(kept) < _PLOTTED_CHUNKS:
                    kept.append(exits)
                if report:
                    report(done + count)
        table = summary.table(problem, args.t_max)
        if picture:  # a full disk must show before either file takes its place
            _save_plot(problem, kept, args.plot, picture)
            picture.flush()
    print(table)


def _stop(number: int, _frame: object) -> NoReturn:
    raise SystemExit(128 + number)


def main(argv: Sequence[str] | None = None) -> int:
    parser = _parser()
    args = parser.parse_args(_attach_negatives(sys.argv[1:] if argv is None else argv))
    for name in ("SIGTERM", "SIGHUP"):  # as exceptions, so that partial files are removed
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:
            signal.signal(getattr(signal, name), _stop)
    try:
        _sample(args)
    except (ValueError, ImportError) as error:
        parser.error(str(error))
    except pw.StepLimitError as error:
        parser.exit(1, f"pywoms: error: {error}\n")
    except OSError as error:
        paths = " and ".join(f"'{path}'" for path in (args.out, args.plot) if path)
        parser.exit(1, f"pywoms: error: cannot write {paths or 'output'}: {error.strerror}\n")
    except KeyboardInterrupt:
        parser.exit(130, "pywoms: interrupted\n")
    return 0
