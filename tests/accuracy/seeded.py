"""Random cases of given kinds, their true traces, and the work of a run.

Speeds are near 2000 and the wavelet's peak frequency is 10, so a wavelength is about 200.
"""

from dataclasses import dataclass

import numpy as np
from mpi4py import MPI
from scipy.ndimage import gaussian_filter

from tests.validation import exact
from wavegc.accuracy.choose import complete
from wavegc.case.load import parse_case
from wavegc.model.discretise import discretise
from wavegc.run.in_memory import record_traces

SPEED, FREQUENCY, WAVELENGTH = 2000.0, 10.0, 200.0
DELAY = 1.5 / FREQUENCY


@dataclass(frozen=True)
class Kind:
    dim: int
    medium: str  # uniform, layered or rough
    equation: str
    wavelengths: float  # along the box
    accuracy: float
    surface: bool = False  # a free one
    nearest: float = 1.2  # receiver, in wavelengths from the source

    def __str__(self):
        size = f"{self.wavelengths:g}-{self.accuracy:.0e}"
        return f"{self.dim}d-{self.medium}-{self.equation}-{size}{'-surface' * self.surface}"


def seeded_case(kind, seed):
    """The tables of a case that states the accuracy, and nothing of the discretisation."""
    rng, dim, length = np.random.default_rng(seed), kind.dim, kind.wavelengths * WAVELENGTH
    across = min(length, WAVELENGTH * rng.uniform(*((4, 7) if dim == 2 else (2, 3))))
    box = np.array([[0] * (dim - 1) + [-across], [length] + [across] * (dim - 2) + [0]]).round()
    size = np.ptp(box, axis=0)
    source = box[0] + size * [0.1, *rng.uniform(0.3, 0.7, dim - 1)]
    stations = box[0] + size * rng.uniform(0.1, 0.9, (8, dim))
    stations[:, 0] = np.linspace(source[0] + kind.nearest * WAVELENGTH, 0.95 * length, 8)
    stations[0, 1:] = source[1:]
    boundary = {"default": {"type": "pml", "outside": True}}
    shot = {"frequency": FREQUENCY}
    if kind.equation == "elastic":
        shot["direction"] = rng.normal(size=dim).round(2).tolist()
    if kind.surface:
        boundary["xyz"[dim - 1] + "max"] = "dirichlet" if kind.equation == "acoustic" else "neumann"
        source[-1] = -WAVELENGTH * rng.uniform(0.05, 0.3)
        stations[:, -1] = source[-1] if kind.equation == "acoustic" else 0
    return {
        "equation": kind.equation,
        "accuracy": kind.accuracy,
        "mesh": {"box": box.tolist()},
        "time": {"end": round(2.5 * DELAY + 1.1 * length / SPEED, 2)},
        "material": _material(kind, box, rng),
        "boundary": boundary,
        "source": [shot | {"position": source.tolist()}],
        "receivers": {"positions": stations.tolist(), "interval": 0.01},
    }


def _material(kind, box, rng):
    ratio = rng.uniform(1.6, 2.4)
    if kind.medium == "uniform":
        speed, density = (lambda factor: factor * SPEED), 1.0
    elif kind.medium == "layered":
        depths = (box[0, -1] * (np.array([0.2, 0.6]) + rng.uniform(0, 0.2, 2))).round()

        def layers(values):
            z, (a, b, c) = "xyz"[kind.dim - 1], np.round(values, 2)
            return f"where({z} > {depths[0]}, {a}, where({z} > {depths[1]}, {b}, {c}))"

        speeds = SPEED * np.array([1, *rng.uniform(1.1, 2, 2)])
        speed, density = (lambda factor: layers(factor * speeds)), layers(rng.uniform(1.5, 2.5, 3))
    else:
        spacing = WAVELENGTH / rng.uniform(8, 14)
        noise = rng.normal(size=(np.ptp(box, axis=0) / spacing).astype(int) + 2)
        noise = gaussian_filter(noise, rng.uniform(1, 3))
        field = np.exp(noise * rng.uniform(0.04, 0.1) / noise.std())

        def grid(values):
            return {"values": values, "spacing": [spacing] * kind.dim, "origin": box[0].tolist()}

        speed, density = (lambda factor: grid(factor * SPEED * field)), 1.0
    if kind.equation == "elastic":
        return {"vp": speed(ratio), "vs": speed(1), "density": density}
    return {"speed": speed(1), "density": density}


def exact_traces(kind, tables, times):
    """[time, receiver, ...], or None where no exact solution is at hand."""
    if kind.medium != "uniform" or (kind.surface and kind.equation == "elastic"):
        return None
    (shot,), wavelet = tables["source"], exact.ricker(FREQUENCY, DELAY)

    def green(offset):
        if kind.equation == "elastic":
            solution = exact.elastic_2d if kind.dim == 2 else exact.stokes
            return solution(wavelet, times, offset, shot["direction"], **tables["material"])
        solution = exact.scalar_2d if kind.dim == 2 else exact.scalar_3d
        return solution(wavelet, times, offset, SPEED) * SPEED ** (
            2 * (kind.equation == "acoustic")
        )

    source = np.array(shot["position"])
    image = source * ([1] * (kind.dim - 1) + [-1])
    sign = -1 if kind.equation == "acoustic" else 1
    traces = [
        green(place - source) + (sign * green(place - image) if kind.surface else 0)
        for place in tables["receivers"]["positions"]
    ]
    return np.stack(traces, axis=1)


def completed(tables):
    return complete(parse_case(tables), MPI.COMM_WORLD).case


class _LastState:
    def add(self, slab):
        self.steps = slab.state.steps


def traces_and_work(case):
    """The work is the unknowns times the steps."""
    model, last = discretise(case, MPI.COMM_WORLD), _LastState()
    return record_traces(model, last), model.unknowns * last.steps
