"""An array reads as it stands in MATLAB, from either kind of .mat file."""

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from tests.readers.grids.samples import CUBE, SECTION, X, assert_is_the_model, load
from wavegc.errors import InputError

PLACE = {"origin": [100, 0], "spacing": [50, -10]}


def write_version_5(path, arrays):
    savemat(path, arrays | {"note": "a text"}, appendmat=False, do_compression=True)


def write_version_73(path, arrays):
    def add(group, name, value, kind=b"double"):
        if isinstance(value, dict):
            for field, item in value.items():
                add(group.require_group(name), field, item)
        else:
            group.create_dataset(name, data=np.atleast_2d(value).T).attrs["MATLAB_class"] = kind

    with h5py.File(path, "w", userblock_size=512) as file:
        add(file, "note", np.ones((2, 6), "u2"), b"char")
        for name, value in arrays.items():
            add(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@pytest.mark.parametrize("write", [write_version_5, write_version_73])
def test_the_first_index_is_x(tmp_path, write):
    path = tmp_path / "model"
    write(path, {"vp": SECTION, "x": X, "dx": 50.0, "cube": CUBE})
    assert_is_the_model(load(path, **PLACE))
    assert_is_the_model(load(path, 3, origin=[100, 0, 0], spacing=[50, 20, -10]))
    write(path, {"model": {"vp": SECTION, "vs": SECTION / 2}})
    assert_is_the_model(load(path, dataset="model.vp", **PLACE))
    with pytest.raises(InputError, match=r"dataset.*model.vp, model.vs"):
        load(path, **PLACE)
    write(path, {"vp": SECTION + 1j})
    with pytest.raises(InputError, match="save real numbers"):
        load(path, **PLACE)
