"""Some of a mesh's cells as a mesh of their own. Each keeps its rank and the order of its nodes."""

from __future__ import annotations

from dataclasses import dataclass, replace

import firedrake as fd
import numpy as np
from petsc4py import PETSc

from wavegc.arrays import Indices
from wavegc.mesh.domain import Domain
from wavegc.mesh.tags import CELL_LABEL, FACET_LABEL, boundary_facets

CUT = "(interface)"  # the name of a submesh's new boundary
_KEPT_LABELS = (FACET_LABEL, CELL_LABEL, "depth", "celltype")


@dataclass(frozen=True)
class Submesh:
    """Its `domain` has the whole mesh's bounds and groups, even those that lie elsewhere."""

    domain: Domain
    cells: Indices  # the whole mesh's number of each cell

    @classmethod
    def of(cls, whole: Domain, cells: Indices, name: str) -> Submesh:
        """From some owned cells. Collective.

        Firedrake's own `Submesh` needs a mesh with overlap, and straightens curved cells.
        """
        parent, cut = whole.mesh, max(whole.exterior_ids) + 1
        plex = _filtered(parent.topology_dm, parent.cell_closure[cells, -1], cut)
        plex.setName(f"{name}_topology")
        mesh = fd.Mesh(
            plex,
            comm=parent.comm,
            name=name,
            submesh_parent=parent,
            reorder=whole.shape is None and parent._did_reordering,
            distribution_parameters={
                "partition": False,
                "overlap_type": (fd.DistributedMeshOverlapType.NONE, 0),
            },
        )
        cells = mesh.topology.submesh_child_cell_parent_cell_map.values.ravel()

        theirs = parent.coordinates
        ours = fd.Function(fd.FunctionSpace(mesh, theirs.ufl_element()), name=f"{name}_points")
        values = theirs.dat.data_ro_with_halos[theirs.cell_node_map().values[cells]]
        ours.dat.data_wo_with_halos[ours.cell_node_map().values] = values
        ids, regions = {*whole.exterior_ids, cut}, _ids_in(plex, CELL_LABEL, height=0)
        domain = replace(
            whole,
            mesh=fd.Mesh(ours, name=name),
            boundaries={**whole.boundaries, CUT: (cut,)},
            regions={key: tuple(regions.intersection(own)) for key, own in whole.regions.items()},
            exterior_ids=tuple(sorted(ids)),
            absent_ids=frozenset(ids - _ids_in(plex, FACET_LABEL, height=1)),
        )
        return cls(domain, cells)

    @property
    def cut_ids(self) -> tuple[int, ...]:
        """Those of the new boundary, if it has one."""
        return tuple(set(self.domain.boundaries[CUT]) - self.domain.absent_ids)


def _filtered(plex: PETSc.DMPlex, cells: Indices, cut: int) -> PETSc.DMPlex:
    """Those cells with their groups. The facets that are newly on the boundary get the id `cut`."""
    label = PETSc.DMLabel().create("chosen", comm=PETSc.COMM_SELF)
    chosen = np.sort(cells).astype(PETSc.IntType)
    label.setStratumIS(1, PETSc.IS().createGeneral(chosen, comm=PETSc.COMM_SELF))
    part, _ = plex.filter(label, 1, ignoreHalo=False, sanitizeSubMesh=True)
    for name in [part.getLabelName(i) for i in range(part.getNumLabels())]:
        if name not in _KEPT_LABELS:
            part.removeLabel(name)
    for facet in boundary_facets(part)[0].tolist():
        if part.getLabelValue(FACET_LABEL, facet) < 0:
            part.setLabelValue(FACET_LABEL, facet, cut)
    return part


def _ids_in(plex: PETSc.DMPlex, label: str, height: int) -> set[int]:
    """Those that a cell or a facet has on any rank. Refinement labels edges and vertices too."""
    (start, end), found = plex.getHeightStratum(height), set()
    for value in plex.getLabelIdIS(label).indices.tolist() if plex.hasLabel(label) else ():
        if plex.getStratumSize(label, value):
            points = plex.getStratumIS(label, value).indices
            found |= {value} if np.any((start <= points) & (points < end)) else set()
    return set(plex.comm.tompi4py().allreduce(found, set.union))
