"""Fields on Lagrange cells in VTK's files: a .pvd series of .vtu files, one .vtu, or one .vtk."""

from __future__ import annotations

import base64
from collections.abc import Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any, BinaryIO
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from wavegc.errors import InputError
from wavegc.output.destination import creating, file_at
from wavegc.output.fields.frame import QUANTITIES, Frame, VtkMesh, nearest
from wavegc.output.results import Results

Arrays = Mapping[str, NDArray[Any]]


def export_vtk(results: Results, output: str, time: float | None) -> list[Path]:
    """Write the kind of file that `output` names. A `time` picks the frame nearest to it."""
    path = file_at(output, "field.pvd")
    kind = path.suffix.lower()
    if kind not in (".pvd", ".vtu", ".vtk"):
        raise InputError(
            f"--output {output}: give a folder or a .pvd file for all times, "
            "or a .vtu or .vtk file for one."
        )
    frames = results.frames()
    if not frames:
        raise InputError(
            f"{results.folder} holds neither snapshots nor a checkpoint. Wait for the run to "
            "write one, or run with output.snapshot_interval."
        )
    if kind == ".pvd":
        return _write_series(results, path, frames if time is None else [nearest(frames, time)])
    frame = frames[-1] if time is None else nearest(frames, time)
    if len(frames) > 1:
        results.notes.append(
            f"That is the snapshot at t = {frame.time:g}. Choose another with --time, "
            f"or give a folder or a .pvd file for all {len(frames)}."
        )
    with creating(path, results) as partial, partial.open("wb") as file:
        (_write_xml if kind == ".vtu" else _write_legacy)(file, frame.grid(), frame)
    return [path]


def _write_series(results: Results, path: Path, frames: Sequence[Frame]) -> list[Path]:
    root = ElementTree.Element("VTKFile", type="Collection", version="1.0")
    collection = ElementTree.SubElement(root, "Collection")
    with creating(path, results) as listing:
        for _, group in groupby(frames, lambda frame: frame.grid_name):
            sharing = list(group)
            grid = sharing[0].grid()
            for frame in sharing:
                name = f"{path.stem}_{len(collection):04d}.vtu"
                with creating(path.with_name(name), results) as partial, partial.open("wb") as file:
                    _write_xml(file, grid, frame)
                ElementTree.SubElement(collection, "DataSet", timestep=repr(frame.time), file=name)
        ElementTree.indent(root)
        ElementTree.ElementTree(root).write(listing, encoding="utf-8", xml_declaration=True)
    return [path]


def _write_xml(file: BinaryIO, grid: VtkMesh, frame: Frame) -> None:
    # Below version 2.2, VTK takes a hexahedron's nodes to be in an older order.
    file.write(
        b'<?xml version="1.0"?>\n<VTKFile type="UnstructuredGrid" version="2.2" '
        b'byte_order="LittleEndian" header_type="UInt64">\n<UnstructuredGrid>\n'
    )
    _write_xml_section(file, "FieldData", {"TimeValue": np.array([frame.time])})
    counts = len(grid.points), len(grid.cells)
    file.write(b'<Piece NumberOfPoints="%d" NumberOfCells="%d">\n' % counts)
    connectivity, offsets, types = _topology(grid)
    cells = {"connectivity": connectivity, "offsets": offsets[1:], "types": types.astype(np.uint8)}
    _write_xml_section(file, "Points", {"Points": _in_3d(grid.points)})
    _write_xml_section(file, "Cells", cells)
    _write_xml_section(file, "PointData", _point_data(grid, frame))
    _write_xml_section(file, "CellData", grid.cell_material)
    file.write(b"</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")


def _write_xml_section(file: BinaryIO, tag: str, arrays: Arrays) -> None:
    file.write(f"<{tag}>\n".encode())
    for name, array in arrays.items():
        kind = {"f": "Float", "i": "Int", "u": "UInt"}[array.dtype.kind] + str(8 * array.itemsize)
        components = ' NumberOfComponents="3"' if array.ndim == 2 else ""
        file.write(
            f'<DataArray type="{kind}" Name="{name}"{components} NumberOfTuples="{len(array)}" '
            'format="binary">'.encode()
        )
        data = array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes()
        file.write(base64.b64encode(len(data).to_bytes(8, "little") + data))
        file.write(b"</DataArray>\n")
    file.write(f"</{tag}>\n".encode())


def _write_legacy(file: BinaryIO, grid: VtkMesh, frame: Frame) -> None:
    def write(heading: str, array: NDArray[Any]) -> None:
        file.write(f"{heading}\n".encode())
        file.write(array.astype(array.dtype.newbyteorder(">")).tobytes() + b"\n")

    def write_fields(arrays: Arrays) -> None:
        file.write(f"FIELD FieldData {len(arrays)}\n".encode())
        for name, array in arrays.items():
            write(f"{name} {array[0].size} {len(array)} double", array)

    file.write(b"# vtk DataFile Version 5.1\nwavegc\nBINARY\nDATASET UNSTRUCTURED_GRID\n")
    write_fields({"TimeValue": np.array([frame.time])})
    write(f"POINTS {len(grid.points)} double", _in_3d(grid.points))
    connectivity, offsets, types = _topology(grid)
    write(f"CELLS {len(offsets)} {len(connectivity)}\nOFFSETS vtktypeint64", offsets)
    write("CONNECTIVITY vtktypeint64", connectivity.astype(np.int64))
    write(f"CELL_TYPES {len(types)}", types)
    file.write(f"POINT_DATA {len(grid.points)}\n".encode())
    write_fields(_point_data(grid, frame))
    if grid.cell_material:
        file.write(f"CELL_DATA {len(grid.cells)}\n".encode())
        write_fields(grid.cell_material)


def _topology(grid: VtkMesh) -> tuple[NDArray[Any], NDArray[np.int64], NDArray[np.int32]]:
    count, width = grid.cells.shape
    offsets = width * np.arange(count + 1, dtype=np.int64)
    return grid.cells.ravel(), offsets, np.full(count, grid.lattice.vtk_type, np.int32)


def _point_data(grid: VtkMesh, frame: Frame) -> Arrays:
    return {name: _in_3d(frame.values(name)) for name in QUANTITIES} | grid.point_material


def _in_3d(array: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.pad(array, ((0, 0), (0, 3 - array.shape[1]))) if array.ndim == 2 else array
