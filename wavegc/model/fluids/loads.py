"""The loads of the fluid's equation, χ'' / κ - div(grad χ / density) = g.

A moment m I at a point gives g = -m δ / κ, in which κ relaxes with Q.
A force f gives g = div(F δ / density), with F'' = f. A wall that moves by u gives the flux u · n.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from wavegc.case.schema import Case
from wavegc.case.sources import Source
from wavegc.case.wavelets import wavelet
from wavegc.collective import together
from wavegc.errors import InputError
from wavegc.model.fluids.probe import PotentialProbe
from wavegc.model.fluids.pulses import FilteredPulse, TwiceIntegrated
from wavegc.model.model import Model
from wavegc.solvers.core.system import Pulse, Signal
from wavegc.space.boundaries import boundary_sides
from wavegc.space.material.fields import place
from wavegc.space.quadrature.fields import FormulaField
from wavegc.space.signals import field_signal, separable_signal


def fluid_loads(case: Case, fluid: Model, sources: Mapping[int, Source]) -> tuple[Signal, ...]:
    """Of the point sources in it, by their numbers, and of the case's moving walls. Collective."""
    signals = _point_sources(fluid, sources) if sources else []
    rows, bounds = np.arange(fluid.system.operators.rows), fluid.domain.bounds
    for side in boundary_sides(fluid.case, fluid.domain):
        condition = case.boundary.get(side.key)
        if condition and condition.type == "dirichlet" and condition.value:
            field = FormulaField(condition.value, f"boundary.{side.key}.value")
            flux = fluid.integrals.normal_flux(side.ids)
            signals += field_signal(field, flux, rows, bounds, fluid.mesh.comm)
    return tuple(signals)


def _point_sources(fluid: Model, sources: Mapping[int, Source]) -> list[Signal]:
    """One signal for each distinct wavelet, of forces or of moments."""
    dim, comm = fluid.mesh.geometric_dimension, fluid.mesh.comm
    probe = PotentialProbe(fluid, np.array([source.position for source in sources.values()]))
    transposes = {True: probe.displacement().T, False: probe.dilation().T}
    relaxing = probe.relaxing_dilations()
    weights: dict[object, tuple[bool, Source, np.ndarray]] = {}
    for i, (number, source) in enumerate(sources.items()):
        is_force = source.direction is not None
        key = is_force, source.wavelet, source.frequency, source.delay
        zeros = np.zeros((len(sources), dim if is_force else 1))
        strength = np.array(source.direction or _explosion(number, source))
        weights.setdefault(key, (is_force, source, zeros))[2][i] = -source.amplitude * strength
    signals, rows = [], np.arange(fluid.system.operators.rows)
    for is_force, source, values in weights.values():
        with together(comm):
            pulse: Pulse = wavelet(source)
        pulse = TwiceIntegrated(pulse, fluid.case.time.end) if is_force else pulse
        shapes, pulses = [transposes[is_force] @ values.ravel()], [pulse]
        for filtered, dilation in () if is_force else relaxing:
            shapes.append(dilation.T @ values.ravel())
            pulses.append(FilteredPulse(pulse, filtered, fluid.case.time.end))
        signals += separable_signal(shapes, pulses, rows, comm)
    return signals


def _explosion(number: int, source: Source) -> float:
    """The multiple of the identity that a source's moment is."""
    moment = np.array(source.moment)
    if not np.allclose(moment, moment[0, 0] * np.eye(len(moment)), 0, 1e-9 * abs(moment[0, 0])):
        raise InputError(
            f"source.{number}.moment: the source at {place(np.array(source.position))} lies in a "
            "fluid (vs = 0), which bears no shear. Give a multiple of the identity, or a "
            "direction, or move the source into the solid."
        )
    return float(moment[0, 0])
