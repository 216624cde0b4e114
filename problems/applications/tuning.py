"""Tuning: controllers, likelihoods, simulations and instruments, each judged by one number.

The models are the textbook ones; their figures and data are synthetic. Two are simulations with
fixed common random numbers. Four stand for measurements, and are meant to be run under noise.
"""

import math

import numpy as np
from scipy.linalg import solve_triangular
from scipy.signal import lfilter

from problems.applications.model import Model
from problems.applications.numerics import normal_draws
from problems.problem import Vector

# One level for all, so that one figure of an experiment can hold them all.
MEASUREMENT_NOISE = "multiplicative-gaussian:0.02"


def pid_controller() -> Model:
    """A PID controller for a heater with two lags, a dead time and limited power.

    Variables: the gain (percent of power per K), and the integral and the derivative time (s).
    Value: the integral of time multiplied by absolute error (K · s²), after a step in the set
    point.
    """
    step, steps, delay_steps = 1.0, 300, 8  # s
    heater_lag, vessel_lag, kelvin_per_percent, set_point = 12.0, 50.0, 0.8, 15.0

    def weighted_error(x: Vector) -> float:
        gain, integral_time, derivative_time = x.tolist()
        powers = [0.0] * delay_steps
        heater = temperature = slope = integral = total = 0.0
        for i in range(steps):
            error = set_point - temperature
            integral += step * error
            demand = gain * (error + integral / integral_time - derivative_time * slope)
            powers.append(0.0 if demand < 0 else 100.0 if demand > 100 else demand)
            heater += step * (kelvin_per_percent * powers[i] - heater) / heater_lag
            slope = (heater - temperature) / vessel_lag
            temperature += step * slope
            total += i * step * abs(error) * step
        return total

    return Model([1, 60, 5], [(0.1, 20), (5, 300), (0, 50)], fun=weighted_error)


def holt_winters() -> Model:
    """Holt–Winters smoothing of ten years of monthly sales.

    Variables: the smoothing weights of the level, the trend and the season. Value: the root mean
    square error of the forecasts one month ahead (units sold).
    """
    months = np.arange(120)
    growth, walk, drift, error = normal_draws(11, 4, months.size)
    underlying = 200 + np.cumsum(1 + np.cumsum(0.5 * growth) + 3 * walk)
    swing = (30 + np.cumsum(2 * drift)) * np.sin(2 * np.pi * months / 12)
    sales = (underlying + swing + 5 * error).tolist()
    first_level = sum(sales[:12]) / 12

    def forecast_error(x: Vector) -> float:
        level_weight, trend_weight, season_weight = x.tolist()
        level, trend, squares = first_level, 0.0, 0.0
        seasons = [sold - level for sold in sales[:12]]
        for month, sold in enumerate(sales[12:]):
            miss = sold - level - trend - seasons[month]
            level += trend + level_weight * miss
            trend += level_weight * trend_weight * miss
            seasons.append(seasons[month] + season_weight * (1 - level_weight) * miss)
            squares += miss * miss
        return math.sqrt(squares / (len(sales) - 12))

    return Model([0.3, 0.1, 0.1], [(0, 1)] * 3, fun=forecast_error)


def garch() -> Model:
    """The likelihood of a GARCH(1, 1) model of 1000 daily returns.

    Variables: the mean return (a fraction, per day), the constant of the variance (its square), and
    the weights of the last shock and of the last variance. Value: the negative log-likelihood, less
    its constant.
    """
    true_mean, true_constant, true_shock_weight, true_memory = 4e-4, 3e-6, 0.1, 0.87
    variance, shocks = true_constant / (1 - true_shock_weight - true_memory), []
    for draw in normal_draws(12, 1000).tolist():
        shocks.append(math.sqrt(variance) * draw)
        variance = true_constant + true_shock_weight * shocks[-1] ** 2 + true_memory * variance
    returns = true_mean + np.array(shocks)
    first_variance = returns.var()

    def negative_log_likelihood(x: Vector) -> float:
        mean, constant, shock_weight, memory = x
        squares = (returns - mean) ** 2
        news = np.append(first_variance, constant + shock_weight * squares[:-1])
        variances = lfilter([1], [1, -memory], news)
        return np.sum(np.log(variances) + squares / variances) / 2

    bounds = [(-0.01, 0.01), (1e-8, 1e-3), (0, 1), (0, 1)]
    return Model([0, 1e-5, 0.05, 0.8], bounds, fun=negative_log_likelihood)


