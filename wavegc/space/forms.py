"""The bilinear forms of M u'' + C u' + K u = f."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np
import ufl
from FIAT.reference_element import UFCInterval, UFCQuadrilateral
from finat.quadrature import QuadratureRule, TensorProductQuadratureRule, make_quadrature
from firedrake import Function, TestFunction, TrialFunction
from ufl import as_matrix, as_tensor, as_vector, avg, grad, inner, jump, outer

from wavegc.physics.equation import Equation
from wavegc.physics.medium import Medium
from wavegc.space.elements import degree_of
from wavegc.space.quadrature.reference import Quadrature

# UFL warns that str() may not identify our quadrature rule for faces. It does: it lists each point.
warnings.filterwarnings("ignore", r"Applying str\(\) .* TensorProductQuadratureRule", module="ufl")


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
    n, flux = ufl.FacetNormal(mesh), partial(_flux, equation, medium)

    M = medium.inertia * inner(u, w) * dx

    damping = [] if medium.friction is None else [medium.friction * inner(u, w) * dx]
    if absorbing:
        resistance = as_vector(equation.impedance(medium, list(n), list(u)))
        damping.append(inner(resistance, w) * ds(absorbing))

    affine = mesh.is_piecewise_linear_simplex_domain() and not varies(medium)
    gradient_rule = Quadrature(rule.degree - 2) if affine else rule  # fewer points are exact too
    K = inner(flux(grad(u)), grad(w)) * measure("dx", mesh, gradient_rule)
    if medium.reaction is not None:
        K += medium.reaction * inner(u, w) * dx
    if penalty is not None:
        # The stiffness across a face: n·C·n for a solid, and else just the modulus.
        across = as_tensor([flux(outer(e, n)) * n for e in ufl.unit_vectors(len(u))])
        sigma = avg(penalty / medium.modulus * across / _thickness(mesh))
        K += (
            inner(sigma * jump(u), jump(w))
            - inner(avg(flux(grad(u))) * n("+"), jump(w))
            - inner(avg(flux(grad(w))) * n("+"), jump(u))
        ) * dS

    return Forms(M, sum(damping) if damping else None, K, lumped)


def form_rule(V: Any, lumped: bool, varying: bool) -> Quadrature:
    """The forms' quadrature rule; `varying` says that the material varies within cells.

    Quadrilaterals and hexahedra take r + 1 points a direction. Simplices integrate M exactly.
    """
    r, mesh = degree_of(V), V.mesh()
    if not mesh.ufl_cell().is_simplex:
        return Quadrature.lobatto(r + 1) if lumped else Quadrature.gauss(r + 1)
    curvature = mesh.geometric_dimension * (degree_of(mesh.coordinates.function_space()) - 1)
    return Quadrature((3 if varying else 2) * r + curvature)


def varies(medium: Medium) -> bool:
    """Whether a coefficient varies within cells."""
    return any(degree_of(c.function_space()) for c in medium.coefficients())


def measure(name: str, mesh: Any, rule: Quadrature) -> ufl.Measure:
    if rule.scheme == "KMV" and name != "dx" and mesh.topological_dimension == 3:
        lines = [_lobatto_line(rule), _lobatto_line(rule)]  # one rule twice would share its index
        face = TensorProductQuadratureRule(lines, ref_el=UFCQuadrilateral().product)
        return ufl.Measure(name, domain=mesh)(scheme=face)
    return ufl.Measure(name, domain=mesh)(degree=rule.degree, scheme=rule.scheme)


def components(u: Any) -> Any:
    """A vector as it is, and a scalar as a vector of one component."""
    return u if u.ufl_shape else as_vector([u])


def _flux(equation: Equation, medium: Medium, gradient: Any) -> Any:
    rows, columns = map(range, gradient.ufl_shape)
    return as_matrix(equation.flux(medium, [[gradient[i, j] for j in columns] for i in rows]))


def _thickness(mesh: Any) -> Any:
    """The cell's extent across a facet: its height over that facet, if it is a simplex."""
    extents = ufl.dot(ufl.FacetNormal(mesh), ufl.Jacobian(mesh))
    return reduce(ufl.max_value, map(abs, extents))


def _lobatto_line(rule: Quadrature) -> QuadratureRule:
    """FInAT's rule, with the permutation of its points on a reversed edge, as hexahedra need."""
    line = make_quadrature(UFCInterval(), rule.degree, rule.scheme)
    xi = line.point_set.points[:, 0]
    orders = np.array([np.abs(xi[:, None] - seen).argmin(axis=1) for seen in (xi, 1 - xi)])
    return QuadratureRule(line.point_set, line.weights, line.ref_el, io_ornt_map_tuple=(orders,))
