"""The bilinear forms of M u'' + C u' + K u = f."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import ufl
from firedrake import Function, TestFunction, TrialFunction
from ufl import as_matrix, as_vector, avg, grad, inner, outer

from wavegc.physics.equation import Equation
from wavegc.physics.medium import Medium
from wavegc.space.elements import degree_of
from wavegc.space.reference import Rule


@dataclass(frozen=True)
class Forms:
    """Symmetric bilinear forms on one space. `lumped` promises that M is diagonal."""

    M: ufl.Form
    C: ufl.Form | None
    K: ufl.Form
    lumped: bool = False

    @property
    def space(self) -> Any:
        return self.M.arguments()[0].function_space()


def wave_forms(
    V: Any,
    equation: Equation,
    medium: Medium,
    lumped: bool,
    absorbing: tuple[int, ...] = (),
    penalty: Function | None = None,
) -> Forms:
    """The forms of an equation, with absorbing sides by their ids. DG needs a `penalty`."""
    u, w = components(TrialFunction(V)), components(TestFunction(V))
    mesh, rule = V.mesh(), form_rule(V, lumped, varies(medium))
    dx, ds, dS = (measure(name, mesh, rule) for name in ("dx", "ds", "dS"))
    flux = partial(_flux, equation)

    M = medium.inertia * inner(u, w) * dx

    damping = [] if medium.friction is None else [medium.friction * inner(u, w) * dx]
    if absorbing:
        normal = ufl.FacetNormal(mesh)
        resistance = as_vector(equation.impedance(medium, list(normal), list(u)))
        damping.append(inner(resistance, w) * ds(absorbing))

    if mesh.is_piecewise_linear_simplex_domain() and not varies(medium):
        dx = measure("dx", mesh, Rule(rule.degree - 2))  # fewer points are exact too
    K = inner(flux(medium, grad(u)), grad(w)) * dx
    if penalty is not None:
        K -= inner(avg(flux(medium, grad(u))), jump(w)) * dS
        K -= inner(avg(flux(medium, grad(w))), jump(u)) * dS
        for side in "+-":
            weight = (penalty / medium.modulus / _thickness(mesh))(side) / 2
            K += weight * inner(flux(_restricted(medium, side), jump(u)), jump(w)) * dS

    return Forms(M, sum(damping) if damping else None, K, lumped)


def form_rule(V: Any, lumped: bool, varying: bool) -> Rule:
    """The rule of the forms; `varying` says that the material varies within cells.

    Quadrilaterals and hexahedra take r + 1 points a direction. Simplices integrate M exactly.
    """
    r, mesh = degree_of(V), V.mesh()
    if not mesh.ufl_cell().is_simplex:
        return Rule.lobatto(r + 1) if lumped else Rule.gauss(r + 1)
    curvature = mesh.geometric_dimension * (degree_of(mesh.coordinates.function_space()) - 1)
    return Rule((3 if varying else 2) * r + curvature)


def varies(medium: Medium) -> bool:
    """Whether a coefficient varies within cells."""
    return any(degree_of(c.function_space()) for c in vars(medium).values() if c is not None)


def measure(name: str, mesh: Any, rule: Rule) -> ufl.Measure:
    return ufl.Measure(name, domain=mesh)(degree=rule.degree, scheme=rule.scheme)


def components(u: Any) -> Any:
    """A vector as it is, and a scalar as a vector of one component."""
    return u if u.ufl_shape else as_vector([u])


def jump(u: Any) -> Any:
    """u⁺ ⊗ n⁺ + u⁻ ⊗ n⁻."""
    n = ufl.FacetNormal(ufl.domain.extract_unique_domain(u))
    return outer(u("+") - u("-"), n("+"))


def _flux(equation: Equation, medium: Medium, gradient: Any) -> Any:
    rows, columns = map(range, gradient.ufl_shape)
    return as_matrix(equation.flux(medium, [[gradient[i, j] for j in columns] for i in rows]))


def _restricted(medium: Medium, side: str) -> Medium:
    return medium.map(lambda coefficient: coefficient(side))


def _thickness(mesh: Any) -> Any:
    """The cell's extent across a facet: its height over that facet, if it is a simplex."""
    extents = ufl.dot(ufl.FacetNormal(mesh), ufl.Jacobian(mesh))
    return reduce(ufl.max_value, map(abs, extents))
