"""Calibration: models that are fitted to measurements by least squares.

Synthetic data are the model's own values at stated parameters, plus fixed normal errors.
"""

import numpy as np
from scipy.linalg import expm

from problems.applications.model import FREE, POSITIVE, Model
from problems.applications.numerics import Pair, normal_draws, runge_kutta
from problems.problem import Vector


def pinene() -> Model:
    """The thermal isomerization of α-pinene, as five first-order reactions among five species.

    Variables: the rate constants (1/min) from pinene to dipentene and to allo-ocimene, from
    allo-ocimene to pyronene and to the dimer, and from the dimer back. Residuals: percent of the
    mixture. The measurements are those of the MINPACK-2 and COPS collections.
    """
    minutes = np.array([1230, 3060, 4920, 7800, 10680, 15030, 22620, 36420])
    percent = np.array(
        [
            [88.35, 7.3, 2.3, 0.4, 1.75],
            [76.4, 15.6, 4.5, 0.7, 2.8],
            [65.1, 23.1, 5.3, 1.1, 5.8],
            [50.4, 32.9, 6.0, 1.5, 9.3],
            [37.5, 42.7, 6.0, 1.9, 12.0],
            [25.9, 49.1, 5.9, 2.2, 17.0],
            [14.0, 57.4, 5.1, 2.6, 21.0],
            [4.5, 63.1, 3.8, 2.9, 25.7],
        ]
    )

    def residuals(x: Vector) -> Vector:
        to_dipentene, to_ocimene, to_pyronene, to_dimer, from_dimer = x
        rates = np.zeros((5, 5))
        rates[:3, 0] = -to_dipentene - to_ocimene, to_dipentene, to_ocimene
        rates[2:, 2] = -to_pyronene - to_dimer, to_pyronene, to_dimer
        rates[2::2, 4] = from_dimer, -from_dimer
        from_pure_pinene = expm(minutes[:, None, None] * rates)[:, :, 0]
        return (100 * from_pure_pinene - percent).ravel()

    return Model([1e-4] * 5, [POSITIVE] * 5, residuals=residuals, published=19.872)


def influenza() -> Model:
    """An SIR epidemic among the 763 boys of an English boarding school, over 14 days of 1978.

    Variables: the rates of transmission and of recovery (1/day), and the boys infected on the first
    day. Residuals: boys in bed. The counts are from "Influenza in a boarding school", British
    Medical Journal 1, 1978, as the R package outbreaks gives them.
    """
    boys, steps_per_day = 763, 4
    in_bed = np.array([3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4])

    def residuals(x: Vector) -> Vector:
        transmission, recovery, first_cases = x.tolist()

        def rates(susceptible: float, infected: float) -> Pair:
            infections = transmission * susceptible * infected / boys
            return -infections, infections - recovery * infected

        start, steps = (boys - first_cases, first_cases), (in_bed.size - 1) * steps_per_day
        states = runge_kutta(rates, start, 1 / steps_per_day, steps)
        return np.array(states[::steps_per_day])[:, 1] - in_bed

    return Model([1, 0.3, 3], [(0, 5), (0, 2), (0, 50)], residuals=residuals)


def lynx_hare() -> Model:
    """The Lotka–Volterra equations, fitted to the Hudson's Bay Company's pelts of 1900 to 1920.

    Variables: the hares' growth rate (1/year), their loss per thousand lynx (1/year), the lynx's
    death rate (1/year), their gain per thousand hares (1/year), and the hares and lynx of 1900
    (thousands). Residuals: thousands of pelts. The figures are as in P. Howard, Modeling basics,
    lecture notes, Texas A&M University, 2009.
    """
    hares = [30.0, 47.2, 70.2, 77.4, 36.3, 20.6, 18.1, 21.4, 22.0, 25.4, 27.1,
             40.3, 57.0, 76.6, 52.3, 19.5, 11.2, 7.6, 14.6, 16.2, 24.7]  # fmt: skip
    lynx = [4.0, 6.1, 9.8, 35.2, 59.4, 41.7, 19.0, 13.0, 8.3, 9.1, 7.4,
            8.0, 12.3, 19.5, 45.7, 51.1, 29.7, 15.8, 9.7, 10.1, 8.6]  # fmt: skip
    pelts, steps_per_year = np.column_stack([hares, lynx]), 4

    def residuals(x: Vector) -> Vector:
        growth, predation, death, gain, first_hares, first_lynx = x.tolist()

        def rates(prey: float, predators: float) -> Pair:
            return prey * (growth - predation * predators), predators * (gain * prey - death)

        steps = (len(pelts) - 1) * steps_per_year
        states = runge_kutta(rates, (first_hares, first_lynx), 1 / steps_per_year, steps)
        return (np.array(states[::steps_per_year]) - pelts).ravel()

    return Model([0.7, 0.03, 0.7, 0.02, 30, 4], [POSITIVE] * 6, residuals=residuals)


