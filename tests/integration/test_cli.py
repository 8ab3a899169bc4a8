"""The pywoms command, run as a user would run it."""

import os
import pty
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from validation import cases
from validation.checks import FIELDS, run_python

COMMAND = [sys.executable, "-m", "pywoms", "sample"]
PASSAGE = ["--theta", "1", "--sigma", "1", "--x0", "-3", "--lower", "-inf", "--upper", "-1e0"]


def after(statement):
    """The command, once this has run in its process. JAX forbids the fork of `preexec_fn`."""
    source = f"import resource, signal; {statement}; import pywoms.__main__"
    return [sys.executable, "-c", source, "sample"]


def run(folder, *flags, start=COMMAND, **options):
    command = [*start, *PASSAGE, *flags]
    return subprocess.run(
        command, cwd=folder, capture_output=True, text=True, timeout=60, **options
    )


def rows(result):
    assert (result.returncode, result.stderr) == (0, "")
    lines = (line.rsplit(maxsplit=3) for line in result.stdout.splitlines()[1:])
    return {name: [float(x) for x in numbers] for name, *numbers in lines}


def test_the_main_job(tmp_path):
    flags = ["-n", "200000", "--seed", "1", "--out", "exits.csv", "--plot", "exits.png"]
    table = rows(run(tmp_path, *flags))
    expected = cases.build(theta=1, x0=-3, upper=-1).sample(200_000, rng=1)
    assert (tmp_path / "exits.csv").read_text().startswith("time,side,position,steps\n")
    saved = np.loadtxt(tmp_path / "exits.csv", delimiter=",", skiprows=1)
    np.testing.assert_array_equal(saved.T, [getattr(expected, name) for name in FIELDS])
    assert (tmp_path / "exits.png").read_bytes().startswith(b"\x89PNG")
    mean, error, exact = table["mean time"]
    assert mean == pytest.approx(expected.time.mean(), rel=1e-6)
    assert error == pytest.approx(expected.time.std() / np.sqrt(200_000), rel=0.05)
    assert exact == pytest.approx(cases.CONSTANT["paper_passage"]["mean"], rel=1e-9)
    assert table["share upper"] == [1, 0, 1]


def test_npy_with_every_option(tmp_path):
    flags = "-n 1e5 --seed 2 --mu .1 --drift -.2 --t-max 1 --eps 1e-7 --method paper --threads 1"
    table = rows(
        run(tmp_path, *flags.split(), "--start", "5", "--max-steps", "999", "--out", "a.npy")
    )
    expected = cases.build(theta=1, mu=0.1, drift=-0.2, x0=-3, upper=-1).sample(
        100_000, rng=2, t_max=1, eps=1e-7, method="paper", start=5
    )
    for name in FIELDS:
        np.testing.assert_array_equal(np.load(tmp_path / "a.npy")[name], getattr(expected, name))
    for name in ("mean of min(time, t_max)", "share censored", "share upper"):
        sampled, error, exact = table[name]
        assert 0 < abs(sampled - exact) < 4.5 * error


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        ("--sigma -1", "sigma"),
        ("--theta abc", "--theta"),
        ("--theta -1", "--t-max"),
        ("-n 0", "-n"),
        ("-n 1.5", "-n"),
        ("--seed -1", "--seed"),
        ("--method euler", "--method"),
        ("--colour red", "--colour"),
        ("--out missing/a.csv", "--out"),
        ("--plot a.txt", "--plot"),
    ],
)
def test_a_bad_flag_gives_one_line(tmp_path, flags, named):
    result = run(tmp_path, *flags.split())
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert named in result.stderr
    assert not list(tmp_path.iterdir())


def test_a_format_that_needs_a_missing_program_is_refused_before_sampling(tmp_path):
    result = run(tmp_path, "-n", "1e12", "--plot", "o.pgf", env={**os.environ, "PATH": ""})
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert "--plot cannot write .pgf" in result.stderr


@pytest.fixture
def existing(tmp_path):
    """A file that a failed run must leave as it was, and alone."""
    path = tmp_path / "exits.csv"
    path.write_text("precious")
    yield path
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "precious"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_leaves_no_partial_file(existing, number):
    start = after("signal.signal(signal.SIGINT, signal.default_int_handler)")
    with subprocess.Popen(
        [*start, *PASSAGE, "-n", "1e8", "--out", existing], stderr=subprocess.DEVNULL
    ) as process:
        while process.poll() is None and not any(
            path.stat().st_size for path in existing.parent.glob("*.part")
        ):
            time.sleep(0.01)
        process.send_signal(number)
        assert process.wait(60) == 128 + number


def test_a_full_disk_leaves_no_partial_file(existing):
    start = after("resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, 10**6))")
    result = run(existing.parent, "--out", existing.name, "--plot", "a.png", start=start)
    assert result.returncode == 1
    assert result.stderr.startswith("pywoms: error: cannot write 'exits.csv'")


def test_the_step_limit_leaves_no_partial_file(existing):
    result = run(existing.parent, "--max-steps", "2", "--out", existing.name)
    assert (result.returncode, result.stderr.count("\n")) == (1, 1)


def test_memory_does_not_grow_with_the_size(tmp_path):
    def peak(n):
        return int(
            run_python(f"""
                import tracemalloc, pywoms._cli
                tracemalloc.start()
                pywoms._cli.main(["sample", *{PASSAGE}, "-n", "{n}", "--out", "{tmp_path}/a.npy"])
                print(tracemalloc.get_traced_memory()[1])
            """).split()[-1]
        )

    assert peak(2_000_000) < 1.1 * peak(200_000)


def test_a_terminal_gets_a_progress_bar():
    reader, terminal = pty.openpty()
    environment = {**os.environ, "TQDM_NCOLS": "80", "TQDM_NROWS": "24"}
    subprocess.run([*COMMAND, *PASSAGE], stderr=terminal, env=environment, check=True, timeout=60)
    os.close(terminal)
    assert b"samples" in os.read(reader, 4096)
    os.close(reader)
