"""A small model that differs along every axis, and writers of it in each format."""

import h5py
import numpy as np
from scipy.io import netcdf_file

from wavegc.case.grids import Grid

X, Y, Z = 100 + 50.0 * np.arange(5), 20.0 * np.arange(3), -10.0 * np.arange(4)
SECTION = 1500 + 0.5 * X[:, None] - 2 * Z  # [x, z]
CUBE = SECTION[:, None] + 3 * Y[:, None]  # [x, y, z]


def load(path, dim=2, **keys):
    return Grid.model_validate({"file": path, **keys}).load(dim)


def assert_is_the_model(grid, warns=False):
    """At the corners and inside, by the model's formula."""
    dim = len(grid.shape)
    corners = np.array([[100, 0, -30], [300, 40, 0.0]])[:, [0, 2] if dim == 2 else [0, 1, 2]]
    points = np.vstack([corners, np.random.default_rng(0).uniform(*corners, (20, dim))])
    expected = 1500 + points @ ([0.5, -2] if dim == 2 else [0.5, 3, -2])
    np.testing.assert_allclose(grid(points), expected, rtol=1e-12)
    np.testing.assert_allclose(grid(points[5:6]), expected[5:6], rtol=1e-12)
    assert bool(grid.warnings) == warns


def write_netcdf3(path, variables, **attributes):
    """Variables are name: (dimensions, values, attributes)."""
    with netcdf_file(path, "w") as file:
        file._attributes.update(attributes)
        for name, (dimensions, values, own) in variables.items():
            for dimension, count in zip(dimensions, values.shape, strict=True):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, count)
            variable = file.createVariable(name, values.dtype, dimensions)
            variable[:] = values
            variable._attributes.update(own)


def write_netcdf4(path, variables, **attributes):
    """As the netCDF library lays it out in HDF5."""
    with h5py.File(path, "w") as file:
        file.attrs.update(attributes)
        for name, (dimensions, values, own) in variables.items():
            file.create_dataset(name, data=values).attrs.update(own)
            if dimensions == (name,):
                file[name].make_scale(name)
        for name, (dimensions, values, _) in variables.items():
            for axis, dimension in enumerate(dimensions if dimensions != (name,) else ()):
                if dimension not in file:
                    bare = file.create_dataset(dimension, values.shape[axis : axis + 1], "f4")
                    bare.make_scale("This is a netCDF dimension but not a netCDF variable.  4")
                file[name].dims[axis].attach_scale(file[dimension])
