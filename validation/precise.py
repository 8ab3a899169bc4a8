"""The log-likelihood of a constant problem in multi-precision arithmetic.

The transform is a ratio of parabolic cylinder functions, and is inverted on Talbot's contour.
Nothing is shared with the library. It is slow, so the tests read
precise.json, which `python -m validation.precise` writes, and check one entry against this.
"""

import json
from pathlib import Path

import mpmath as mp
import numpy as np

NAMES = ("theta", "sigma", "mu", "drift", "x0", "lower", "upper", "time")
STORED = Path(__file__).parent / "data" / "precise.json"


def _transform(s, side, theta, sigma, mu, drift, x0, lower, upper, t):
    if mp.re(s) * t < -400:  # it weighs nothing, and is slow to compute
        return 0

    def solutions(x):
        y = (x - mu - drift / theta) / sigma
        a, z = (2 * s - theta) / (2 * abs(theta)), mp.sqrt(2 * abs(theta)) * y
        return [mp.exp(theta * y * y / 2) * mp.pcfu(a, sign * z) for sign in (-1, 1)]

    def wedge(p, q):
        return p[0] * q[1] - p[1] * q[0]

    a, x, b = solutions(lower), solutions(x0), solutions(upper)
    up, down = wedge(a, x) / wedge(a, b), wedge(x, b) / wedge(a, b)
    return {1: up, -1: down, 0: (1 - up - down) / s}[side]


def log_likelihood(numbers, side, digits):
    value = mp.invertlaplace(
        lambda s: _transform(s, side, *numbers), numbers[-1], method="talbot", degree=digits
    )
    return mp.log(value)


def with_gradient(numbers, side, digits=48):
    """The value, then forward differences so short that they are exact to a double."""
    with mp.workdps(digits):
        numbers, step = [mp.mpf(x) for x in numbers], mp.mpf(10) ** -13
        value = log_likelihood(numbers, side, digits)
        if value < -0.7 * digits:  # the contour's error is absolute
            return with_gradient(numbers, side, digits + 24)
        moved = ([x + step * (i == j) for j, x in enumerate(numbers)] for i in range(len(numbers)))
        return [
            float(value),
            *(float((log_likelihood(m, side, digits) - value) / step) for m in moved),
        ]


def _trial(seed):
    """By turns: of ordinary size, strongly driven, and strongly driven at an unlikely time."""
    rng = np.random.default_rng(seed)
    leak, push, widest = ((1, 2, 3), (10, 12, 1.5), (10, 12, 1.5))[seed % 3]
    theta, drift, a = (
        leak * rng.choice([-1, 1]) * rng.uniform(0.1, 1),
        rng.uniform(-push, push),
        rng.uniform(0.3, widest),
    )
    sigma, mu, x0 = rng.uniform(0.8, 1.3), rng.uniform(-0.3, 0.3), a * rng.uniform(-0.8, 0.8)
    t = (
        a
        * a
        / (1 + abs(drift) * a)
        * 10 ** (rng.uniform(-1, 1.2) if seed % 3 == 2 else rng.uniform(-0.7, 0.4))
    )
    return [round(x, 3) for x in (theta, sigma, mu, drift, x0, -a, a, t)], int(rng.integers(-1, 2))


if __name__ == "__main__":
    # The last are trials that one contour cannot serve.
    swamped = [
        ([2.88, 1, 0, -12.1, 0, -3.01, 0.231, 0.5], 1),
        ([8.11, 1, 0, -9.33, 0, -1.67, 0.22, 0.803], 1),
        ([-8.75, 1, 0, 8, 0, -3.48, 0.283, 0.298], 0),
        ([4.97, 1, 0, -7.99, 0, -2.32, 0.439, 11.1], 1),
    ]
    rows = [
        json.dumps([x, side, with_gradient(x, side)])
        for x, side in [*map(_trial, range(36)), *swamped]
    ]
    STORED.write_text("[\n" + ",\n".join(rows) + "\n]\n")
