"""The 22 residual functions F(x, m) of Moré and Wild, and their deterministic noise, compiled."""

import numpy as np

from problems.jit import kernel
from problems.problem import Vector

# fmt: off
_BARD_Y = np.array([
    0.14, 0.18, 0.22, 0.25, 0.29, 0.32, 0.35, 0.39, 0.37, 0.58, 0.73, 0.96, 1.34, 2.1, 4.39,
])
_KOWALIK_Y = np.array([
    0.1957, 0.1947, 0.1735, 0.16, 0.0844, 0.0627, 0.0456, 0.0342, 0.0323, 0.0235, 0.0246,
])
_KOWALIK_V = np.array([
    4, 2, 1, 0.5, 0.25, 0.167, 0.125, 0.1, 0.0833, 0.0714, 0.0625,
])
_MEYER_Y = np.array([
    34780, 28610, 23650, 19630, 16370, 13720, 11540, 9744, 8261, 7030, 6005, 5147, 4427, 3820,
    3307, 2872,
])
_OSBORNE_1_Y = np.array([
    0.844, 0.908, 0.932, 0.936, 0.925, 0.908, 0.881, 0.85, 0.818, 0.784, 0.751, 0.718, 0.685,
    0.658, 0.628, 0.603, 0.58, 0.558, 0.538, 0.522, 0.506, 0.49, 0.478, 0.467, 0.457, 0.448,
    0.438, 0.431, 0.424, 0.42, 0.414, 0.411, 0.406,
])
_OSBORNE_2_Y = np.array([
    1.366, 1.191, 1.112, 1.013, 0.991, 0.885, 0.831, 0.847, 0.786, 0.725, 0.746, 0.679, 0.608,
    0.655, 0.616, 0.606, 0.602, 0.626, 0.651, 0.724, 0.649, 0.649, 0.694, 0.644, 0.624, 0.661,
    0.612, 0.558, 0.533, 0.495, 0.5, 0.423, 0.395, 0.375, 0.372, 0.391, 0.396, 0.405, 0.428,
    0.429, 0.523, 0.562, 0.607, 0.653, 0.672, 0.708, 0.633, 0.668, 0.645, 0.632, 0.591, 0.559,
    0.597, 0.625, 0.739, 0.71, 0.729, 0.72, 0.636, 0.581, 0.428, 0.292, 0.162, 0.098, 0.054,
])
# fmt: on
_HEART8_C = np.array([0.69 + 0.044j, 1.57 + 1.31j, 2.65 - 2j, 12.6 - 9.48j])


@kernel
def sum_of_squares(F: Vector) -> float:
    total = 0.0
    for value in F:
        total += value * value
    return total


@kernel
def sum_of_magnitudes(F: Vector) -> float:
    total = 0.0
    for value in F:
        total += abs(value)
    return total


@kernel
def psi(x: Vector) -> float:
    """An oscillation in [-1, 1]: the cubic Chebyshev polynomial of a mix of norms of x."""
    largest = 0.0
    for value in x:
        largest = max(largest, abs(value))
    z = 0.9 * np.sin(100 * sum_of_magnitudes(x)) * np.cos(100 * largest)
    z += 0.1 * np.cos(np.sqrt(sum_of_squares(x)))
    return float(z * (4 * z * z - 3))


@kernel
def linear_full_rank(x: Vector, m: int) -> Vector:
    F = np.full(m, -2 * x.sum() / m - 1)
    for i in range(x.size):
        F[i] += x[i]
    return F


@kernel
def linear_rank_one(x: Vector, m: int) -> Vector:
    total = 0.0
    for j in range(x.size):
        total += (j + 1) * x[j]
    return np.arange(1.0, m + 1) * total - 1


@kernel
def linear_zero_rows(x: Vector, m: int) -> Vector:
    total = 0.0
    for j in range(1, x.size - 1):
        total += (j + 1) * x[j]
    F = np.arange(0.0, m) * total - 1
    F[-1] = -1
    return F


@kernel
def rosenbrock(x: Vector, m: int) -> Vector:
    return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])


@kernel
def helical_valley(x: Vector, m: int) -> Vector:
    theta = 0.25 if x[0] == 0 else np.arctan(x[1] / x[0]) / (2 * np.pi) + 0.5 * (x[0] < 0)
    return np.array([10 * (x[2] - 10 * theta), 10 * (np.sqrt(x[0] ** 2 + x[1] ** 2) - 1), x[2]])


@kernel
def powell_singular(x: Vector, m: int) -> Vector:
    a, b, c, d = x[0], x[1], x[2], x[3]
    return np.array([a + 10 * b, 5**0.5 * (c - d), (b - 2 * c) ** 2, 10**0.5 * (a - d) ** 2])


@kernel
def freudenstein_roth(x: Vector, m: int) -> Vector:
    a, b = x[0], x[1]
    return np.array([a - 13 + ((5 - b) * b - 2) * b, a - 29 + ((1 + b) * b - 14) * b])