def kriging() -> Model:
    """The hyperparameters of a Gaussian process for an ore's grade in 50 drill samples.

    Variables: the correlation lengths to the east, to the north and in depth (m), and the standard
    deviations of the grade and of the assay (g/t). Value: the negative log marginal likelihood,
    less its constant.
    """
    places = normal_draws(13, 50, 3) * (200, 200, 20)
    squared_distances = (places[:, None] - places) ** 2

    def factor(x: Vector) -> Vector:
        covariance = x[3] ** 2 * np.exp(-(squared_distances @ x[:3] ** -2) / 2)
        return np.linalg.cholesky(covariance + x[4] ** 2 * np.eye(len(places)))

    anomalies = factor(np.array([320, 140, 25, 1.8, 0.25])) @ normal_draws(14, len(places))

    def negative_log_likelihood(x: Vector) -> float:
        lower = factor(x)
        whitened = solve_triangular(lower, anomalies, lower=True, check_finite=False)
        return whitened @ whitened / 2 + np.log(lower.diagonal()).sum()

    bounds = [(10, 2000), (10, 2000), (1, 200), (0.1, 10), (0.01, 5)]
    return Model([100, 100, 10, 1, 0.5], bounds, fun=negative_log_likelihood)


def inventory() -> Model:
    """An (s, S) policy for a stock of fuel, simulated over 1500 days of fixed random demand.

    The value jumps wherever an order moves to another day. Variables: the reorder point s, and the
    distance S − s to the level that an order restores (m³). Value: the mean cost ($/day).
    """
    demands = (20 * np.exp(0.5 * normal_draws(15, 1500))).tolist()
    lead_days, order_cost, holding_cost, backlog_cost = 3, 400.0, 0.5, 6.0

    def daily_cost(x: Vector) -> float:
        reorder_point, distance = x.tolist()
        stock = position = target = reorder_point + distance
        deliveries, cost = [0.0] * (len(demands) + lead_days), 0.0
        for day, demand in enumerate(demands):
            stock += deliveries[day] - demand
            position -= demand
            cost += holding_cost * stock if stock > 0 else -backlog_cost * stock
            if position < reorder_point:
                deliveries[day + lead_days], position = target - position, target
                cost += order_cost
        return cost / len(demands)

    return Model([100, 60], [(0, 300), (10, 600)], fun=daily_cost)


def appointments() -> Model:
    """A clinic's schedule for ten patients, simulated over 300 mornings of fixed random visits.

    Variables: the nine intervals between appointments (min). Value: the mean cost of a morning, in
    minutes of a patient's waiting; the doctor's idle time and overtime count for more.
    """
    typical_minutes = np.array([25, 12, 12, 25, 12, 18, 12, 25, 12, 18])
    visits = typical_minutes[:, None] * np.exp(0.4 * normal_draws(16, typical_minutes.size, 300))
    session, idle_weight, overtime_weight = 210, 3, 5

    def morning_cost(intervals: Vector) -> float:
        wait, cost = np.zeros((2, visits.shape[1]))
        for visit, interval in zip(visits[:-1], intervals, strict=True):
            lateness = wait + visit - interval
            wait = np.maximum(lateness, 0)
            cost += wait + idle_weight * (wait - lateness)
        overtime = np.maximum(intervals.sum() + wait + visits[-1] - session, 0)
        return np.mean(cost + overtime_weight * overtime)

    return Model([20] * 9, [(0, 60)] * 9, fun=morning_cost)


def traffic_signal() -> Model:
    """The timing of a signal with four phases, by the Highway Capacity Manual's formula for delay.

    Variables: the green time of each phase (s). Value: the mean delay of a vehicle (s), which a
    survey or a traffic simulation would measure with noise.
    """
    flows = np.array([560, 170, 390, 110])  # vehicles per hour
    saturation_flow, lost_seconds, hours = 1800, 16, 0.25

    def mean_delay(greens: Vector) -> float:
        cycle = greens.sum() + lost_seconds
        share = greens / cycle
        capacity = saturation_flow * share
        load = flows / capacity
        uniform = cycle * (1 - share) ** 2 / (2 * (1 - np.minimum(load, 1) * share))
        spread = np.sqrt((load - 1) ** 2 + 4 * load / (capacity * hours))
        overflow = 900 * hours * (load - 1 + spread)
        return flows @ (uniform + overflow) / flows.sum()

    return Model([20] * 4, [(5, 90)] * 4, fun=mean_delay, noise=MEASUREMENT_NOISE)


