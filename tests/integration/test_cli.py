"""The pywoms command, run as a user would run it."""

import os
import pty
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import integrate

import pywoms as pw
from pywoms._cli import main
from validation import cases
from validation.checks import FIELDS, assert_mean, run_python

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
        ("--reflect lower", "--reflect needs a finite --lower"),
        ("--reflect both", "--reflect"),
        ("--sigma x", "--sigma"),
        ("--drift log(x)", "--drift"),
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


def call(capsys, line, *more):
    """In this process. Returns the standard output and the standard error."""
    handlers = {number: signal.getsignal(number) for number in (signal.SIGTERM, signal.SIGHUP)}
    try:
        assert main([*line.split(), *map(str, more)]) == 0
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    return capsys.readouterr()


def law_rows(text):
    lines = (line.rsplit(maxsplit=3) for line in text.splitlines()[1:11])
    return {name: [np.nan if x == "-" else float(x) for x in cells] for name, *cells in lines}


def test_the_law_of_brownian_motion(capsys, tmp_path):
    flags = ["--out", tmp_path / "law.csv", "--plot", tmp_path / "law.png"]
    table = law_rows(call(capsys, "law --x0 0 --lower -1 --upper 2", *flags).out)
    assert table["probability"] == pytest.approx([1, 2 / 3, 1 / 3], rel=1e-8)
    assert table["mean"] == pytest.approx([2, 5 / 3, 8 / 3], rel=1e-8)
    assert table["deviation"][0] == pytest.approx(np.sqrt(10 / 3), rel=1e-8)
    saved = np.genfromtxt(tmp_path / "law.csv", delimiter=",", names=True)
    assert integrate.trapezoid(saved["pdf_upper"], saved["time"]) == pytest.approx(
        saved["cdf_upper"][-1], rel=1e-3
    )
    assert saved["cdf"][-1] == pytest.approx(0.995)
    assert (tmp_path / "law.png").read_bytes().startswith(b"\x89PNG")


def test_the_law_at_given_times_on_the_standard_output(capsys):
    out, err = call(capsys, "law --x0 0 --upper 1 --times 1 4 --out -")
    table = np.genfromtxt(out.splitlines(), delimiter=",", names=True)
    assert table["cdf"] == pytest.approx([0.3173105079, 0.6170750775])  # 2 Phi(-1 / sqrt(t))
    assert law_rows(err)["quantile 0.5"][0] == pytest.approx(2.19810934)
    assert "0.317310508" in call(capsys, "law --x0 0 --upper 1 --times 1").out


@pytest.mark.parametrize(
    ("flags", "mean"),
    [
        ("--lower 0 --reflect lower --upper 2 --x0 1", 3),
        ("--lower 0 --reflect lower --upper 2 --x0 1 --sigma 2^2/sqrt(4)", 0.75),
        ("--drift 1/x --lower 0 --upper 2 --x0 1", 1),  # a Bessel process in three dimensions
        ("--drift 1+2*t --lower -1 --upper 1 --x0 0", 0.5450829826),  # as with a curve
        ("--drift -x/2+1 --lower -1 --upper 1 --x0 0", 0.8646200346),
        ("--drift abs(sign(x+2)) --theta .5 --lower -1 --upper 1 --x0 0", 0.8646200346),
        ("--sigma sqrt(x*(1-x)) --lower 0 --upper 1 --x0 .5", 2 * np.log(2)),
    ],
)
def test_expressions_and_reflection(capsys, flags, mean):
    assert law_rows(call(capsys, f"law {flags}").out)["mean"][0] == pytest.approx(mean, rel=1e-7)
    out, _ = call(capsys, f"sample {flags} -n 20000 --seed 1 --out -")
    assert_mean(np.loadtxt(out.splitlines()[1:], delimiter=",")[:, 0], mean)


@pytest.mark.parametrize(
    "text",
    [
        "open('made', 'w')",
        "__import__('pathlib').Path('made').touch()",
        "x.real",
        "[x][0]",
        "x if x else 1",
        "x < 1",
        "y",
        "exp(x, x)",
        "True",
        "1j",
        "x +",
        "",
        "9**9**9**9",
        "x * 10**400",
        "x + 1e999",
        "x + 1/0",
        "1" * 400 + "*x",
        "(" * 900 + "x" + ")" * 900,
        "x" + "+x" * 900,
    ],
    ids=lambda text: text[:20],
)
def test_only_arithmetic_is_taken(capsys, tmp_path, monkeypatch, text):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit, match="2"):
        call(capsys, "law --x0 0 --lower -1 --upper 1 --drift", text)
    out, err = capsys.readouterr()
    assert (out, err.count("\n"), "--drift" in err) == ("", 1, True)
    assert not list(tmp_path.iterdir())


def test_a_suffix_that_promises_another_format(tmp_path):
    result = run(tmp_path, "-n", "10", "--out", "exits.xlsx")
    assert (
        result.stderr == "pywoms: warning: --out writes CSV, although 'exits.xlsx' ends in .xlsx\n"
    )
    assert (tmp_path / "exits.xlsx").read_text().startswith("time,")


def test_a_reader_may_stop_early():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, *PASSAGE, "-n", "1e9", "--out", "-"], **pipes) as process:
        assert process.stdout.readline() == b"time,side,position,steps\n"
        process.stdout.close()
        assert (process.wait(60), process.stderr.read()) == (141, b"")


def test_a_heavy_tail_is_drawn_in_the_log_of_time():
    problem = cases.build(upper=1)
    ax = pw.plot.histogram(problem, problem.sample(200_000, rng=1), Figure().subplots())
    heights, edges, _ = ax.patches[0].get_data()
    assert ax.get_xscale() == "log"
    assert np.sum(heights > heights.max() / 4) > 20
    middles = np.sqrt(edges[1:] * edges[:-1])
    assert heights == pytest.approx(np.interp(middles, *ax.lines[0].get_data()), abs=0.015)


@pytest.mark.parametrize(
    ("flag", "advice"),
    [
        ("--drift=x # + 100", "no #"),
        ("--drift=2x", "2*x"),
        ("--drift=ln(x)", "write log"),
        ("--drift=x\N{SUPERSCRIPT TWO}", "x^2"),
        ("--x0=--", "--x0: must have a value"),
    ],
)
def test_a_slip_of_notation_is_explained(tmp_path, flag, advice):
    result = run(tmp_path, flag)
    assert result.returncode == 2
    assert advice in result.stderr
