"""Design under constraints: structures, machines and plants.

The problems from the literature keep its units and its coefficients.
"""

import numpy as np

from problems.applications.model import Model
from problems.problem import Vector


def three_bar_truss() -> Model:
    """The lightest symmetric truss of three bars that carries a slanting load of 2 kN.

    Variables: the cross-sections of the outer bars and of the middle one (cm²). Value: the volume
    (cm³). Constraints: the stress in each bar (kN/cm²). Problem RC20 of the CEC 2020 collection of
    real-world constrained problems.
    """
    height, load, allowed_stress, root2 = 100, 2, 2, np.sqrt(2)

    def excess_stresses(x: Vector) -> Vector:
        outer, middle = x
        stiffness = root2 * outer**2 + 2 * outer * middle
        per_load = np.array([root2 * outer + middle, middle, root2 * outer]) / stiffness
        return load * per_load - allowed_stress

    return Model(
        [1, 1],
        [(0.01, 1)] * 2,
        fun=lambda x: height * (2 * root2 * x[0] + x[1]),
        inequalities=excess_stresses,
        published=263.8958,
    )


def coil_spring() -> Model:
    """The lightest coil spring, after J. S. Arora, Introduction to Optimum Design, 1989.

    Variables: the diameters of the wire and of the coil (in), and the number of active turns, which
    need not be whole. Value: proportional to the weight. Constraints: the deflection, the shear
    stress, the surge frequency and the outer diameter, each relative to its limit.
    """

    def limits(x: Vector) -> list[float]:
        wire, coil, turns = x
        twisting = (4 * coil**2 - wire * coil) / (12566 * wire**3 * (coil - wire))
        return [
            1 - coil**3 * turns / (71785 * wire**4),
            twisting + 1 / (5108 * wire**2) - 1,
            1 - 140.45 * wire / (coil**2 * turns),
            (wire + coil) / 1.5 - 1,
        ]

    return Model(
        [0.07, 0.7, 8],
        [(0.05, 2), (0.25, 1.3), (2, 15)],
        fun=lambda x: (x[2] + 2) * x[1] * x[0] ** 2,
        inequalities=limits,
        published=0.01266523,
    )


def launcher() -> Model:
    """The lightest rocket of three stages that puts 2 t into orbit. The figures are synthetic.

    Variables: the propellant of each stage (kg). Value: the mass at lift-off (kg). Constraints: the
    gain in speed (m/s), and each stage's ratio of thrust to weight at ignition.
    """
    payload, needed_speed, gravity = 2000, 9400, 9.81
    exhaust_speeds, thrusts = np.array([2800, 3200, 4300]), np.array([1.2e6, 2.2e5, 6e4])
    engines, tank_fractions = np.array([1500, 400, 200]), np.array([0.06, 0.08, 0.14])
    least_thrust_ratios = np.array([1.3, 0.9, 0.7])

    def masses_at_ignition(propellant: Vector) -> Vector:
        stages = engines + (1 + tank_fractions) * propellant
        return payload + np.cumsum(stages[::-1])[::-1]

    def shortfalls(propellant: Vector) -> Vector:
        masses = masses_at_ignition(propellant)
        speed = exhaust_speeds @ np.log(masses / (masses - propellant))
        return np.append(needed_speed - speed, least_thrust_ratios - thrusts / (gravity * masses))

    return Model(
        [60e3, 15e3, 4e3],
        [(1e3, 2e5), (1e3, 5e4), (500, 2e4)],
        fun=lambda x: masses_at_ignition(x)[0],
        inequalities=shortfalls,
    )


def welded_beam() -> Model:
    """The cheapest bar, welded to a wall, that carries 6000 lb at 14 in.

    Variables: the weld's thickness and length, and the bar's height and width (in). Value: the cost
    ($). Constraints: the stresses in the weld and in the bar (psi), the deflection (in), buckling
    (lb), and two rules of manufacture. After K. Ragsdell and D. Phillips, J. Eng. Ind. 98, 1976, in
    the form of C. A. Coello Coello, Computers in Industry 41, 2000.
    """
    load, overhang, young, shear_modulus = 6000, 14, 30e6, 12e6
    allowed_shear, allowed_bending, allowed_deflection = 13600, 30000, 0.25

    def cost(x: Vector) -> float:
        weld, length, height, width = x
        return 1.10471 * weld**2 * length + 0.04811 * height * width * (overhang + length)

    def limits(x: Vector) -> list[float]:
        weld, length, height, width = x
        throat_area, arm = np.sqrt(2) * weld * length, (weld + height) / 2
        radius = np.hypot(length / 2, arm)
        polar_moment = 2 * throat_area * (length**2 / 12 + arm**2)
        direct = load / throat_area
        torsional = load * (overhang + length / 2) * radius / polar_moment
        shear = np.sqrt(direct**2 + direct * torsional * length / radius + torsional**2)
        relief = 1 - height / (2 * overhang) * np.sqrt(young / (4 * shear_modulus))
        buckling_load = 4.013 * young * height * width**3 / (6 * overhang**2) * relief
        return [
            shear - allowed_shear,
            6 * load * overhang / (width * height**2) - allowed_bending,
            4 * load * overhang**3 / (young * height**3 * width) - allowed_deflection,
            load - buckling_load,
            weld - width,
            0.10471 * weld**2 + 0.04811 * height * width * (overhang + length) - 5,
        ]

    bounds = [(0.125, 2), (0.1, 10), (0.1, 10), (0.1, 2)]
    return Model([0.4, 5, 8, 0.5], bounds, fun=cost, inequalities=limits, published=1.724852)


