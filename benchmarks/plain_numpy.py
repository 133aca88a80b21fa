"""The paper's run as a plain NumPy script. It prints the seconds that STEPS steps take.

python benchmarks/plain_numpy.py STEPS
"""

import sys
import time
from typing import Any

import numpy as np


def rk4_step(slope: Any, t: Any, x: Any, y: Any, dt: float) -> tuple[Any, Any]:
    x1, y1 = slope(t, x, y)
    x2, y2 = slope(t + dt / 2, x + dt / 2 * x1, y + dt / 2 * y1)
    x3, y3 = slope(t + dt / 2, x + dt / 2 * x2, y + dt / 2 * y2)
    x4, y4 = slope(t + dt, x + dt * x3, y + dt * y3)
    return x + dt / 6 * (x1 + 2 * x2 + 2 * x3 + x4), y + dt / 6 * (y1 + 2 * y2 + 2 * y3 + y4)


def stuart_landau(omega: Any, alpha: float, K: float, h: float, nu: float, cos: Any) -> Any:
    def slope(t: Any, x: Any, y: Any) -> tuple[Any, Any]:
        growth = alpha - x * x - y * y
        drive = 2 * K * x.mean() + 2 * h * cos(nu * t)
        return growth * x - omega * y + drive, growth * y + omega * x

    return slope


if __name__ == "__main__":
    generator = np.random.default_rng(0)
    omega, phase = generator.normal(5, 0.3, 100_000), generator.uniform(0, 2 * np.pi, 100_000)
    x, y, means = np.cos(phase), np.sin(phase), []
    slope = stuart_landau(omega, alpha=1.0, K=0.3, h=0.05, nu=5.0, cos=np.cos)
    started = time.perf_counter()
    for step in range(int(sys.argv[1])):
        x, y = rk4_step(slope, step * 0.01, x, y, 0.01)
        means.append(x.mean())
    print(time.perf_counter() - started)