def mass_dampers() -> Model:
    """Two tuned mass dampers of 300 kg on a footbridge whose mode has 30 t and 2 Hz.

    Variables: each damper's stiffness (N/m) and damping (N · s/m). Value: the deck's root mean
    square acceleration (m/s²) under a broadband force, as a test would measure it with noise.
    """
    deck_mass, deck_frequency, deck_damping_ratio = 30e3, 2 * np.pi * 2.0, 0.005
    damper_mass, force = 300, 1000  # kg, and N over the whole band
    s = 2j * np.pi * np.linspace(1.4, 2.6, 400)
    deck = deck_mass * (s**2 + 2 * deck_damping_ratio * deck_frequency * s + deck_frequency**2)
    inertia = damper_mass * s**2

    def acceleration(x: Vector) -> float:
        links = x[::2, None] + x[1::2, None] * s
        stiffness = deck + (inertia * links / (inertia + links)).sum(axis=0)
        return force * np.sqrt(np.mean(abs(s**2 / stiffness) ** 2))

    bounds = [(2e4, 9e4), (50, 3000)] * 2
    return Model([3.5e4, 1000, 6e4, 1000], bounds, fun=acceleration, noise=MEASUREMENT_NOISE)


def beamline() -> Model:
    """Three quadrupoles and two steering magnets that focus an electron beam on a target.

    Variables: the quadrupoles' inverse focal lengths (1/m), and the horizontal and the vertical
    kick (mrad). Value: the electrons' root mean square distance from the target (mm), as a screen
    would measure it with noise.
    """
    drifts = (0.6, 0.6, 2.0)  # m, after each quadrupole
    size, divergence = 1.0, 0.15  # mm and mrad
    offsets, angles = (0.5, -0.3), (0.2, 0.35)  # of the incoming beam, in each plane

    def distance(x: Vector) -> float:
        mean_square = 0.0
        for sign, offset, angle, kick in zip((1, -1), offsets, angles, x[3:], strict=True):
            # Three rays: the centre of the beam, and one standard deviation in size and in angle.
            positions, slopes = np.array([[offset, size, 0], [angle + kick, 0, divergence]])
            for strength, drift in zip(x[:3], drifts, strict=True):
                slopes -= sign * strength * positions
                positions += drift * slopes
            mean_square += positions @ positions
        return np.sqrt(mean_square)

    bounds = [(-3, 3)] * 3 + [(-2, 2)] * 2
    return Model([0.5, -1, 0.5, 0, 0], bounds, fun=distance, noise=MEASUREMENT_NOISE)


def quantum_circuit() -> Model:
    """A quantum approximate optimization circuit of four layers, for the largest cut of a graph.

    Variables: the four angles of the cost layers, then the four of the mixing layers (rad). Value:
    the expected number of uncut edges, which a finite number of shots would measure with noise.
    """
    edges = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (5, 0), (0, 2), (1, 4), (3, 5)]
    qubits, layers = 6, 4
    bits = np.arange(2**qubits)[:, None] >> np.arange(qubits) & 1
    uncut = np.sum([bits[:, i] == bits[:, j] for i, j in edges], axis=0)
    # The mixer is diagonal in the Hadamard basis.
    hadamard = (-1 + 0j) ** (bits @ bits.T % 2) / math.sqrt(len(bits))
    mixer = qubits - 2 * bits.sum(axis=1)

    def expected_uncut(x: Vector) -> float:
        state = hadamard[0]
        for cost_angle, mixing_angle in zip(x[:layers], x[layers:], strict=True):
            state = hadamard @ (np.exp(1j * cost_angle * uncut) * state)
            state = hadamard @ (np.exp(-1j * mixing_angle * mixer) * state)
        return uncut @ abs(state) ** 2

    bounds = [(0, math.pi / 2)] * layers + [(0, math.pi / 4)] * layers
    return Model([0.1] * 2 * layers, bounds, fun=expected_uncut, noise=MEASUREMENT_NOISE)


MODELS = (
    *(pid_controller, holt_winters, garch, kriging, inventory, appointments),
    *(traffic_signal, mass_dampers, beamline, quantum_circuit),
)