def theophylline() -> Model:
    """The level of a drug in the serum after one oral dose, by a model with one compartment.

    Variables: the rates of absorption and of elimination (1/h), and the volume of distribution
    (L/kg). Residuals: mg/L. The data are subject 1 of R. Upton's study, in A. J. Boeckmann,
    L. B. Sheiner and S. L. Beal, NONMEM Users Guide, Part V, 1994.
    """
    dose = 4.02  # mg/kg
    hours = np.array([0, 0.25, 0.57, 1.12, 2.02, 3.82, 5.10, 7.03, 9.05, 12.12, 24.37])
    measured = np.array([0.74, 2.84, 6.57, 10.5, 9.66, 8.58, 8.36, 7.47, 6.89, 5.94, 3.28])

    def residuals(x: Vector) -> Vector:
        absorption, elimination, volume = x
        curve = np.exp(-elimination * hours) - np.exp(-absorption * hours)
        return dose * absorption / (volume * (absorption - elimination)) * curve - measured

    return Model([1, 0.1, 0.5], residuals=residuals)


def solar_cell() -> Model:
    """The single-diode circuit of a silicon solar cell, from its curve of current against voltage.

    Variables: the photocurrent (A), the diode's saturation current (A), the series and the shunt
    resistance (Ω), and the ideality factor. Residuals: A. The measurements, of an R.T.C. France
    cell at 33 °C, are from T. Easwarakhanthan, J. Bottin, I. Bouhouch and C. Boutrit, Int. J. Solar
    Energy 4, 1986.
    """
    thermal_voltage, published_rms_error = 8.617333e-5 * 306.15, 9.8602e-4
    volts = np.array([-0.2057, -0.1291, -0.0588, 0.0057, 0.0646, 0.1185, 0.1678, 0.2132, 0.2545,
                      0.2924, 0.3269, 0.3585, 0.3873, 0.4137, 0.4373, 0.4590, 0.4784, 0.4960,
                      0.5119, 0.5265, 0.5398, 0.5521, 0.5633, 0.5736, 0.5833, 0.5900])  # fmt: skip
    amps = np.array([0.7640, 0.7620, 0.7605, 0.7605, 0.7600, 0.7590, 0.7570, 0.7570, 0.7555,
                     0.7540, 0.7505, 0.7465, 0.7385, 0.7280, 0.7065, 0.6755, 0.6320, 0.5730,
                     0.4990, 0.4130, 0.3165, 0.2120, 0.1035, -0.010, -0.123, -0.210])  # fmt: skip

    def residuals(x: Vector) -> Vector:
        photocurrent, saturation, series, shunt, ideality = x
        junction = volts + series * amps
        diode = saturation * np.expm1(junction / (ideality * thermal_voltage))
        return photocurrent - diode - junction / shunt - amps

    return Model(
        [0.76, 5e-7, 0.02, 30, 1.5],
        [(0, 1), (0, 1e-6), (0, 0.5), (1, 100), (1, 2)],
        residuals=residuals,
        published=volts.size * published_rms_error**2,
    )


def raman_spectrum() -> Model:
    """Three overlapping Lorentzian bands on a sloping background. The data are synthetic.

    Variables: for each band its height (counts), position (1/cm) and half width (1/cm); then the
    background in the middle (counts) and its slope (counts · cm). Residuals: standard deviations
    of the counting noise.
    """
    shifts = np.linspace(1100, 1800, 176)

    def spectrum(x: Vector) -> Vector:
        heights, positions, widths = x[:9].reshape(3, 3).T
        bands = 1 / (1 + ((shifts[:, None] - positions) / widths) ** 2)
        return bands @ heights + x[9] + x[10] * (shifts - shifts.mean())

    expected = spectrum(np.array([2600, 1348, 32, 4100, 1583, 17, 900, 1619, 11, 420, 0.35]))
    counts = np.rint(expected + np.sqrt(expected) * normal_draws(1, shifts.size))
    return Model(
        [2500, 1350, 20, 4000, 1580, 20, 1500, 1620, 20, 500, 0],
        residuals=lambda x: (spectrum(x) - counts) / np.sqrt(counts),
    )


