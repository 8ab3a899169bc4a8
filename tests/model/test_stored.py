"""What a released version stored still opens, whole. Never regenerate the files in data/."""

import pickle
import shlex
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import pywoms as pw
from validation.checks import FIELDS, assert_follows

STORED = Path(__file__).parents[1] / "data"

# The pickle holds NumPy 2's name for its array module, which 1.26 was the first to know.
pytestmark = pytest.mark.skipif(np.lib.NumpyVersion(np.__version__) < "1.26.1", reason="old NumPy")


@pytest.fixture(scope="module")
def stored():
    """Pickled by commit 22a54c8."""
    return pickle.loads((STORED / "format1.pickle").read_bytes())


@pytest.fixture(scope="module")
def second():
    """Pickled by commit b13227a."""
    return pickle.loads((STORED / "format2.pickle").read_bytes())


@pytest.fixture(scope="module")
def fourth():
    """Pickled by commit 0528d61. Its results in single precision are those of format 3."""
    return pickle.loads((STORED / "format4.pickle").read_bytes())


def assert_is_whole(walk, lists):
    """The lists have a walk's fields as they were stored, when a wedge also had a strip."""
    assert (walk.time.tolist(), walk.position.tolist()) == (lists["time"], lists["position"])
    assert walk.is_wedge.tolist() == lists["is_strip"]
    assert walk.is_wedge.any()
    for i, (size, tilt) in enumerate(zip(lists["size"], lists["tilt"], strict=True)):
        strip = (3 * size**2, size, -tilt, size, tilt) if walk.is_wedge[i] else (0,) * 5
        assert walk.wedge[i].item() == pytest.approx(
            lists["wedge"][i] if "wedge" in lists else strip
        )
        assert walk.size[i] == (0 if walk.is_wedge[i] else size)


def test_diffusions_and_reflecting_walls(fourth):
    assert fourth["general"] == pw.ExitProblem(
        pw.Diffusion(drift=np.sin, sigma=0.8), x0=0.2, lower=pw.Reflecting(-1), upper=1.5
    )
    assert fourth["general"].mean() == pytest.approx(fourth["general_mean"], rel=1e-9)
    assert_allclose(fourth["swept"].cdf(1.0), fourth["swept_cdf"], atol=1e-6)
    assert_is_whole(fourth["walk"], fourth["walk_lists"])
    assert pw.plot.walk(fourth["walk"], Figure().subplots()).collections
    assert vars(pickle.loads(pickle.dumps(fourth["walk"]))).keys() == vars(fourth["walk"]).keys()


def test_results_in_single_precision(fourth):
    assert [getattr(fourth["single"], name).tolist() for name in FIELDS] == fourth["single_lists"]
    assert (fourth["single"].time.dtype, fourth["single"].steps.dtype) == (np.float32, np.int32)


def test_the_command_still_writes_the_same_table_of_the_law(tmp_path):
    flags = shlex.split("law --drift=-x**3 --x0 0 --lower -1 --upper 1 --times 0.5 1 2 --out")
    for name, load in (
        ("npy", np.load),
        ("csv", partial(np.genfromtxt, delimiter=",", names=True)),
    ):
        path = tmp_path / f"new.{name}"
        subprocess.run([sys.executable, "-m", "pywoms", *flags, path], check=True)
        new, old = load(path), load(STORED / f"format4.{name}")
        assert new.dtype == old.dtype
        assert_allclose(new.tolist(), old.tolist(), atol=1e-7)


def test_cubic_periodic_and_array_curves(second):
    cubic = pw.Curve([0, 1, 2, 3], [1.5, 1.2, 0.8, 0.7], "cubic")
    wave = pw.Curve([0, 0.3, 0.6, 1], [0, 1, -1, 0], "cubic", periodic=True)
    rows = pw.Curve([[0, 0.5, 1], [0, 2, np.inf]], [[1, -1, 2], [0.5, 0, 0]], "step")
    scaled = np.array([[1.0], [2.0]]) * cubic + 0.25
    assert [second[k] for k in ("cubic", "wave", "rows", "scaled")] == [cubic, wave, rows, scaled]
    process = pw.OrnsteinUhlenbeck(theta=pw.Curve([0, 1], [0.5, 1]), sigma=1.2, mu=0.1, drift=wave)
    assert second["problem"] == pw.ExitProblem(process, x0=0.2, lower=-1, upper=cubic, t0=0.4)
    walls = {"lower": -scaled, "upper": scaled}
    assert second["sweep"] == pw.ExitProblem(
        pw.BrownianMotion(drift=rows), x0=0, t0=[0, 0.1], **walls
    )
    assert_allclose(second["problem"].cdf([0.7, 1.5]), second["problem_cdf"], atol=1e-6)
    assert_allclose(second["sweep"].cdf(1.0), second["sweep_cdf"], atol=1e-6)


def test_a_function_that_was_cut_short_still_warns(second):
    assert_allclose(second["cut"](np.linspace(0, 4, 9)), second["cut_values"], rtol=1e-14)
    with pytest.warns(type(second["warning"]), match="t_end=2"):
        pw.ExitProblem(pw.BrownianMotion(), x0=0, upper=second["cut"]).cdf(3)


def test_wedges_and_responses(second):
    assert_is_whole(second["walk"], second["walk_lists"])
    assert second["walk"].problem == second["problem"]
    assert pw.plot.walk(second["walk"], Figure().subplots()).collections
    assert isinstance(second["responses"], pw.decision.Responses)
    assert [column.tolist() for column in second["responses"]] == second["response_lists"]


def test_curves_and_problems(stored):
    curve, pulse = pw.Curve([0, 1, 3], [1.5, 1, 0.5]), pw.Curve([0, 0.5], [2, -1], "step")
    assert (stored["curve"], stored["pulse"]) == (curve, pulse)
    process = pw.OrnsteinUhlenbeck(theta=0.5, sigma=1.2, mu=0.1, drift=pulse)
    assert stored["moving"] == pw.ExitProblem(process, x0=0.2, lower=-1, upper=curve)
    process = pw.BrownianMotion(drift=[[0.5, 1.0]] * 3, sigma=2)
    assert stored["sweep"] == pw.ExitProblem(process, x0=[[0], [0.1], [0.2]], upper=1)
    assert_follows(stored["moving"].sample(50_000, rng=1), stored["moving"])


def test_results(stored):
    for field, values in stored["exits_lists"].items():
        assert np.array_equal(getattr(stored["exits"], field), values)
    assert_is_whole(stored["walk"], stored["walk_lists"])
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
