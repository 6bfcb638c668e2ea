"""The 3D elastic shot in Devito: velocity and stress on staggered grids, in single precision.

The usual free surface, by imaging the stress, is of low order and would need a far finer grid.
Here the rows lie closer near the surface, and the derivatives in depth sum by parts. Depth is the
slowest axis, so their weights are constant in the inner loops. Axis 0 points down, and lengths are
in horizontal grid spacings.
"""

from __future__ import annotations

from functools import cache
from itertools import combinations
from typing import Any

import devito as dv
import numpy as np
from scipy.special import erf

from benchmarks.peers import stencils
from benchmarks.peers.devito_timing import apply
from benchmarks.peers.growing_box import GrowingBox
from benchmarks.peers.time_transform import WarpedTime
from benchmarks.problems import half_space
from benchmarks.problems.half_space import DENSITY, VP, VS
from benchmarks.problems.wavelet import Array

AXES = range(3)
POINTS = stencils.POINTS
RECEIVERS = len(half_space.OFFSETS)
THIN_ROWS = 11  # over about so many, the rows return to the full spacing
DEPTH_ORDER = 8  # A higher one gains nothing, since the surface limits the accuracy.
PARTS, SILENCE = 24, 1e-4


def record(order: int, cells: int, squeeze: float) -> dict[str, Any]:
    """The shot on so many cells a side. The top rows lie `squeeze` times closer than the rest."""
    h = 2 * half_space.HALF_WIDTH / cells
    shape = round(_row_at(half_space.DEPTH / h, squeeze)), cells, cells
    to_half, to_whole, H_half, down = _depth_derivatives(shape[0], squeeze)
    along = np.abs(stencils.staggered_derivative(order)).sum()
    courant = 0.995 * 2 / np.sqrt(2 * along**2 + down**2)
    time = WarpedTime(half_space.WAVELET, half_space.TIMES, courant * h / VP, extra=8)
    fields = _fields(order, shape, time.steps)

    lame = 1 - 2 * (VS / VP) ** 2
    below = np.arange(shape[0]) > 0
    values = {
        "to_half": to_half,
        "to_whole": to_whole,
        # On the surface the normal stress stays zero, which leaves the moduli of plane stress.
        "below": below,
        "lame": np.where(below, lame, lame * (1 - lame)) * courant**2,
        "wavelet": time.source(),
    }
    epicentre = cells / 2 + half_space.EPICENTRE / h
    corner, weights = _point((_row_at(half_space.BURIAL / h, squeeze), *epicentre), 0)
    values["source_at"] = corner
    values["source"] = weights / H_half[corner[0] : corner[0] + POINTS, None, None]
    places = [(0, *(cells / 2 + place / h)) for place in half_space.STATIONS]
    corners, weights = zip(*(_point(x, i) for i in AXES for x in places), strict=True)
    values["receiver_at"] = np.reshape(corners, (3, RECEIVERS, 3))
    values["receiver"] = np.reshape(weights, fields["receiver"].shape)
    for name, value in values.items():
        fields[name].data[:] = value

    source = tuple(first + POINTS // 2 for first in corner)
    growing = GrowingBox(shape, source, (courant,) * 3, PARTS, SILENCE)
    watch = apply(_operator(order), time.steps, fields, growing, shear=(courant * VS / VP) ** 2)
    velocities = np.asarray(fields["trace"].data).reshape(time.steps, -1)
    down, east, north = np.split(time.traces(np.cumsum(velocities, axis=0) - velocities), 3, axis=1)
    watch.lap("stepping")
    scale = half_space.FORCE * time.tau**2 / (DENSITY * h**3)
    misfit = half_space.misfit(scale * np.stack([east, north, -down], axis=-1))
    size = {"unknowns": 3 * int(np.prod(shape)), "steps": time.steps}
    return {**watch.laps, **size, "misfit": misfit}


def _point(place: tuple[float, ...], component: int) -> tuple[tuple[int, ...], Array]:
    """The first grid point and the weights of a component, whose grid is shifted along its axis."""
    bands = stencils.SURFACE_BAND, stencils.BAND, stencils.BAND
    along = [stencils.interpolation(place[i] - (i == component) / 2, 0, bands[i]) for i in AXES]
    corner, weights = zip(*along, strict=True)
    return corner, np.einsum("i,j,k", *weights)


def _spacing(row: Array, squeeze: float) -> Array:
    return 1 - (1 - 1 / squeeze) * np.exp(-((row / THIN_ROWS) ** 2))


def _row_at(depth: float, squeeze: float) -> float:
    """Where the integral of the spacing reaches a depth."""
    rows = np.linspace(0, depth + THIN_ROWS, 10_000)
    depths = rows - (1 - 1 / squeeze) * THIN_ROWS * np.pi**0.5 / 2 * erf(rows / THIN_ROWS)
    return float(np.interp(depth, depths, rows))


def _depth_derivatives(rows: int, squeeze: float) -> tuple[Array, Array, Array, float]:
    """Each row's weights for both derivatives, the half rows' sizes, and the highest wavenumber."""
    order = DEPTH_ORDER
    Q, H_whole, H_half = stencils.free_surface_derivative(order, order - 2)
    top, every = np.arange(len(Q)), np.arange(rows)[:, None]
    H_whole, H_half = H_whole * _spacing(top, squeeze), H_half * _spacing(top + 0.5, squeeze)
    forth, back = Q / H_half[:, None], -Q.T / H_whole[:, None]
    inner, half = stencils.staggered_derivative(order), order // 2
    to_half, to_whole = inner / _spacing(every + 0.5, squeeze), inner / _spacing(every, squeeze)
    for i in range(order):
        to_half[i] = np.pad(forth[i], half)[i + 1 : i + 1 + order]
        to_whole[i] = np.pad(back[i], half)[i : i + order]
    return to_half, to_whole, H_half, np.abs(np.linalg.eigvals(back @ forth)).max() ** 0.5


def _fields(order: int, shape: tuple[int, ...], steps: int) -> dict[str, dv.Function]:
    grid = dv.Grid(shape, dtype=np.float32)
    z, time = grid.dimensions[0], grid.time_dim
    tap, axis, component, station = map(dv.Dimension, ("tap", "axis", "component", "station"))
    patch = {dv.CustomDimension(f"p{i}", 0, POINTS - 1, POINTS): POINTS for i in AXES}
    tables = {
        "to_half": {z: shape[0], tap: DEPTH_ORDER},
        "to_whole": {z: shape[0], tap: DEPTH_ORDER},
        "below": {z: shape[0]},
        "lame": {z: shape[0]},
        "wavelet": {time: steps},
        "source_at": {axis: 3},
        "source": patch,
        "receiver_at": {component: 3, station: RECEIVERS, axis: 3},
        "receiver": {component: 3, station: RECEIVERS, **patch},
        "trace": {time: steps, component: 3, station: RECEIVERS},
    }
    names = [f"v{i}" for i in AXES] + [f"s{i}{j}" for i in AXES for j in AXES if i <= j]
    halo = (order, order // 2, order // 2)
    fields = [
        dv.TimeFunction(name=n, grid=grid, space_order=halo, save=dv.Buffer(1)) for n in names
    ]
    for name, axes in tables.items():
        layout = {"dimensions": tuple(axes), "shape": tuple(axes.values()), "space_order": 0}
        dtype = np.int32 if name.endswith("_at") else np.float32
        fields.append(dv.Function(name=name, dtype=dtype, **layout))
    return {field.name: field for field in fields}


@cache
def _operator(order: int) -> dv.Operator:
    """The time loop, for any grid. All fields are updated in place."""
    f = _fields(order, (64, 128, 128), 2)
    v = [f[f"v{i}"] for i in AXES]
    s = [[f[f"s{min(i, j)}{max(i, j)}"] for j in AXES] for i in AXES]
    grid, shear = v[0].grid, dv.Constant(name="shear")
    t, time = grid.stepping_dim, grid.time_dim

    def d(field: Any, axis: int, to_half: bool) -> Any:
        x, n = grid.dimensions[axis], order if axis else DEPTH_ORDER
        taps = [field.subs(x, x + (k - n // 2 + to_half) * x.spacing) for k in range(n)]
        if axis == 0:
            weights = f["to_half" if to_half else "to_whole"]
            return sum(weights[x, k] * taps[k] for k in range(n))
        weights = stencils.staggered_derivative(order)
        return sum(weights[k] * (taps[k] - taps[-1 - k]) for k in range(n // 2))

    forces = [sum(d(s[i][j], j, i == j) for j in AXES) for i in AXES]
    equations = [dv.Eq(v[i].forward, v[i] + forces[i]) for i in AXES]

    patch, station = f["source"].dimensions, f["trace"].dimensions[-1]
    pushed = v[0][t + 1, *(f["source_at"][i] + patch[i] for i in AXES)]
    equations.append(dv.Inc(pushed, f["wavelet"] * f["source"], implicit_dims=(time, *patch)))
    for c in AXES:
        read = v[c][t + 1, *(f["receiver_at"][c, station, i] + patch[i] for i in AXES)]
        value, loops = read * f["receiver"][c, station, *patch], (time, station, *patch)
        equations.append(dv.Inc(f["trace"][time, c, station], value, implicit_dims=loops))

    strains = [d(v[i].forward, i, False) for i in AXES]
    strains[0] *= f["below"]
    for i in AXES:
        normal = s[i][i] + f["lame"] * sum(strains) + 2 * shear * strains[i]
        equations.append(dv.Eq(s[i][i].forward, normal * (f["below"] if i == 0 else 1)))
    for i, j in combinations(AXES, 2):
        strain = d(v[i].forward, j, True) + d(v[j].forward, i, True)
        equations.append(dv.Eq(s[i][j].forward, s[i][j] + shear * strain))
    return dv.Operator(equations)
