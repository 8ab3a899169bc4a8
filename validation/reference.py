"""Herrmann and Massin's algorithm box in plain Python. It shares no code with the library."""

import math


def spheroid_size(theta, sigma, x, a, b, gamma=1e-6):
    """The paper's Proposition 3.2."""
    if x < 0:
        x, a, b = -x, -b, -a
    up, down = (1 - gamma) * (b - x), (1 - gamma) * (x - a)
    if down < math.inf:
        down = 2 * down / (math.sqrt(sigma**2 + 4 * theta * math.e * x * down) + sigma)
    return math.sqrt(2 * theta * math.e) * min(up / sigma, down)


def sample_exit(rng, theta, sigma, x, a, b, eps, inflate=1.0):
    """(time, side, steps) for mu = 0. `inflate` above 1 breaks containment, to test the tests."""
    time, steps = 0.0, 0
    while a + eps <= x <= b - eps:
        d = inflate * spheroid_size(theta, sigma, x, a, b)
        tau = (d * (1 - rng.random())) ** 2 * math.exp(-(rng.gauss(0, 1) ** 2))
        elapsed = math.log1p(tau) / (2 * theta)
        psi = math.sqrt(tau * math.log(d * d / tau)) * (1 if rng.random() < 0.5 else -1)
        x = math.exp(-theta * elapsed) * (sigma / math.sqrt(2 * theta) * psi + x)
        time += elapsed
        steps += 1
    return time, (1 if b - x < x - a else -1), steps
