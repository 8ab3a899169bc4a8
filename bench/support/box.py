"""Trials that each have their own parameters, from the ranges that ssm-simulators trains on."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

import pywoms as pw

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Box:
    theta: Floats | float
    drift: Floats
    bound: Floats
    x0: Floats
    angle: Floats | None  # of the bounds' collapse

    @classmethod
    def draw(cls, n: int, *, leak: bool = True, collapse: bool = False) -> "Box":
        rng = np.random.default_rng(0)
        ranges = [(-1, 1), (-2, 2), (0.3, 3), (-0.8, 0.8), (0.05, 1.3)]
        theta, drift, bound, share, angle = (rng.uniform(*ends, n) for ends in ranges)
        return cls(theta if leak else 0.0, drift, bound, share * bound, angle if collapse else None)

    def __getitem__(self, index: int | slice) -> "Box":
        arrays = {k: v[index] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **arrays)

    def problem(self) -> pw.ExitProblem:
        upper = self.bound
        if self.angle is not None:
            upper = self.bound + np.tan(self.angle) * pw.Curve([0, 100], [0, -100])
        process = pw.OrnsteinUhlenbeck(theta=self.theta, sigma=1, drift=self.drift)
        return pw.ExitProblem(process, x0=self.x0, lower=-upper, upper=upper)
