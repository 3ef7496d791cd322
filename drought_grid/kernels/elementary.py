"""exp, log and log Γ for rows of cells, to about 1e-13. The C library takes one value at a time."""

import math

import numpy as np

from drought_grid.kernels.jit import inlined
from drought_grid.kernels.lanes import Lanes, binary_exponent, larger, polynomial, two_to, where

LOG_2, ROOT_2, LOG_ROOT_2PI = math.log(2), math.sqrt(2), math.log(2 * math.pi) / 2
ARTANH = tuple(2 / n for n in range(1, 18, 2))
COSH, SINH = (tuple(1 / math.factorial(n) for n in range(odd, 12, 2)) for odd in (0, 1))
STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188)


@inlined
def log(x: Lanes) -> Lanes:
    """ln x = k·ln 2 + 2·artanh s, for x above 1e-300."""
    k = binary_exponent(ROOT_2 * x)
    rest = x * two_to(-k)
    s = (rest - 1) / (rest + 1)
    return k * LOG_2 + s * polynomial(s * s, ARTANH)


@inlined
def exp(x: Lanes) -> Lanes:
    """eˣ = 2ᵏ·(cosh r + sinh r), for x up to 700. It is 0 below −700, and for NaN."""
    k = np.rint(larger(-700.0, x) * (1 / LOG_2))
    r = x - k * LOG_2
    return where(x > -700, (polynomial(r * r, COSH) + r * polynomial(r * r, SINH)) * two_to(k), 0.0)


@inlined
def log_factorial(a: Lanes) -> Lanes:
    """ln Γ(a + 1) for a ≥ 0: Stirling's series at a + 12, stepped back down."""
    n, steps = a + 12, a + 1
    for step in range(2, 13):
        steps = steps * (a + step)
    series = polynomial(1 / (n * n), STIRLING) / n
    return (n + 0.5) * log(n) - n + LOG_ROOT_2PI + series - log(steps)
