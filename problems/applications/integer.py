"""Problems in which some or all variables are whole numbers; half of them have constraints."""

import numpy as np
from scipy.special import ndtr, pdtr, pdtrc

from problems.applications.model import Model
from problems.problem import Vector


def control_chart() -> Model:
    """The cheapest control chart for a process's mean, by Duncan's model. Synthetic figures.

    Variables: the size of a sample (whole), the hours between samples, and the distance of the
    control limits (standard errors). Value: the cost ($/h) of sampling, of alarms and of running
    out of control.
    """
    shifts_per_hour, shift_size = 0.02, 1.0  # a shift is in standard deviations
    sample_cost, item_cost, repair_cost, false_alarm_cost, hourly_loss = 4, 0.4, 60, 150, 200
    hours_per_item, search_hours = 0.02, 1.0

    def hourly_cost(x: Vector) -> float:
        size, interval, limit = x
        shift = shift_size * np.sqrt(size)
        power = ndtr(shift - limit) + ndtr(-shift - limit)
        samples_in_control = 1 / np.expm1(shifts_per_hour * interval)
        until_alarm = interval * (samples_in_control + 1 / power)
        cycle = until_alarm + hours_per_item * size + search_hours
        alarms = repair_cost + false_alarm_cost * 2 * ndtr(-limit) * samples_in_control
        losses = hourly_loss * (cycle - 1 / shifts_per_hour)
        return (sample_cost + item_cost * size) / interval + (alarms + losses) / cycle

    bounds = [(1, 50), (0.1, 8), (1, 5)]
    return Model([5, 1, 3], bounds, fun=hourly_cost, integrality=[True, False, False])


def gear_train() -> Model:
    """Two pairs of gears whose ratio is as near to 1/6.931 as can be.

    Variables: the teeth of the two driving and of the two driven gears (whole). Value: the squared
    error of the ratio. After E. Sandgren, J. Mech. Des. 112, 1990.
    """
    return Model(
        [20, 20, 40, 40],
        [(12, 60)] * 4,
        fun=lambda x: (1 / 6.931 - x[0] * x[1] / (x[2] * x[3])) ** 2,
        integrality=[True] * 4,
        published=2.700857e-12,
    )


def pressure_vessel() -> Model:
    """The cheapest cylindrical vessel of 750 ft³ with hemispherical heads, made of stock plate.

    Variables: the thicknesses of the shell and of the heads (whole sixteenths of an inch), the
    inner radius and the length (in). Value: the cost ($). Constraints: the two thicknesses that the
    pressure needs (in), and the volume (in³). After E. Sandgren, J. Mech. Des. 112, 1990.
    """
    gauge, volume = 1 / 16, 750 * 12**3

    def cost(x: Vector) -> float:
        (shell, head), (radius, length) = gauge * x[:2], x[2:]
        material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
        return material + shell**2 * (3.1661 * length + 19.84 * radius)

    def shortfalls(x: Vector) -> list[float]:
        (shell, head), (radius, length) = gauge * x[:2], x[2:]
        capacity = np.pi * radius**2 * (length + 4 / 3 * radius)
        return [0.0193 * radius - shell, 0.00954 * radius - head, volume - capacity]

    return Model(
        [20, 12, 50, 120],
        [(1, 99), (1, 99), (10, 200), (10, 200)],
        fun=cost,
        inequalities=shortfalls,
        integrality=[True, True, False, False],
        published=6059.714,
    )


def call_centre() -> Model:
    """The staff of six overlapping shifts, with an Erlang C queue in each hour. Synthetic figures.

    Variables: the agents on each shift of four hours (whole). Value: the day's cost ($) of wages
    and of callers who wait for more than 20 s. In an hour with too few agents, all of them do.
    """
    calls = np.array([90, 170, 260, 310, 280, 220, 240, 270, 230, 180, 140, 110, 80, 50])
    call_seconds, patience_seconds, shift_wage, late_cost, shift_hours = 300, 20, 88, 3, 4
    hours_into_shift = np.arange(calls.size)[:, None] - np.array([0, 2, 4, 6, 8, 10])
    on_duty = (hours_into_shift >= 0) & (hours_into_shift < shift_hours)
    erlangs = calls * call_seconds / 3600

    def daily_cost(staff: Vector) -> float:
        agents = on_duty @ staff
        blocked = 1 - pdtr(agents - 1, erlangs) / pdtr(agents, erlangs)
        queued = blocked / (1 - erlangs / agents * (1 - blocked))
        late = queued * np.exp((erlangs - agents) * patience_seconds / call_seconds)
        return shift_wage * staff.sum() + late_cost * calls @ np.where(agents > erlangs, late, 1)

    return Model([18] * 6, [(1, 40)] * 6, fun=daily_cost, integrality=[True] * 6)


