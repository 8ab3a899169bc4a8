"""What a released version stored still opens, whole. Never regenerate the files in stored/."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from checks import FIELDS, assert_follows
from matplotlib.figure import Figure

import pywoms as pw

STORED = Path(__file__).parent / "stored"

# The pickle holds NumPy 2's name for its array module, which 1.26 was the first to know.
pytestmark = pytest.mark.skipif(np.lib.NumpyVersion(np.__version__) < "1.26.1", reason="old NumPy")


@pytest.fixture(scope="module")
def stored():
    """Pickled by commit 22a54c8."""
    return pickle.loads((STORED / "format1.pickle").read_bytes())


def test_curves_and_problems(stored):
    curve, pulse = pw.Curve([0, 1, 3], [1.5, 1, 0.5]), pw.Curve([0, 0.5], [2, -1], "step")
    assert (stored["curve"], stored["pulse"]) == (curve, pulse)
    process = pw.OrnsteinUhlenbeck(theta=0.5, sigma=1.2, mu=0.1, drift=pulse)
    assert stored["moving"] == pw.ExitProblem(process, x0=0.2, lower=-1, upper=curve)
    process = pw.BrownianMotion(drift=[[0.5, 1.0]] * 3, sigma=2)
    assert stored["sweep"] == pw.ExitProblem(process, x0=[[0], [0.1], [0.2]], upper=1)
    assert_follows(stored["moving"].sample(50_000, rng=1), stored["moving"])


def test_results(stored):
    for name in ("exits", "walk"):
        for field, values in stored[f"{name}_lists"].items():
            assert np.array_equal(getattr(stored[name], field), values)
    assert stored["exits"].to_pandas().shape == (6, 4)
    assert stored["walk"].problem == stored["moving"]
    assert pw.plot.walk(stored["walk"], Figure().subplots()).collections
    assert stored["side"] is pw.Side.UPPER


def test_the_command_still_writes_the_same_formats(tmp_path):
    flags = ["sample", "--x0", "0", "--lower", "-1", "--upper", "1", "-n", "5", "--out"]
    for name in ("new.csv", "new.npy"):
        subprocess.run([sys.executable, "-m", "pywoms", *flags, tmp_path / name], check=True)
    assert np.load(tmp_path / "new.npy").dtype == np.load(STORED / "format1.npy").dtype
    for path in (tmp_path / "new.csv", STORED / "format1.csv"):
        table = np.genfromtxt(path, delimiter=",", names=True, dtype=None)
        assert table.dtype.names == FIELDS
        assert [table.dtype[name].kind for name in FIELDS] == list("fifi")
