"""Fill in what a case leaves to `accuracy` and to `scheme = "auto"`, and say why."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from wavegc.accuracy.keys import Choice, earlier_choices, is_open, with_choices
from wavegc.accuracy.layers import matched_layers
from wavegc.accuracy.layouts import CellLayout, cheapest_layout
from wavegc.accuracy.material.losses import least_q, q_tolerance
from wavegc.accuracy.misfits import SpaceMisfits
from wavegc.accuracy.paths import Rays
from wavegc.accuracy.schemes import choose_scheme
from wavegc.accuracy.setting import Setting
from wavegc.case.checks import revised
from wavegc.case.schema import AUTO, LEAPFROG, Case
from wavegc.collective import on_root
from wavegc.errors import InputError
from wavegc.mesh.faces import SIDES

if TYPE_CHECKING:
    from mpi4py import MPI

# Shares of the accuracy. Errors of different causes add up in their squares.
_SPACE_SHARE, _LAYER_SHARE, _TIME_SHARE, _ROUNDING_SHARE = 0.75, 0.25, 0.25, 0.25
_Q_SHARE = 0.3
_TIME_BUDGET = 1e-5  # for scheme = "auto" without an accuracy
_ROUNDING, _ROUNDING_A_RADIAN = 2e-6, 1e-7  # of single precision


@dataclass(frozen=True)
class Remarks:
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class CompletedCase:
    """A case that leaves nothing open but leapfrog's own step, and what was chosen for it."""

    case: Case
    choices: tuple[Choice, ...] = ()
    remarks: Remarks = field(default_factory=Remarks)


def complete(case: Case, comm: MPI.Comm, earlier: Case | None = None) -> CompletedCase:
    """Collective. A run that resumes the case `earlier` keeps its choices."""
    if earlier is None:
        if not (case.accuracy or case.time.scheme == AUTO or _leaves_interval(case)):
            return CompletedCase(case)
        dim, choices, remarks = on_root(comm, lambda: _choose(case))
        return CompletedCase(revised(with_choices(case, choices), dim), choices, remarks)
    kept = CompletedCase(with_choices(case, earlier_choices(case, earlier)))
    if case.accuracy and case.time.end > 1.5 * earlier.time.end:
        kept.remarks.warnings.append(
            "accuracy: the run keeps the choices that were made for time.end = "
            f"{earlier.time.end:g}, and errors grow with time. Measure them with --verify."
        )
    return kept


def _leaves_interval(case: Case) -> bool:
    return is_open(case, "receivers.interval") and not (case.time.step or case.time.nodes)


def _choose(case: Case) -> tuple[int, tuple[Choice, ...], Remarks]:
    setting, remarks = Setting.of(case), Remarks()
    choices = [_interval(setting)] if _leaves_interval(case) else []
    if case.accuracy or case.time.scheme == AUTO:
        if not setting.spectra:
            raise InputError(
                f"{'accuracy' if case.accuracy else 'time.scheme'}: nothing can be chosen, since "
                "no source, boundary data or initial data makes a wave before time.end. Add one."
            )
        choices += _discretisation(setting, remarks)
    return setting.dim, tuple(one for one in choices if is_open(case, one.key)), remarks


def _discretisation(setting: Setting, remarks: Remarks) -> Iterator[Choice]:
    case, accuracy = setting.case, setting.case.accuracy
    can_lump = not setting.is_simplex and not case.exact
    lumped = case.space.mass == "lumped" or (is_open(case, "space.mass") and can_lump)
    why = "the cheaper one, at the same accuracy" if lumped else "for simplices and [exact]"
    yield Choice("space.mass", "lumped" if lumped else "consistent", why)
    layout = cheapest_layout(SpaceMisfits.of(setting, lumped), _SPACE_SHARE * (accuracy or 0.5))
    if accuracy:
        yield from _space(setting, layout)
        yield from _layers(setting, layout, accuracy, remarks)
        _remark_on_space(setting, layout, accuracy, remarks)
        if case.material.has_q:
            yield _fit_of_q(setting, accuracy)
    budget = _TIME_SHARE * accuracy if accuracy else _TIME_BUDGET
    time = choose_scheme(setting, layout, lumped, budget)
    yield Choice("time.scheme", time.scheme, time.why_scheme)
    yield Choice("time.step", time.step, time.why_step)
    if accuracy:
        step = time.step or layout.stable_step
        yield from _solver(setting, time.scheme == LEAPFROG, step, accuracy)
        if time.misfit > accuracy:
            remarks.warnings.append(
                f"accuracy: {accuracy:g} may not be met. The error of this time.step is estimated "
                f"at {time.misfit:.1g}. Leave the step out, or shorten it."
            )


def _space(setting: Setting, layout: CellLayout) -> Iterator[Choice]:
    case, degree = setting.case, layout.degree
    points = 2 * math.pi * degree / (setting.dominant * layout.crossing)
    causes = ", ".join(f"{cause} {x:.0e}" for cause, x in layout.causes if x >= layout.misfit / 10)
    why = f"{points:.3g} points a dominant wavelength; estimated misfit: {causes}"
    on_given_cells = not (setting.gmsh or is_open(case, "mesh.cells"))
    yield Choice("space.degree", degree, why if on_given_cells else "the cheapest that serves")
    if setting.gmsh:
        yield Choice("mesh.refine", layout.refine, why)
    elif not on_given_cells:
        yield Choice("mesh.cells", tuple(len(faces) - 1 for faces in layout.faces), why)
        sizes = [np.diff(faces) for faces in layout.faces]
        graded = [axis for axis, size in enumerate(sizes) if np.ptp(size) > 1e-6 * size.max()]
        if layered := setting.material.layered:
            graded = sorted({*graded, setting.dim - 1})
            why = "by each layer's wavelength" * (layered.strata.count > 1)
            yield Choice("mesh.rows", layered.rows(layout.faces[-1]), why)
        if graded:
            faces = tuple(tuple(x.tolist()) * (i in graded) for i, x in enumerate(layout.faces))
            spans = (f"{sizes[i].min():.3g} to {sizes[i].max():.3g} in {'xyz'[i]}" for i in graded)
            why = "they follow the lowest speed, interfaces and near receivers"
            yield Choice("mesh.faces", faces, why, f"cells of {', '.join(spans)}")
    if setting.material.has_varying_formulas and not case.exact:
        yield Choice("space.average_formulas", True, "so that cells may cut the material's jumps")


