"""``pywoms sample``."""

import sys
from argparse import Namespace
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

import pywoms as pw
from pywoms import _sampling
from pywoms._cli import _files, _flags
from pywoms._cli._summary import Summary
from pywoms._results import FIELDS, RECORD, to_records

_CHUNK = 2**16
_PLOTTED_CHUNKS = 16


def run(problem: pw.ExitProblem, args: Namespace) -> str:
    """Writes the files, and returns the summary."""
    options = (args.t_max, args.eps, args.method, args.threads, args.start, args.max_steps)
    request = _sampling.check_request(problem._packed, None, args.seed, *options, _flags.OF_SAMPLE)
    summary, kept = Summary(), list[pw.Exits]()
    with ExitStack() as stack:
        picture = args.plot and stack.enter_context(_files.whole_file(args.plot))
        write = args.out and stack.enter_context(_files.records_to(args.out, RECORD, args.size))
        with _sampling.progress_bar(args.size, sys.stderr.isatty()) as report:
            for done in range(0, args.size, _CHUNK):
                count = min(_CHUNK, args.size - done)
                chunk = replace(request, shape=(count,), start=request.start + done)
                exits = _sampling.draw(problem._packed, chunk, False)
                summary.add(exits)
                if write:
                    write(to_records(exits))
                if picture and len(kept) < _PLOTTED_CHUNKS:
                    kept.append(exits)
                if report:
                    report(done + count)
        table = summary.table(problem, args.t_max)
        if picture:
            records = np.concatenate([to_records(exits) for exits in kept])
            shown = pw.Exits(*(records[name] for name in FIELDS))
            _files.save_figure(
                lambda figure: pw.plot.histogram(problem, shown, figure.subplots()),
                args.plot,
                picture,
            )
    return table