def replenishment() -> Model:
    """Joint orders of six products from one supplier. The figures are synthetic.

    Variables: the days between deliveries, and for each product the number of deliveries from one
    of its orders to the next (whole). Value: the cost of ordering and of holding stock ($/year).
    """
    delivery_cost, order_costs = 250, np.array([40, 55, 45, 70, 60, 90])
    holding_costs = np.array([52000, 21000, 6400, 3100, 950, 520])  # $/year for a year's demand

    def yearly_cost(x: Vector) -> float:
        cycle = x[0] / 365
        intervals = cycle * x[1:]
        ordering = delivery_cost / cycle + order_costs @ (1 / intervals)
        return ordering + holding_costs @ intervals / 2

    bounds = [(1, 120), *[(1, 15)] * 6]
    return Model([30, *[1] * 6], bounds, fun=yearly_cost, integrality=[False, *[True] * 6])


def speed_reducer() -> Model:
    """The lightest gearbox with one pair of gears, after J. Golinski, J. Mechanisms 5, 1970.

    Variables: the face width and the module (cm), the pinion's teeth (whole), and the lengths and
    the diameters of the two shafts (cm). Value: proportional to the weight. Constraints: the
    stresses in the teeth, the shafts' deflections and stresses, and the proportions, each relative
    to its limit.
    """

    def weight(x: Vector) -> float:
        (face, module, teeth), lengths, diameters = x[:3], x[3:5], x[5:]
        gears = 0.7854 * face * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
        return gears + diameters**2 @ (7.4777 * diameters + 0.7854 * lengths - 1.508 * face)

    def limits(x: Vector) -> Vector:
        (face, module, teeth), lengths, diameters = x[:3], x[3:5], x[5:]
        pitch = module * teeth
        moments = np.sqrt((745 * lengths / pitch) ** 2 + (16.9e6, 157.5e6))
        ratios = [
            (27 / (face * module * pitch), 397.5 / (face * pitch**2)),
            1.93 * lengths**3 / (pitch * diameters**4),
            moments / (diameters**3 * (110, 85)),
            (pitch / 40, 5 * module / face, face / (12 * module)),
            (diameters * (1.5, 1.1) + 1.9) / lengths,
        ]
        return np.concatenate(ratios) - 1

    return Model(
        [3.2, 0.75, 22, 7.8, 7.8, 3.5, 5.3],
        [(2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)],
        fun=weight,
        inequalities=limits,
        integrality=[False, False, True, False, False, False, False],
        published=2994.471,
    )


def batch_plant() -> Model:
    """The cheapest plant of mixers, reactors and centrifuges that makes two products in batches.

    Variables: the parallel units of each stage (whole), their volumes (L), and the two batch sizes
    (kg). Value: the investment ($). Constraints: each batch fits each stage (L), and the demand is
    met within 6000 h. Example 4 of G. R. Kocis and I. E. Grossmann, Ind. Eng. Chem. Res. 27, 1988.
    """
    demands, horizon = np.array([200e3, 150e3]), 6000
    prices, economy_of_scale = np.array([250, 500, 340]), 0.6
    litres_per_kg, hours = np.array([[2, 3, 4], [4, 6, 3]]), np.array([[8, 20, 4], [10, 12, 3]])

    def excesses(x: Vector) -> Vector:
        units, volumes, batches = x[:3], x[3:6], x[6:]
        busy_hours = (demands / batches) @ (hours / units).max(axis=1)
        return np.append(litres_per_kg * batches[:, None] - volumes, busy_hours - horizon)

    return Model(
        [3, 3, 3, 2000, 2000, 2000, 400, 300],
        [*[(1, 3)] * 3, *[(250, 2500)] * 3, *[(50, 1000)] * 2],
        fun=lambda x: prices @ (x[:3] * x[3:6] ** economy_of_scale),
        inequalities=excesses,
        integrality=[True] * 3 + [False] * 5,
        published=167427.657,
    )


