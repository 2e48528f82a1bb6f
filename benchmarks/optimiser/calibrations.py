"""Models to calibrate. Each is measured at a random design, with noise of 1% of its range."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import odeint
from scipy.optimize import least_squares
from scipy.special import erfc, wrightomega

Array = NDArray[np.float64]
NOISE = 0.01


def _solved(slopes: Callable[..., list[float]], start: list[float], times: Array) -> Array:
    return odeint(lambda state, _: slopes(*state), start, times, rtol=1e-9, atol=1e-11).T


def hardening(initial: float, rise: float, rate: float, slope: float, knee: float) -> Array:
    strain = np.linspace(0, 0.2, 80)
    return (
        initial - rise * np.expm1(-rate * strain) + slope * strain - 40 * np.expm1(-knee * strain)
    )


def epidemic(contact: float, onset: float, recovery: float, seeded: float) -> Array:
    def slopes(healthy: float, exposed: float, ill: float) -> list[float]:
        caught = contact * healthy * ill
        return [-caught, caught - onset * exposed, onset * exposed - recovery * ill]

    return _solved(slopes, [1 - seeded, 0, seeded], np.linspace(0, 120, 120))[2]


def modes(*numbers: float) -> Array:
    w, pairs = np.linspace(0.3, 4, 200), np.reshape(numbers, (2, 3))
    parts = [size / (own**2 - w**2 + 2j * damping * own * w) for size, own, damping in pairs]
    return 20 * np.log10(np.abs(np.sum(parts, 0)))


def cell(series: float, r1: float, tau1: float, r2: float, tau2: float, capacity: float) -> Array:
    t = np.linspace(1, 1500, 150)
    loaded, rested = t.clip(max=600), (t - 600).clip(0)
    pairs = ((r1, tau1), (r2, tau2))
    lag = sum(-r * np.expm1(-loaded / tau) * np.exp(-rested / tau) for r, tau in pairs)
    return 4.1 - loaded / capacity - 2 * (series * (t <= 600) + lag)


def predator(birth: float, eaten: float, death: float, fed: float) -> Array:
    def slopes(prey: float, hunters: float) -> list[float]:
        return [prey * (birth - eaten * hunters), hunters * (fed * prey - death)]

    return _solved(slopes, [4, 1], np.linspace(0, 15, 100))[0]


def diode(decades: float, ideality: float, series: float, shunt: float) -> Array:
    volts, thermal = np.linspace(0.1, 1.2, 60), 0.02585 * ideality
    drive = volts / thermal + np.log(10**decades * series / thermal)
    return np.log10(thermal / series * wrightomega(drive).real + volts / shunt)


def junction(decades: float, ideality: float, series: float, shunt: float) -> Array:
    return 10 ** diode(decades, ideality, series, shunt)


def dose(absorption: float, removal: float, outward: float, inward: float, volume: float) -> Array:
    def slopes(gut: float, blood: float, tissue: float) -> list[float]:
        moved = outward * blood - inward * tissue
        return [-absorption * gut, absorption * gut - removal * blood - moved, moved]

    return _solved(slopes, [100, 0, 0], np.linspace(0, 24, 60))[1] / volume


def tracer(speed: float, dispersion: float, decay: float, level: float) -> Array:
    t = np.linspace(0.2, 20, 90)
    return level * np.exp(-decay * t) * erfc((5 - speed * t) / (4 * dispersion * t) ** 0.5)


def reactor(first: float, second: float, back: float, feed: float) -> Array:
    def slopes(a: float, b: float) -> list[float]:
        return [back * b - first * a * a, first * a * a - (second + back) * b]

    return _solved(slopes, [feed, 0], np.linspace(0, 10, 50)).ravel()


def creep(first: float, tau1: float, second: float, tau2: float, flow: float, at: float) -> Array:
    t = np.geomspace(0.01, 1000, 70)
    return at - first * np.expm1(-t / tau1) - second * np.expm1(-t / tau2) + t / flow


def ringing(size: float, frequency: float, damping: float, phase: float) -> Array:
    t = np.linspace(0, 6, 150)
    return size * np.exp(-damping * t) * np.sin(frequency * t + phase)


def peaks(first: float, second: float, width: float, height: float) -> Array:
    x = np.linspace(0, 10, 150)
    return np.exp(-(((x - first) / width) ** 2)) + height * np.exp(-(((x - second) / width) ** 2))


def folded(a: float, b: float, c: float) -> Array:
    t = np.linspace(0, 1, 60)
    return (np.sin(3 * a) + 0.3 * a) * t + (np.cos(3 * b) + 0.3 * b) * np.sin(6 * t) + a * b * c / 9


BOUNDS = {
    hardening: [(200, 600), (50, 400), (2, 40), (0, 1500), (20, 300)],
    epidemic: [(0.3, 1.2), (0.1, 0.6), (0.05, 0.25), (1e-4, 1e-2)],
    modes: [(0.5, 2), (0.7, 1.5), (0.02, 0.2), (0.5, 4), (1.8, 3.2), (0.02, 0.2)],
    cell: [(0.01, 0.1), (0.005, 0.05), (5, 60), (0.005, 0.05), (100, 900), (2000, 9000)],
    predator: [(0.6, 1.4), (0.3, 0.8), (0.6, 1.4), (0.2, 0.6)],
    diode: [(-14, -8), (1, 2), (0.5, 20), (1e4, 1e6)],
    junction: [(-14, -8), (1, 2), (0.5, 20), (1e4, 1e6)],
    dose: [(0.3, 3), (0.05, 0.5), (0.05, 1), (0.05, 1), (5, 40)],
    tracer: [(0.4, 2), (0.05, 1), (0, 0.1), (0.5, 2)],
    reactor: [(0.2, 3), (0.05, 1), (0, 0.5), (0.5, 2)],
    creep: [(0.2, 2), (0.1, 3), (0.2, 2), (10, 200), (300, 3000), (0, 1)],
    ringing: [(0.5, 2), (2, 9), (0.2, 0.8), (-1.5, 1.5)],
    peaks: [(1, 9), (1, 9), (0.5, 1.2), (0.2, 0.7)],
    folded: [(-3, 3), (-3, 3), (0.5, 2)],
}
MODELS = {model.__name__: model for model in BOUNDS}
OPEN = ("hardening", "epidemic", "modes", "cell", "predator")
OTHERS = ("diode", "junction", "dose", "tracer", "reactor", "creep")
SEVERAL_MINIMA = ("ringing", "peaks", "folded")


@dataclass(frozen=True)
class Calibration:
    model: Callable[..., Array]
    low: Array
    high: Array
    measured: Array
    truth: Array
    errors: Array | float = 1.0

    def residuals(self, design: Array) -> Array:
        return (self.model(*design) - self.measured) / self.errors

    def least_misfit(self) -> float:
        bounds, scale = (self.low, self.high), self.high - self.low
        best = least_squares(self.residuals, self.truth, bounds=bounds, x_scale=scale)
        return float(np.sqrt(np.mean(best.fun**2)))


@cache
def calibration(name: str, seed: int) -> Calibration:
    model, rng = MODELS[name], np.random.default_rng([zlib.crc32(name.encode()), seed])
    low, high = np.array(BOUNDS[model], float).T
    clean = model(*(truth := low + (high - low) * rng.uniform(0.1, 0.9, len(low))))
    if model is junction:  # a current over many decades is measured to a share of itself
        errors = 3 * NOISE * clean
        return Calibration(model, low, high, rng.normal(clean, errors), truth, errors)
    measured = clean + NOISE * np.ptp(clean) * rng.normal(size=len(clean))
    return Calibration(model, low, high, measured, truth)
