"""Simulations that fail in a region, on whose edge the best point lies.

A solver sees only NaN, inf or a penalty there, and nothing that tells how near the edge is. The
models are the textbook ones, and all their figures are synthetic.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from problems.applications.model import Model, Sides
from problems.applications.numerics import Pair, runge_kutta
from problems.problem import Vector

PENALTY = 1e30

Outcome = tuple[float, ArrayLike]  # the value, and margins that are negative where the run fails


def _failing(
    simulation: Callable[[Vector], Outcome],
    failure: float,
    x0: Sequence[float],
    bounds: Sequence[Sides],
) -> Model:
    def fun(x: Vector) -> float:
        value, margins = simulation(x)
        return value if np.min(margins) >= 0 else failure

    return Model(x0, bounds, fun=fun, simulation=simulation)


def chatter() -> Model:
    """The fastest cut on a lathe. Above the lobes of its stability chart the tool chatters: inf.

    Variables: the spindle's speed (rev/min) and the width of the cut (mm). Value: the negative rate
    at which metal is removed (cm³/min).
    """
    natural_hertz, damping_ratio, stiffness = 300, 0.04, 2e4  # the last in N/mm
    cutting_pressure, feed, circumference = 900, 0.1, 100  # N/mm², mm and mm
    ratios = 1 + np.geomspace(1e-4, 1, 400)  # of the chatter's frequency to the natural one
    compliance = 1 / (stiffness * (1 - ratios**2 + 2j * damping_ratio * ratios))
    widths = -1 / (2 * cutting_pressure * compliance.real)
    extra_wave = 1.5 + np.angle(compliance) / np.pi
    lobes = [60 * natural_hertz * ratios / (waves + extra_wave) for waves in range(2, 7)]

    def cut(x: Vector) -> Outcome:
        speed, width = x
        limits = np.array([np.interp(speed, speeds, widths) for speeds in lobes])
        return -speed * circumference * feed * width / 1000, limits - width

    return _failing(cut, math.inf, [5000, 0.5], [(3000, 7000), (0.1, 6)])


def flutter() -> Model:
    """The lightest wing section that neither flutters nor diverges up to 130 m/s; else 1e30.

    The section plunges and pitches under steady lift. Variables: the skin's thickness (mm), and a
    balance mass (kg per m of span) with its arm ahead of the elastic axis (m). Value: the mass (kg
    per m of span).
    """
    bare_mass, skin_mass, boom_mass = 14, 6, 5  # kg, kg/mm, and kg/m² for the arm's length squared
    centre_of_mass, gyration_radius, lift_arm = 0.15, 0.35, 0.08  # m, from the elastic axis
    plunge_stiffness, pitch_stiffness = 2e4, 9e3  # N/m, and N · m/rad per mm of skin
    chord, air_density = 1.3, 1.225
    lift_slopes = np.pi * air_density * chord * np.linspace(0, 130, 66) ** 2  # N/rad

    def analyse(x: Vector) -> Outcome:
        skin, balance, arm = x
        structure = bare_mass + skin_mass * skin
        mass = structure + balance + boom_mass * arm**2
        imbalance = structure * centre_of_mass - balance * arm
        inertia = structure * gyration_radius**2 + balance * arm**2
        pitch = pitch_stiffness * skin - lift_arm * lift_slopes
        # The squared frequencies solve a·λ² − b·λ + c = 0, and must be real and positive.
        a = mass * inertia - imbalance**2
        b = mass * pitch + inertia * plunge_stiffness - imbalance * lift_slopes
        c = plunge_stiffness * pitch
        separation = b - 2 * np.sqrt(np.maximum(a * c, 0))
        return mass, np.append(separation / (mass * pitch[0]), pitch[-1] / pitch[0])

    return _failing(analyse, PENALTY, [4, 3, 0.3], [(0.5, 6), (0, 10), (0, 1.5)])


def reactor() -> Model:
    """An exothermic reaction in a cooled tube. If it runs away beyond 390 K, the result is NaN.

    Variables: the coolant's temperature in each of four zones (K). Value: the percentage of the
    feed that is left unconverted.
    """
    feed_temperature, highest_temperature, adiabatic_rise = 340.0, 390, 150  # K
    rate_at_feed, activation_temperature, cooling_rate = 0.002, 1e4, 0.5  # 1/s, K and 1/s
    step, steps_per_zone = 0.5, 20  # s

    def run(x: Vector) -> Outcome:
        def rates(left: float, temperature: float) -> Pair:
            # The cap keeps a run that has already failed from overflowing.
            coldness = 1 / min(temperature, highest_temperature + 20) - 1 / feed_temperature
            reaction = rate_at_feed * math.exp(-activation_temperature * coldness) * left
            return -reaction, adiabatic_rise * reaction - cooling_rate * (temperature - coolant)

        states = [(1.0, feed_temperature)]
        for coolant in x.tolist():  # noqa: B007 (`rates` reads it)
            states += runge_kutta(rates, states[-1], step, steps_per_zone)[1:]
        return 100 * states[-1][0], [highest_temperature - state[1] for state in states]

    return _failing(run, math.nan, [345] * 4, [(300, 400)] * 4)


def feeder() -> Model:
    """The loads on an 11 kV line. Near voltage collapse its load flow does not converge: NaN.

    Variables: the load at each of five buses (MW). Value: the negative benefit ($/h), which grows
    as the square root of each load.
    """
    source, sweeps, tolerance = 11.0, 25, 1e-4  # kV, and the last change in kV that is accepted
    impedances = np.cumsum([2, 3, 2.5, 4, 3]) * (0.25 + 0.35j)  # from the source, in Ω
    shared_impedances = impedances[np.minimum.outer(range(5), range(5))]
    benefits, complex_power = np.array([60, 110, 90, 150, 120]), 1 + 0.4j

    def load_flow(loads: Vector) -> Outcome:
        drops = shared_impedances * np.conj(complex_power * loads)
        voltages = previous = np.full(loads.size, source, dtype=complex)
        for _ in range(sweeps):
            previous, voltages = voltages, source - drops @ (1 / voltages.conj())
        change = np.linalg.norm(voltages - previous)
        return -benefits @ np.sqrt(loads), [np.log(tolerance / change) if change else 1.0]

    return _failing(load_flow, math.nan, [0.5] * 5, [(0.01, 8)] * 5)


def well_field() -> Model:
    """Six wells in an unconfined aquifer, by Dupuit's formula. If a pump runs dry, NaN.

    Variables: the wells' rates (m³/day). Value: the negative profit ($/day), which is the worth of
    the crops less the cost of lifting the water.
    """
    wells = np.array([(0, 0), (140, 30), (60, 160), (420, 90), (520, 330), (-380, 260)])  # m
    thickness, intake, surface = 30, 14, 45  # m above the aquifer's floor
    conductivity, reach, well_radius = 8, 1500, 0.2  # m/day, m and m
    worths, lifting_cost = np.array([22, 9, 18, 7, 16, 5]), 0.002
    distances = np.maximum(np.linalg.norm(wells[:, None] - wells, axis=2), well_radius)
    influence = np.log(reach / distances) / (np.pi * conductivity)

    def pump(rates: Vector) -> Outcome:
        squared_levels = thickness**2 - influence @ rates
        lifts = surface - np.sqrt(np.maximum(squared_levels, 1))
        return lifting_cost * rates @ lifts - worths @ np.sqrt(rates), squared_levels - intake**2

    return _failing(pump, math.nan, [400] * 6, [(10, 3000)] * 6)


def electric_car() -> Model:
    """The quickest drive over six legs, with hills and wind. If the battery runs flat, 1e30.

    Variables: the speed on each leg (km/h). Value: the time (min).
    """
    kilometres = np.array([60, 35, 25, 40, 70, 30])
    slopes, headwinds = np.array([0, 1.5, 3, -2, 0, 0.5]) / 100, np.array([0, 15, 30, -10, -25, 5])
    weight, rolling, drag = 18e3, 0.01, 0.38  # N, a coefficient, and N · s²/m²
    battery, cabin_power, efficiency, resistive_loss = 52, 1.5, 0.9, 2e-3  # kWh, kW, and 1/kW

    def drive(speeds: Vector) -> Outcome:
        hours = kilometres / speeds
        forces = weight * (rolling + slopes) + drag * ((speeds + headwinds) / 3.6) ** 2
        wheels = forces * speeds / 3600  # kW
        drawn = np.maximum(wheels / efficiency, wheels * efficiency) + resistive_loss * wheels**2
        return 60 * hours.sum(), battery - np.cumsum((drawn + cabin_power) * hours)

    return _failing(drive, PENALTY, [60] * 6, [(30, 150)] * 6)


def gas_network() -> Model:
    """The cheapest tree of seven gas pipes, by Weymouth's formula.

    If the pipes are too narrow, a squared pressure is negative and its root is NaN. Variables: the
    pipes' diameters (mm). Value: their cost (millions of $).
    """
    kilometres = np.array([60, 35, 45, 20, 30, 25, 15])
    flows = np.array([9, 5, 4, 3.5, 1.5, 1, 3])  # millions of m³/day
    routes = np.array([(0, 1, 3), (0, 1, 4), (0, 2, 5), (0, 2, 6)])  # to each of four towns
    inlet_bar, friction, price, price_exponent = 70, 5e13, 1.6e-4, 1.4

    def deliver(diameters: Vector) -> Outcome:
        drops = friction * kilometres * flows**2 / diameters ** (16 / 3)  # bar²
        cost = price * kilometres @ diameters**price_exponent
        return cost, 1 - drops[routes].sum(axis=1) / inlet_bar**2

    return _failing(deliver, math.nan, [600] * 7, [(100, 1000)] * 7)


def mast() -> Model:
    """The lightest steel mast of 4 m under 50 kN. If it buckles, the analysis returns inf.

    The mast is a chain of rigid links and springs. Variables: the diameters of its eight solid
    sections, from the foot (mm). Value: the mass (kg).
    """
    sections, links_per_section, height, load, young, density = 8, 3, 4, 50e3, 210e9, 7850
    links = sections * links_per_section
    link_length = height / links
    bends = np.eye(links) - np.eye(links, k=-1)
    bends[0] *= math.sqrt(2)  # the spring at the foot stands for half a link

    def analyse(x: Vector) -> Outcome:
        diameters = np.repeat(x / 1000, links_per_section)
        springs = young * np.pi * diameters**4 / (64 * link_length)
        buckling_load = np.linalg.eigvalsh(bends.T * springs @ bends)[0] / link_length
        mass = density * link_length * np.pi / 4 * np.sum(diameters**2)
        return mass, [buckling_load / load - 1]

    return _failing(analyse, math.inf, [100] * sections, [(20, 150)] * sections)


def correlations() -> Model:
    """The correlation matrix of five assets that is nearest to inconsistent estimates.

    A matrix with a negative eigenvalue gives inf. Variables: the ten correlations, row by row.
    Value: their squared distance from the estimates, weighted by the trust in each.
    """
    estimates = np.array([0.9, 0.7, -0.3, 0.4, 0.1, 0.5, 0.6, -0.6, -0.2, 0.7])
    trust, below_diagonal = np.array([4, 1, 2, 1, 3, 1, 2, 1, 1, 3]), np.triu_indices(5, 1)[::-1]

    def compare(x: Vector) -> Outcome:
        matrix = np.eye(5)
        matrix[below_diagonal] = x
        return trust @ (x - estimates) ** 2, np.linalg.eigvalsh(matrix, UPLO="L")

    return _failing(compare, math.inf, [0] * 10, [(-1, 1)] * 10)


def fishery() -> Model:
    """Twelve years of catches from a stock that grows logistically. If it collapses, 1e30.

    Variables: each year's catch (thousands of t). Value: the negative discounted revenue (millions
    of $); the price falls as the catch grows.
    """
    first_stock, capacity, collapse, growth = 600.0, 1000, 200, 0.35  # thousands of t, and 1/year
    price, price_exponent, discounts = 4, -0.3, 0.95 ** np.arange(12)

    def harvest(catches: Vector) -> Outcome:
        stock, margins = first_stock, []
        for catch in catches.tolist():
            stock += growth * max(stock, 0) * (1 - stock / capacity) - catch
            margins.append(stock - collapse)
        return -price * np.sum(discounts * catches ** (1 + price_exponent)), margins

    return _failing(harvest, PENALTY, [60] * 12, [(1, 400)] * 12)


MODELS = (
    *(chatter, flutter, reactor, feeder, well_field),
    *(electric_car, gas_network, mast, correlations, fishery),
)
