"""Each pixel must hold the value of the field at its centre."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from tests.output.runs import cubic
from wavegc.output.fields.frame import VtkMesh
from wavegc.output.fields.lattice import Lattice
from wavegc.output.plots.raster import Canvas, Raster


def unit_cube(dim, simplex):
    """The unit square or cube, cut in two along each axis."""
    lattice, halves = Lattice(dim, simplex, 3), Lattice(dim, False, 2)
    if simplex:
        corners = halves.points[halves.simplices()]
        points = corners[:, :1] + lattice.points @ (corners[:, 1:] - corners[:, :1])
    else:
        points = (np.array(list(product((0, 1), repeat=dim)))[:, None] + lattice.points) / 2
    cells = np.arange(points[..., 0].size).reshape(len(points), -1)
    return VtkMesh(lattice, points.reshape(-1, dim), cells, {}, {})


def pixel_centres(canvas):
    fractions = np.stack(np.meshgrid(*((np.arange(n) + 0.5) / n for n in canvas.counts)), axis=-1)
    centres = (canvas.lower + fractions * (canvas.upper - canvas.lower)).reshape(-1, 2)
    return centres if canvas.plane is None else np.insert(centres, *canvas.plane, axis=1)


@pytest.mark.parametrize("simplex", [True, False])
@pytest.mark.parametrize("plane", [None, (0, 0.3), (1, 0.5), (2, 0.0), (2, 1.0)])
def test_pixels_show_the_polynomial_also_on_a_plane_between_cells(simplex, plane):
    grid = unit_cube(2 if plane is None else 3, simplex)
    canvas = Canvas.over(grid, plane, 5000)
    (image,) = Raster(grid, canvas).smooth([cubic(grid.points)])
    np.testing.assert_allclose(image.ravel(), cubic(pixel_centres(canvas)), atol=1e-6)


def test_only_pixels_in_a_curved_domain_are_painted():
    square = unit_cube(2, simplex=False)
    radius, angle = 1 + square.points[:, 0], np.pi / 2 * square.points[:, 1]
    ring = replace(square, points=np.c_[radius * np.cos(angle), radius * np.sin(angle)])
    canvas = Canvas.over(ring, None, 40_000)
    image = Raster(ring, canvas).blended(radius).ravel()
    radii = np.hypot(*pixel_centres(canvas).T)
    assert np.isnan(image[abs(radii - 1.5) > 0.505]).all()
    inside = abs(radii - 1.5) < 0.495
    np.testing.assert_allclose(image[inside], radii[inside], atol=5e-3)