def wing() -> Model:
    """The wing of a light aircraft with the least drag in cruise.

    Variables: the aspect ratio, the area (m²), the cruising speed (m/s), the aircraft's weight (N)
    and the lift coefficient. Value: the drag (N). Constraints (N): the lift in cruise and at
    take-off, and the weight of the structure. After W. Hoburg and P. Abbeel, Geometric programming
    for aircraft design optimization, 2014, section 3, with the constants of GPkit's example.
    """
    density, viscosity = 1.23, 1.78e-5
    fuselage_drag_area, form_factor, wetted_ratio, span_efficiency = 0.031, 1.2, 2.05, 0.95
    fixed_weight, skin_weight, spar_weight = 4940, 45.24, 8.71e-5  # N, N/m² and 1/m
    load_factor, thickness_ratio, takeoff_speed, takeoff_lift = 3.8, 0.12, 22, 1.5

    def drag(x: Vector) -> float:
        aspect, area, speed, _, lift = x
        reynolds = density * speed * np.sqrt(area / aspect) / viscosity
        friction = form_factor * wetted_ratio * 0.074 / reynolds**0.2  # a turbulent flat plate
        induced = lift**2 / (np.pi * aspect * span_efficiency)
        return density * speed**2 / 2 * (fuselage_drag_area + area * (friction + induced))

    def shortfalls(x: Vector) -> list[float]:
        aspect, area, speed, weight, lift = x
        bending = load_factor * aspect**1.5 * np.sqrt(fixed_weight * weight * area)
        return [
            weight - density * area * lift * speed**2 / 2,
            weight - density * area * takeoff_lift * takeoff_speed**2 / 2,
            fixed_weight + skin_weight * area + spar_weight * bending / thickness_ratio - weight,
        ]

    bounds = [(2, 25), (5, 60), (20, 100), (5e3, 2e4), (0.1, 1.5)]
    return Model([7, 20, 50, 8000, 0.5], bounds, fun=drag, inequalities=shortfalls)


def cantilever() -> Model:
    """The lightest cantilever of five hollow square segments whose tip is stiff enough.

    Variables: the segments' widths, from the wall to the tip, in the source's scaled units. Value:
    the weight. Constraint: the deflection, relative to its limit. After C. Fleury and V. Braibant,
    Int. J. Numer. Methods Eng. 23, 1986.
    """
    compliances, weight_per_width = np.array([61, 37, 19, 7, 1]), 0.0624
    return Model(
        [5] * 5,
        [(1, 10)] * 5,
        fun=lambda x: weight_per_width * x.sum(),
        inequalities=lambda x: [compliances @ x**-3 - 1],
        published=1.339956,
    )


def power_dispatch() -> Model:
    """The cheapest way for six generators to meet a demand of 1100 MW. The figures are synthetic.

    Variables: the generators' outputs (MW). Value: the cost of fuel ($/h). Constraints: the balance
    of power with the lines' losses (MW), which is an equality, and a cap on emissions (t/h).
    """
    demand, emission_cap = 1100, 760
    prices = np.array([18, 20, 31, 34, 29, 45])  # $/MWh
    price_slopes = np.array([0.008, 0.012, 0.015, 0.02, 0.025, 0.03])
    emissions = np.array([0.9, 0.95, 0.36, 0.4, 0.55, 0.5])  # t/MWh
    emission_slopes = np.array([2, 3, 1, 2, 3, 4]) * 1e-4
    losses = (np.diag([5, 7, 4, 6, 9, 3]) + 1) * 1e-5  # 1/MW
    return Model(
        [300, 200, 200, 150, 150, 100],
        [(100, 500), (80, 350), (50, 350), (50, 250), (30, 200), (20, 150)],
        fun=lambda x: (prices + price_slopes * x) @ x,
        inequalities=lambda x: [(emissions + emission_slopes * x) @ x - emission_cap],
        equalities=lambda x: [x.sum() - x @ losses @ x - demand],
    )