@kernel
def bard(x: Vector, m: int) -> Vector:
    F = np.empty(m)
    for i in range(1, m + 1):
        F[i - 1] = _BARD_Y[i - 1] - x[0] - i / ((16 - i) * x[1] + min(i, 16 - i) * x[2])
    return F


@kernel
def kowalik_osborne(x: Vector, m: int) -> Vector:
    F = np.empty(m)
    for i, v in enumerate(_KOWALIK_V):
        F[i] = _KOWALIK_Y[i] - x[0] * v * (v + x[1]) / (v * (v + x[2]) + x[3])
    return F


@kernel
def meyer(x: Vector, m: int) -> Vector:
    F = np.empty(m)
    for i in range(m):
        F[i] = x[0] * np.exp(x[1] / (5 * i + 50 + x[2])) - _MEYER_Y[i]
    return F


@kernel
def watson(x: Vector, m: int) -> Vector:
    F = np.empty(m)
    for i in range(29):
        t = (i + 1) / 29
        slope, value, power = 0.0, x[0], 1.0
        for j in range(1, x.size):
            slope += j * x[j] * power
            power *= t
            value += x[j] * power
        F[i] = slope - value**2 - 1
    F[29] = x[0]
    F[30] = x[1] - x[0] ** 2 - 1
    return F


@kernel
def box_3d(x: Vector, m: int) -> Vector:
    F = np.empty(m)
    for i in range(1, m + 1):
        t = i / 10
        F[i - 1] = np.exp(-t * x[0]) - np.exp(-t * x[1]) + (np.exp(-i) - np.exp(-t)) * x[2]
    return F


@kernel
def jennrich_sampson(x: Vector, m: int) -> Vector:
    F = np.empty(m)
    for i in range(1, m + 1):
        F[i - 1] = 2 + 2 * i - np.exp(i * x[0]) - np.exp(i * x[1])
    return F


@kernel
def brown_dennis(x: Vector, m: int) -> Vector:
    F = np.empty(m)
    for i in range(m):
        t = (i + 1) / 5
        F[i] = (x[0] + t * x[1] - np.exp(t)) ** 2 + (x[2] + x[3] * np.sin(t) - np.cos(t)) ** 2
    return F


@kernel
def chebyquad(x: Vector, m: int) -> Vector:
    F = np.zeros(m)
    for value in x:
        z = 2 * value - 1
        previous, T = 1.0, z
        for i in range(m):
            F[i] += T
            previous, T = T, 2 * z * T - previous
    for i in range(1, m + 1):
        F[i - 1] = F[i - 1] / x.size + (1 / (i * i - 1) if i % 2 == 0 else 0.0)
    return F


@kernel
def brown_almost_linear(x: Vector, m: int) -> Vector:
    F: Vector = x + (x.sum() - (x.size + 1))
    F[-1] = x.prod() - 1
    return F


@kernel
def osborne_1(x: Vector, m: int) -> Vector:
    F = np.empty(m)
    for i in range(m):
        t = 10.0 * i
        F[i] = _OSBORNE_1_Y[i] - (x[0] + x[1] * np.exp(-t * x[3]) + x[2] * np.exp(-t * x[4]))
    return F


@kernel
def osborne_2(x: Vector, m: int) -> Vector:
    F = np.empty(m)
    for i in range(m):
        t = i / 10
        model = x[0] * np.exp(-t * x[4])
        for k in range(1, 4):
            model += x[k] * np.exp(-x[k + 4] * (t - x[k + 7]) ** 2)
        F[i] = _OSBORNE_2_Y[i] - model
    return F


@kernel
def bdqrtic(x: Vector, m: int) -> Vector:
    F, s = np.empty(m), x * x
    for i in range(m // 2):
        F[i] = 3 - 4 * x[i]
        F[m // 2 + i] = s[i] + 2 * s[i + 1] + 3 * s[i + 2] + 4 * s[i + 3] + 5 * s[-1]
    return F


@kernel
def cube(x: Vector, m: int) -> Vector:
    F = np.empty(m)
    F[0] = x[0] - 1
    for i in range(1, m):
        F[i] = 10 * (x[i] - x[i - 1] ** 3)
    return F


@kernel
def mancino(x: Vector, m: int) -> Vector:
    F = np.empty(m)
    for i in range(1, m + 1):
        total = 0.0
        for j in range(1, m + 1):
            w = np.sqrt(x[i - 1] ** 2 + i / j)
            angle = np.log(w)
            total += w * (np.sin(angle) ** 5 + np.cos(angle) ** 5)
        F[i - 1] = 1400 * x[i - 1] + (i - 50) ** 3 + total
    return F


@kernel
def heart8(x: Vector, m: int) -> Vector:
    a, b = complex(x[0], x[2]), complex(x[1], x[3])
    p, q = complex(x[4], x[6]), complex(x[5], x[7])
    F = np.empty(m)
    for k in range(4):
        value = a + b + _HEART8_C[k]
        F[2 * k], F[2 * k + 1] = value.real, value.imag
        a, b = a * p, b * q
    return F
