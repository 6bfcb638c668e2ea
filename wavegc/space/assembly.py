"""From bilinear forms, on any space, to assembled matrices or to a matrix-free action."""

from __future__ import annotations

import warnings
from functools import cached_property
from itertools import combinations
from typing import Any

import firedrake as fd
import numpy as np
from firedrake.assemble import get_assembler
from numpy.typing import NDArray
from petsc4py import PETSc
from scipy import sparse

from wavegc.arrays import Indices, Vector
from wavegc.solvers.core.matrices import Matrices, RealProducts, owned_rows
from wavegc.solvers.core.system import ShiftedProduct
from wavegc.space.forms import Forms

_ROUNDING = 1e-14  # an entry this small, relative to the largest of its row, counts as zero

# Loopy negates an unsigned orientation number when it compiles the faces of hexahedra, harmlessly.
warnings.filterwarnings("ignore", "overflow encountered in scalar negative", module="loopy")


def to_vector(function: Any) -> Vector:
    """A copy of the rows of a Function or Cofunction that this rank owns."""
    return np.concatenate([part.data_ro.ravel() for part in function.dat])


def to_function(vector: Vector, function: Any) -> Any:
    """Overwrite a Function's owned rows, and return it."""
    start = 0
    for part in function.dat:
        data = part.data_wo
        data[...] = vector[start : start + data.size].reshape(data.shape)
        start += data.size
    return function


def assemble_matrices(forms: Forms) -> Matrices:
    """M, C and K, with what condensation and multigrid need to know about them."""

    def assembled(form: Any) -> PETSc.Mat:
        matrix = fd.assemble(form, mat_type="aij").petscmat
        return _without_zeros(matrix) if forms.lumped else matrix

    M, K = assembled(forms.M), assembled(forms.K)
    C = None if forms.C is None else _without_zeros(assembled(forms.C))
    return Matrices(M, C, K, _interiors(forms), _rigid_motions(forms.space))


class FormOperators:
    """`Operators` by Firedrake's matrix-free action. A form is compiled when it is first used."""

    def __init__(self, forms: Forms) -> None:
        V = forms.space
        self.comm, self.rows = V.mesh().comm, int(V.dof_dset.layout_vec.getLocalSize())
        self.lumped, self.damped = forms.lumped, forms.C is not None
        source, image = fd.Function(V), fd.Cofunction(V.dual())
        self._M, self._C, self._K = (
            None if form is None else _Action(form, source, image, diagonal)
            for form, diagonal in ((forms.M, forms.lumped), (forms.C, False), (forms.K, False))
        )

    def product(self, m: float, c: float, k: float, x: Vector) -> Vector:
        return sum((weight * A(x) for weight, A in self.terms(m, c, k)), np.zeros(self.rows))

    def diagonal(self, m: complex, c: complex, k: complex) -> NDArray[np.complex128]:
        terms = self.terms(m, c, k)
        return sum((weight * A.diagonal for weight, A in terms), np.zeros(self.rows, complex))

    def shifted(self, s: complex, single: bool) -> ShiftedProduct:
        return RealProducts(self.terms(1 / s, 1, s), self.rows)

    def terms(self, m: complex, c: complex, k: complex) -> list[tuple[Any, _Action]]:
        """The weights that are not zero, each with its form."""
        terms = (m, self._M), (c, self._C), (k, self._K)
        return [(weight, action) for weight, action in terms if weight and action is not None]


class _Action:
    """The product with one form."""

    def __init__(self, form: Any, source: Any, image: Any, is_diagonal: bool) -> None:
        self._form, self._source, self._image = form, source, image
        self._is_diagonal = is_diagonal

    def __call__(self, x: Vector) -> Vector:
        if self._is_diagonal:
            return self.diagonal * x
        to_function(x, self._source)
        return to_vector(self._assembler.assemble(tensor=self._image))

    @cached_property
    def diagonal(self) -> Vector:
        if not _couples_cells(self._form):
            return to_vector(fd.assemble(self._form, diagonal=True))
        # Firedrake has no diagonal of such a form, so assemble into a diagonal sparsity pattern.
        assembler = get_assembler(self._form, mat_type="aij", allocation_integral_types=())
        matrix = assembler.allocate()
        matrix.petscmat.setOption(PETSc.Mat.Option.NEW_NONZERO_LOCATIONS, False)
        return np.array(assembler.assemble(tensor=matrix).petscmat.getDiagonal())

    @cached_property
    def _assembler(self) -> Any:
        return get_assembler(fd.action(self._form, self._source))


def _without_zeros(matrix: PETSc.Mat) -> PETSc.Mat:
    """Drop the zeros: Firedrake stores an entry for every pair of unknowns in a cell."""
    rows = owned_rows(matrix)
    sizes = np.abs(rows.data)
    largest = sparse.csr_array((sizes, rows.indices, rows.indptr), rows.shape).max(axis=1)
    rows.data[sizes <= _ROUNDING * largest.toarray().repeat(np.diff(rows.indptr))] = 0
    rows.eliminate_zeros()
    csr = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data
    return PETSc.Mat().createAIJ(matrix.sizes, matrix.block_size, csr=csr, comm=matrix.comm)


def _couples_cells(form: Any) -> bool:
    return any(term.integral_type().startswith("interior_facet") for term in form.integrals())


def _interiors(forms: Forms) -> Indices | None:
    """Each owned cell's interior unknowns, for static condensation. None if it cannot be used."""
    V = forms.space
    coupled = any(_couples_cells(form) for form in (forms.M, forms.C, forms.K) if form is not None)
    if len(V) > 1 or V.extruded or coupled:
        return None
    inside = V.finat_element.entity_dofs()[V.mesh().topological_dimension][0]
    nodes, block = V.cell_node_map().values[:, inside], V.block_size
    if len(inside) in (0, V.cell_node_map().arity):
        return None
    return (block * nodes[:, :, None] + np.arange(block)).reshape(len(nodes), block * len(inside))


def _rigid_motions(V: Any) -> PETSc.NullSpace | None:
    """Translations and rotations, for a space of displacements."""
    dim = V.mesh().geometric_dimension
    if len(V) > 1 or dim == 1 or V.value_shape != (dim,) or V.block_size != dim:
        return None
    x = fd.Function(V).interpolate(fd.SpatialCoordinate(V.mesh())).dat.data_ro
    axes = np.eye(dim)
    motions = [np.broadcast_to(axis, x.shape) for axis in axes]
    motions += [x @ (np.outer(a, b) - np.outer(b, a)) for a, b in combinations(axes, 2)]
    functions = [to_function(motion.ravel(), fd.Function(V)) for motion in motions]
    fd.VectorSpaceBasis(functions, comm=V.mesh().comm).orthonormalize()
    vectors = []
    for function in functions:
        with function.dat.vec_ro as vector:
            vectors.append(vector.copy())
    return PETSc.NullSpace().create(vectors=vectors, comm=V.mesh().comm)