def impedance() -> Model:
    """A Randles circuit, fitted to an electrode's impedance spectrum. The data are synthetic.

    Variables: the resistances of the solution and of the charge transfer (Ω), the coefficient
    (S · s^α) and the exponent α of the double layer, and the Warburg coefficient (Ω/√s).
    Residuals: the real and the imaginary errors, relative to the measured modulus.
    """
    i_omega = 2j * np.pi * np.logspace(-1, 5, 37)
    relative_error = 0.01

    def circuit(x: Vector) -> Vector:
        solution, transfer, double_layer, exponent, warburg = x
        faradaic = transfer + warburg * np.sqrt(2 / i_omega)
        return solution + 1 / (1 / faradaic + double_layer * i_omega**exponent)

    errors = relative_error * normal_draws(2, i_omega.size, 2) @ np.array([1, 1j])
    measured = circuit(np.array([18, 245, 3.2e-5, 0.86, 130])) * (1 + errors)

    def residuals(x: Vector) -> Vector:
        misfit = (circuit(x) - measured) / abs(measured)
        return np.concatenate([misfit.real, misfit.imag])

    bounds = [POSITIVE, POSITIVE, POSITIVE, (0.5, 1), POSITIVE]
    return Model([20, 200, 1e-5, 0.9, 50], bounds, residuals=residuals)


def soil_retention() -> Model:
    """The water that a loam holds against suction, by van Genuchten's curve. Synthetic data.

    Variables: the residual and the saturated water content (fractions of the volume), the inverse
    of the air-entry suction (1/cm), and the exponent of the pore sizes. Residuals: water content.
    """
    suction = np.array([1, 3, 10, 20, 33, 60, 100, 200, 330, 600, 1000, 3000, 5000, 15000])  # cm
    error = 0.004

    def content(x: Vector) -> Vector:
        dry, saturated, air_entry, exponent = x
        saturation = (1 + (air_entry * suction) ** exponent) ** (1 / exponent - 1)
        return dry + (saturated - dry) * saturation

    measured = content(np.array([0.078, 0.43, 0.036, 1.56])) + error * normal_draws(3, suction.size)
    return Model(
        [0.05, 0.4, 0.01, 2],
        [(0, 0.2), (0.2, 0.7), (1e-4, 1), (1.05, 5)],
        residuals=lambda x: content(x) - measured,
    )


def earthquake() -> Model:
    """An earthquake's source, from arrival times at twelve stations. The data are synthetic.

    At three stations the later shear wave was taken for the first arrival, so the residuals stay
    large. Variables: east, north and depth (km), the origin time (s), and the wave speed (km/s).
    Residuals: s.
    """
    stations = 30 * normal_draws(4, 12, 2)
    picking_error, mistaken_stations, shear_slowness_ratio = 0.1, [1, 4, 8], 1.73

    def travel_times(x: Vector) -> Vector:
        east, north, depth, _, speed = x
        return np.sqrt(((stations - (east, north)) ** 2).sum(axis=1) + depth**2) / speed

    arrivals = travel_times(np.array([12, -7, 14, 0, 5.8]))
    arrivals[mistaken_stations] *= shear_slowness_ratio
    arrivals += picking_error * normal_draws(5, arrivals.size)
    return Model(
        [0, 0, 10, 0, 6],
        [FREE, FREE, (0, 100), FREE, (2, 9)],
        residuals=lambda x: x[3] + travel_times(x) - arrivals,
    )


def exoplanet() -> Model:
    """One planet's Keplerian orbit, fitted to its star's radial velocity. The data are synthetic.

    The star has a second planet that the model lacks, so the residuals stay large. Variables: the
    period (days), the semi-amplitude (m/s), the eccentricity, the argument of periastron (rad), the
    time of periastron (days), and the system's velocity (m/s). Residuals: m/s.
    """
    days = 5 * np.arange(40) + 1.5 * normal_draws(6, 40)
    error, newton_steps = 3.0, 8  # these steps solve Kepler's equation at eccentricities up to 0.8

    def velocity(x: Vector) -> Vector:
        period, amplitude, eccentricity, periastron, passage, system = x
        mean = 2 * np.pi * (days - passage) / period
        anomaly = mean + eccentricity * np.sin(mean)
        for _ in range(newton_steps):
            excess = anomaly - eccentricity * np.sin(anomaly) - mean
            anomaly -= excess / (1 - eccentricity * np.cos(anomaly))
        stretch = np.sqrt((1 + eccentricity) / (1 - eccentricity))
        angle = periastron + 2 * np.arctan(stretch * np.tan(anomaly / 2))
        return system + amplitude * (np.cos(angle) + eccentricity * np.cos(periastron))

    planets = np.array([[61.1, 70, 0.32, 0.9, 14, -8], [17.3, 38, 0.1, 2.0, 3, 0]])
    measured = velocity(planets[0]) + velocity(planets[1]) + error * normal_draws(7, days.size)
    return Model(
        [60, 60, 0.1, 0, 10, 0],
        [(1, None), POSITIVE, (0, 0.8), FREE, FREE, FREE],
        residuals=lambda x: velocity(x) - measured,
    )


MODELS = (
    *(pinene, influenza, lynx_hare, theophylline, solar_cell),
    *(raman_spectrum, impedance, soil_retention, earthquake, exoplanet),
)