def digital_filter() -> Model:
    """A symmetric low-pass filter of 15 taps with 8-bit coefficients. A synthetic specification.

    Variables: the middle tap and the seven on one side (whole multiples of 1/256). Value: the root
    mean square error of the response, in which the stop band has a greater weight. The start is a
    moving average.
    """
    unit, stop_band_weight = 1 / 256, 3
    pass_band, stop_band = np.linspace(0, 0.1, 20), np.linspace(0.2, 0.5, 60)  # cycles per sample
    wanted = np.append(np.ones_like(pass_band), np.zeros_like(stop_band))
    weights = np.where(wanted, 1, stop_band_weight)
    responses = 2 * unit * np.cos(2 * np.pi * np.outer(np.append(pass_band, stop_band), range(8)))
    responses[:, 0] = unit  # the middle tap has no twin

    def error(taps: Vector) -> float:
        return np.sqrt(np.mean((weights * (responses @ taps - wanted)) ** 2))

    return Model([51, 51, 51, 0, 0, 0, 0, 0], [(-128, 127)] * 8, fun=error, integrality=[True] * 8)


def redundancy() -> Model:
    """The most reliable chain of five subsystems, each of identical components in parallel.

    Variables: the components in each subsystem (whole), and their reliabilities over 1000 h. Value:
    the probability that the chain fails. Constraints: its volume, cost and weight. The series
    system of Tillman, Hwang and Kuo, 1977.
    """
    mission, allowed = 1000, np.array([110, 175, 200])
    volumes, weights = np.array([1, 2, 3, 4, 2]), np.array([7, 8, 8, 6, 9])
    prices = np.array([2.33, 1.45, 0.541, 8.05, 1.95]) * 1e-5

    def excesses(x: Vector) -> Vector:
        counts, lifetimes = x[:5], -mission / np.log(x[5:])
        wiring = np.exp(counts / 4)
        cost = prices @ (lifetimes**1.5 * (counts + wiring))
        return np.array([volumes @ counts**2, cost, weights @ (counts * wiring)]) - allowed

    return Model(
        [2] * 5 + [0.75] * 5,
        [*[(1, 10)] * 5, *[(0.5, 1 - 1e-6)] * 5],
        fun=lambda x: 1 - np.prod(1 - (1 - x[5:]) ** x[:5]),
        inequalities=excesses,
        integrality=[True] * 5 + [False] * 5,
        published=1 - 0.931682,
    )


def spare_parts() -> Model:
    """The stock of fifteen repairable parts that keeps a fleet running. The figures are synthetic.

    Variables: the spares of each part (whole). Value: the expected number of unfilled demands, if
    the number of each part in repair is Poisson. Constraint: the budget (thousands of $).
    """
    in_repair = np.array([0.6, 4.2, 1.5, 7.8, 2.4, 0.9, 5.5, 3.1, 1.2, 9.4, 2, 0.4, 6.3, 3.7, 1.8])
    prices, budget = np.array([42, 6, 18, 3, 25, 9, 12, 4, 55, 2, 7, 30, 15, 10, 21]), 750

    def backorders(stock: Vector) -> float:
        all_in_use = np.where(stock > 0, pdtrc(stock - 1, in_repair), 1)
        return in_repair @ all_in_use - stock @ pdtrc(stock, in_repair)

    return Model(
        np.rint(in_repair).tolist(),
        [(0, 25)] * 15,
        fun=backorders,
        inequalities=lambda stock: [prices @ stock - budget],
        integrality=[True] * 15,
    )


MODELS = (
    *(control_chart, gear_train, pressure_vessel, call_centre, replenishment),
    *(speed_reducer, batch_plant, digital_filter, redundancy, spare_parts),
)
