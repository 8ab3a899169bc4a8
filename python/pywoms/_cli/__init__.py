"""The ``pywoms`` command."""

import os
import signal
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from typing import NoReturn

import numpy as np

import pywoms as pw
from pywoms._base.advice import in_words_of
from pywoms._cli import _files, _flags, _law_command, _sample_command


def _run(args: Namespace) -> None:
    is_law = args.command == "law"
    _files.check_paths(args.out, args.plot)
    try:
        with np.errstate(all="ignore"):  # the library says where an expression fails
            summary = (_law_command if is_law else _sample_command).run(
                _flags.problem_of(args), args
            )
    except ValueError as error:
        flags = _flags.OF_PROBLEM if is_law else _flags.OF_SAMPLE
        raise ValueError(in_words_of(flags, str(error))) from None
    print(
        summary, file=sys.stderr if args.out == _files.STANDARD_OUTPUT else sys.stdout, flush=True
    )


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"pywoms: warning: {message}", file=sys.stderr)


def _stop(number: int, _frame: object) -> NoReturn:
    raise SystemExit(128 + number)


def main(argv: Sequence[str] | None = None) -> int:
    parser = _flags.make_parser()
    words = sys.argv[1:] if argv is None else argv
    for word in words:
        if word.startswith("-") and word.endswith("=--"):  # argparse would drop that value unread
            parser.error(f"argument {word.partition('=')[0]}: must have a value, got '--'")
    args = parser.parse_args(_flags.attach_negatives(words))
    for name in ("SIGTERM", "SIGHUP"):  # as exceptions, so that partial files are removed
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:
            signal.signal(getattr(signal, name), _stop)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            _run(args)
    except (ValueError, ImportError) as error:
        parser.error(str(error))
    except pw.StepLimitError as error:
        parser.exit(1, f"pywoms: error: {error}\n")
    except BrokenPipeError:  # the reader has had enough, as `head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        paths = " and ".join(f"'{path}'" for path in (args.out, args.plot) if path)
        parser.exit(1, f"pywoms: error: cannot write {paths or 'output'}: {error.strerror}\n")
    except KeyboardInterrupt:
        parser.exit(130, "pywoms: interrupted\n")
    return 0