def _remark_on_space(
    setting: Setting, layout: CellLayout, accuracy: float, remarks: Remarks
) -> None:
    case, counted = setting.case, setting.is_counted
    if not counted.all():
        (remarks.notes if counted.mean() >= 0.75 else remarks.warnings).append(
            f"accuracy: it leaves out the {(~counted).sum()} of {len(counted)} receivers within "
            f"{setting.blind_radius:.3g} of a point source, where the field is singular."
        )
    if layout.misfit > accuracy:
        cause, _ = max(layout.causes, key=lambda pair: pair[1])
        if not (is_open(case, "mesh.cells") and is_open(case, "space.degree")):
            cure = "Leave mesh.cells and space.degree out, or raise them"
        elif cause == "roughness":
            cure = "Smooth the material's jumps, or let cell faces follow them"
        elif cause == "surfaces":
            cure = "Smooth mesh.top and the layers' bottoms"
        elif setting.gmsh:
            cure = "Use smaller cells"
        else:
            cure = "Let the wavelets and the data start, end and vary smoothly"
        remarks.warnings.append(
            f"accuracy: {accuracy:g} may not be met. The misfit is estimated at "
            f"{layout.misfit:.1g}, mostly from {cause}. {cure}. --verify measures it."
        )


def _layers(
    setting: Setting, layout: CellLayout, accuracy: float, remarks: Remarks
) -> Iterator[Choice]:
    """The sides of a box get keys of their own. Sides that share a key take the widest layer."""
    budget = _LAYER_SHARE * max(accuracy, min(layout.misfit, 0.1))
    layers = matched_layers(setting, layout.degree, layout.side_cells, budget)
    by_key = {}
    for side, layer in sorted(layers.items(), key=lambda item: item[1].width):
        by_key[key := setting.side_keys[side]] = layer
        if key == "default" and not setting.gmsh:
            by_key[SIDES[side]] = layer
    for key, layer in sorted(by_key.items()):
        is_used = key != "default" or setting.gmsh is not None
        echo = f"return about {layer.echo:.0e}" if layer.echo else "no receiver hears in time"
        why = f"{layer.cells} cells, which {echo}" * is_used
        has_width = not is_open(setting.case, f"boundary.{key}.width")
        yield Choice(f"boundary.{key}.width", layer.width, why)
        yield Choice(f"boundary.{key}.reflection", layer.reflection, why * has_width)
        if is_used and layer.echo > max(accuracy, layout.misfit):
            cure = "Leave its width out, or widen it" if has_width else "Move that side away"
            remarks.warnings.append(
                f"accuracy: {accuracy:g} may not be met. The matched layer at {key} returns "
                f"about {layer.echo:.1g}. {cure}."
            )


def _solver(setting: Setting, is_leapfrog: bool, step: float, accuracy: float) -> Iterator[Choice]:
    if not is_leapfrog:
        yield Choice("solver.precision", "double", "as for every implicit scheme")
        rtol = max(float(f"{accuracy / 10 * min(step / setting.case.time.end, 1):.0e}"), 1e-14)
        yield Choice("solver.rtol", rtol, "the solves' errors add up over the steps")
        return
    radians = max(
        spectrum.dominant * Rays.of(setting, spectrum).travel for spectrum in setting.spectra
    )
    rounding = _ROUNDING + _ROUNDING_A_RADIAN * radians
    precision = "single" if rounding <= _ROUNDING_SHARE * accuracy else "double"
    yield Choice("solver.precision", precision, f"single precision errs by about {rounding:.0e}")
    why = "to which leapfrog's error in time is removed"
    yield Choice("solver.rtol", float(f"{accuracy / 100:.3g}"), why)


def _fit_of_q(setting: Setting, accuracy: float) -> Choice:
    q, fastest = least_q(setting.material.values), setting.material.speeds.fastest.max()
    tolerances = []
    for spectrum in setting.spectra:
        rays = Rays.of(setting, spectrum)
        nearest = min(np.linalg.norm(rays.ends - rays.starts, axis=1).min() / fastest, rays.travel)
        radians = spectrum.dominant * rays.travel, spectrum.dominant * nearest
        tolerances.append(q_tolerance(q, *radians, _Q_SHARE * accuracy))
    why = f"for a Q down to {q:.3g}; it sets the number of linear solids"
    return Choice("material.q_tolerance", min(tolerances), why)


def _interval(setting: Setting) -> Choice:
    """1, 2 or 5 times a power of ten."""
    longest = setting.case.time.end / 100
    if setting.spectra:
        longest = min(longest, 2 * math.pi / setting.dominant / 12)
    unit = 10.0 ** math.floor(math.log10(longest))
    interval = float(f"{max(m for m in (0.5, 1, 2, 5) if m * unit <= longest) * unit:.1g}")
    why = "twelve samples a dominant period, or more" * (len(setting.receivers) > 0)
    return Choice("receivers.interval", interval, why)