def heat_exchangers() -> Model:
    """The least area of three heat exchangers that warm a stream from 100 to 500 °F.

    Variables: the three areas (ft²), the stream's two temperatures between them, and the outlet
    temperatures of the three hot streams (°F). Constraints: each exchanger's balance of heat and
    its rate of transfer. Problem 106 of W. Hock and K. Schittkowski, Test Examples for Nonlinear
    Programming Codes, 1981; the published value is that of its copy, g10 of CEC 2006.
    """

    def limits(x: Vector) -> list[float]:
        area1, area2, area3, cold1, cold2, hot1, hot2, hot3 = x
        return [
            0.0025 * (cold1 + hot1) - 1,
            0.0025 * (cold2 + hot2 - cold1) - 1,
            0.01 * (hot3 - cold2) - 1,
            833.33252 * cold1 - 83333.333 - area1 * (hot1 - 100),
            1250 * (cold2 - cold1) - area2 * (hot2 - cold1),
            2500 * (500 - cold2) - area3 * (hot3 - cold2),
        ]

    return Model(
        [5000, 5000, 5000, 200, 350, 150, 225, 425],
        [(100, 1e4), (1e3, 1e4), (1e3, 1e4), *[(10, 1000)] * 5],
        fun=lambda x: x[:3].sum(),
        inequalities=limits,
        published=7049.248,
    )


def alkylation() -> Model:
    """The most profitable way to run a refinery's alkylation unit.

    Variables: the olefin feed and the isobutane recycle (barrels/day), the acid added (1000
    lb/day), the alkylate made and the isobutane added (barrels/day), the acid's strength (%), the
    octane number, the ratio of isobutane to olefin, the acid's dilution factor, and the performance
    number. Value: the negative profit ($/day). Constraints: three balances, and four regressions
    that must hold within a tolerance. Problem 114 of Hock and Schittkowski.
    """
    tolerances = np.array([0.99, 0.99, 0.9, 0.99])

    def loss(x: Vector) -> float:
        olefin, recycle, acid, alkylate, makeup, _, octane = x[:7]
        costs = 5.04 * olefin + 0.035 * recycle + 10 * acid + 3.36 * makeup
        return costs - 0.063 * alkylate * octane

    def regressions(x: Vector) -> Vector:
        olefin, _, _, alkylate, _, strength, octane, ratio, dilution, performance = x
        chosen = np.array([alkylate, octane, dilution, performance])
        predicted = [
            olefin * (1.12 + 0.13167 * ratio - 0.00667 * ratio**2),
            57.425 + 1.098 * ratio - 0.038 * ratio**2 + 0.325 * strength,
            35.82 - 0.222 * performance,
            3 * octane - 133,
        ]
        return np.append(tolerances * chosen - predicted, predicted - chosen / tolerances)

    def balances(x: Vector) -> list[float]:
        olefin, recycle, acid, alkylate, makeup, strength, _, ratio, dilution, _ = x
        return [
            1.22 * alkylate - olefin - makeup,
            98000 * acid / (alkylate * dilution + 1000 * acid) - strength,
            (recycle + makeup) / olefin - ratio,
        ]

    flows = [(1e-5, most) for most in (2000, 16000, 120, 5000, 2000)]
    return Model(
        [1745, 12000, 110, 3048, 1974, 89.2, 92.8, 8, 3.6, 145],
        [*flows, (85, 93), (90, 95), (3, 12), (1.2, 4), (145, 162)],
        fun=loss,
        inequalities=regressions,
        equalities=balances,
        published=-1768.807,
    )


def ten_bar_truss() -> Model:
    """The lightest aluminium truss of two bays that carries two loads of 100 kip.

    Variables: the bars' cross-sections (in²). Value: the weight (lb). Constraints: each stress and
    each vertical displacement, in both directions and relative to its limit. As in R. T. Haftka and
    Z. Gürdal, Elements of Structural Optimization, 1992.
    """
    young, density, allowed_stress, allowed_displacement = 1e4, 0.1, 25, 2  # in kip, lb and in
    joints = 360 * np.array([(2, 1), (2, 0), (1, 1), (1, 0), (0, 1), (0, 0)])  # the last two: wall
    bars = [(4, 2), (2, 0), (5, 3), (3, 1), (2, 3), (0, 1), (4, 3), (5, 2), (2, 1), (3, 0)]
    loads = np.array([0, 0, 0, -100, 0, 0, 0, -100])
    lengths = np.array([np.hypot(*(joints[end] - joints[start])) for start, end in bars])
    directions = np.zeros((len(bars), *joints.shape))
    for i, (start, end) in enumerate(bars):
        directions[i, end] = (joints[end] - joints[start]) / lengths[i]
        directions[i, start] = -directions[i, end]
    elongations = directions.reshape(len(bars), -1)[:, : loads.size]

    def limits(areas: Vector) -> Vector:
        stiffness = elongations.T * (young * areas / lengths) @ elongations
        displacements = np.linalg.solve(stiffness, loads)
        stresses = young * (elongations @ displacements) / lengths
        ratios = np.append(stresses / allowed_stress, displacements[1::2] / allowed_displacement)
        return np.append(ratios, -ratios) - 1

    return Model(
        [20] * 10,
        [(0.1, 35)] * 10,
        fun=lambda areas: density * lengths @ areas,
        inequalities=limits,
        published=5060.85,
    )


MODELS = (
    *(three_bar_truss, coil_spring, launcher, welded_beam, wing),
    *(cantilever, power_dispatch, heat_exchangers, alkylation, ten_bar_truss),
)
