"""Which cells are fluid, what `check` says of a floor that cuts cells, and what is refused."""

import numpy as np
import pytest

from tests.model.fluids.seas import EXPLOSION, PULSE, ROCK, WATER, model_of, sea
from wavegc.case.material import Material
from wavegc.check import advice
from wavegc.check.boundaries import points_on_fixed_sides
from wavegc.errors import InputError

BOX = {"box": [[0, -1.5], [3, 1]], "cells": [6, 5]}


def gridded(floor):
    """Samples lie 0.05 apart, and cell faces 0.5."""
    wet = np.tile(np.linspace(-1.5, 1, 51) > floor, (2, 1))
    place = {"origin": [0, -1.5], "spacing": [3, 0.05]}
    return {key: place | {"values": np.where(wet, WATER[key], ROCK[key]) * 1.0} for key in WATER}


def formulas(floor):
    return {key: f"where(y > {floor}, {WATER[key]}, {ROCK[key]})" for key in WATER}


def warnings_on_vs(model):
    return [text for text in advice.warnings(model) if text.startswith("material.vs")]


@pytest.mark.parametrize("material", [gridded, formulas])
@pytest.mark.parametrize(("floor", "rows"), [(0.17, 2), (0.33, 1)])
def test_a_cut_cell_is_what_most_of_it_is(material, floor, rows):
    model = model_of(sea(mesh=BOX, material=material(floor)))
    assert model.pieces.cells.is_fluid.sum() == 6 * rows
    (warning,) = warnings_on_vs(model)
    assert "cuts through 6 cells" in warning
    assert "mesh.layer" in warning


def test_a_floor_on_faces_gets_no_warning():
    assert warnings_on_vs(model_of(sea(mesh=BOX, material=formulas(0)))) == []
    assert warnings_on_vs(model_of(sea())) == []


def test_water_that_fills_no_cell_is_solid_with_a_warning():
    (warning,) = warnings_on_vs(model_of(sea(mesh=BOX, material=gridded(0.97))))
    assert "no cell is fluid" in warning


@pytest.mark.parametrize("qs", [20, "where(y > 0.4, 0, 20)"])
def test_the_water_in_a_solid_cell_may_keep_its_own_q(qs):
    material = formulas(0.4) | {"qp": "where(y > 0.4, 1e4, 40)", "qs": qs}
    assert model_of(sea(mesh=BOX, material=material)).parts[0].attenuation is not None
    regions = {"water": WATER | {"qp": 1e4, "qs": 0}, "rock": ROCK | {"qp": 40, "qs": 20}}
    assert model_of(sea(material={"regions": regions})).parts[0].attenuation is not None


def test_only_a_free_surface_silences_an_explosion_and_a_hydrophone():
    receivers = sea()["receivers"] | {"positions": [[0, 0.5], [2, 1]]}
    model = model_of(sea(source=EXPLOSION | {"position": [1, 1]}, receivers=receivers))
    source, receiver = points_on_fixed_sides(model)
    assert source.startswith("source.0.position: it lies on the fluid's free surface")
    assert "p is zero" in receiver


def test_a_new_shot_or_material_is_as_a_new_model():
    source, deeper = PULSE | {"position": [1, -1], "direction": [0, 1]}, formulas(-0.5)
    first = model_of(sea(mesh=BOX, material=formulas(0)))
    wanted = model_of(sea(mesh=BOX, material=deeper, source=source))
    ours = first.with_shot(wanted.case.sources).with_material(Material.model_validate(deeper))
    assert ours.unknowns == wanted.unknowns
    for signal, other in zip(ours.system.loads, wanted.system.loads, strict=True):
        np.testing.assert_array_equal(signal.at(1.5, 0), other.at(1.5, 0))


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"source": EXPLOSION | {"moment": [[1, 0], [0, -1]]}}, "source.0.moment.*no shear"),
        ({"source": EXPLOSION | {"position": [1, -2]}}, "source.0.position.*outside the mesh"),
        ({"source": {"expression": ["t * x", 0]}}, "source.0.expression.*point sources"),
        ({"space": {"family": "DG", "degree": 4}}, 'space.family.*"CG"'),
        ({"boundary": {"ymax": {"type": "neumann", "value": [0, "t"]}}}, "ymax.value.*no load"),
        ({"material": {"vp": "y", "vs": 0}}, "material.vp: it is"),
        ({"material": {"vp": 2, "vs": "where(y > 0, 0, -1)"}}, "material.vs.*zero or more"),
    ],
)
def test_what_a_fluid_cannot_have_is_refused(tables, words):
    with pytest.raises(InputError, match=words):
        model_of(sea(**tables))
