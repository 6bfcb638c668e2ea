"""The syntax of Gmsh's MSH files: versions 2.2 and 4.1, as text or binary.

meshio and PETSc read them too, but lose groups that overlap, and neither reports a damaged file
in a way that could be passed on to the user.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


class MshError(Exception):
    """What is wrong with the file, and the cure."""


@dataclass(frozen=True)
class ElementType:
    """One of Gmsh's element types."""

    name: str
    dim: int
    corners: int
    nodes: int


ELEMENT_TYPES = {
    code: ElementType(name, dim, corners, nodes)
    for name, dim, corners, nodes_by_code in [
        ("points", 0, 1, {15: 1}),
        ("lines", 1, 2, {1: 2, 8: 3}),
        ("triangles", 2, 3, {2: 3, 9: 6}),
        ("quadrilaterals", 2, 4, {3: 4, 16: 8, 10: 9}),
        ("tetrahedra", 3, 4, {4: 4, 11: 10}),
        ("hexahedra", 3, 8, {5: 8, 17: 20, 12: 27}),
        ("prisms", 3, 6, {6: 6, 18: 15, 13: 18}),
        ("pyramids", 3, 5, {7: 5, 19: 13, 14: 14}),
    ]
    for code, nodes in nodes_by_code.items()
}


@dataclass(frozen=True)
class ElementBlock:
    """Elements of one shape as node tags [element, node], with a physical number each, or 0."""

    shape: ElementType
    nodes: NDArray[np.int64]
    physical: NDArray[np.int64]


@dataclass(frozen=True)
class MshFile:
    """What a file holds. An element in several physical groups appears once for each."""

    node_tags: NDArray[np.int64]
    coordinates: NDArray[np.float64]
    blocks: list[ElementBlock]
    names: dict[tuple[int, int], str]


_DAMAGED = "The file is cut short or damaged: copy it or save it from Gmsh again."
_USE_KNOWN_FORMAT = "Save it from Gmsh with -format msh41 or -format msh22."


def parse_msh(data: bytes) -> MshFile:
    """Read the bytes of a file, or raise MshError."""
    # Like JSON, the file opens with ASCII, so its first bytes tell UTF-16 and UTF-32 from UTF-8.
    if not (encoding := json.detect_encoding(data[:4])).startswith("utf-8"):
        data = data.decode(encoding, errors="replace").encode()
    sections = _sections(data)
    version, layout = _format(sections)
    if "PartitionedEntities" in sections:
        raise MshError("it is partitioned. Save it without partitions: wavegc makes its own.")
    for name in ("Nodes", "Elements"):
        if name not in sections:
            raise MshError(f"it has no ${name} section. Mesh the geometry in Gmsh, then save it.")
    names = _names(sections.get("PhysicalNames", b""))
    nodes, elements = (
        _SectionReader(name, sections[name], layout) for name in ("Nodes", "Elements")
    )
    if version == 2:
        contents = MshFile(*_nodes_2(nodes), list(_elements_2(elements)), names)
    else:
        groups = {}
        if "Entities" in sections:
            groups = _entities(_SectionReader("Entities", sections["Entities"], layout))
        contents = MshFile(*_nodes_4(nodes), list(_elements_4(elements, groups)), names)
    nodes.finish()
    elements.finish()
    return contents


def _sections(data: bytes) -> dict[str, bytes]:
    sections: dict[str, bytes] = {}
    at = 0
    while heading := re.compile(rb"\$(\w+)[ \t]*(?:\r\n?|\n)").search(data, at):
        name = heading[1].decode()
        start, at = heading.end(), data.find(b"$End" + heading[1], heading.end())
        if at < 0:
            if "MeshFormat" not in (name, *sections):
                break
            raise MshError(f"its ${name.removeprefix('End')} section is incomplete. {_DAMAGED}")
        sections[name] = sections.get(name, b"") + data[start:at]
        at += 1
    return sections


def _format(sections: dict[str, bytes]) -> tuple[int, dict[str, str] | None]:
    """The major version and, if the file is binary, the NumPy types of its numbers."""
    if "MeshFormat" not in sections:
        raise MshError(
            f"this is not a Gmsh mesh, for it has no $MeshFormat section. {_USE_KNOWN_FORMAT}"
        )
    header = re.match(rb"\s*(\d+(?:\.\d*)?)\s+([01])\s+([48])\s*", sections["MeshFormat"])
    if header is None:
        raise MshError(f"its $MeshFormat section cannot be read. {_DAMAGED}")
    version = float(header[1])
    if not (2 <= version <= 2.2 or version == 4.1):
        raise MshError(
            f"it has format {version:g}, which wavegc does not read. {_USE_KNOWN_FORMAT}"
        )
    if header[2] == b"0":
        return int(version), None
    order = "<" if sections["MeshFormat"][header.end() :].startswith(b"\1") else ">"
    size = f"{order}i{int(header[3])}"
    return int(version), {"int": f"{order}i4", "size": size, "real": f"{order}f8"}


def _names(section: bytes) -> dict[tuple[int, int], str]:
    try:
        text = section.decode()
    except UnicodeDecodeError:
        text = section.decode("cp1252", errors="replace")
    found = re.findall(r'(\d)[ \t]+-?(\d{1,18})[ \t]+"([^\r\n]+)"', text)
    return {(int(dim), int(number)): name for dim, number, name in found}


class _SectionReader:
    """The numbers of one section, taken one after another, from text or binary alike."""

    def __init__(self, name: str, body: bytes, layout: dict[str, str] | None) -> None:
        self.damaged = MshError(
            f"its ${name} section has more or fewer entries than its counts say. {_DAMAGED}"
        )
        self.binary, self._layout, self._at = layout is not None, layout or {}, 0
        try:
            self._data = np.frombuffer(body, np.uint8) if layout else np.fromstring(body, sep=" ")
        except ValueError:
            raise MshError(
                f"its ${name} section holds text that is no number. {_DAMAGED}"
            ) from None

    def table(self, rows: int, *columns: tuple[str, int]) -> list[NDArray[Any]]:
        """Take `rows` records, and return an array [rows, width] for each (kind, width)."""
        widths = [width * self._width_of(kind) for kind, width in columns]
        end = self._at + rows * sum(widths)
        if min(rows, *widths) < 0 or max(end, sum(widths)) > len(self._data):
            raise self.damaged
        records, self._at = self._data[self._at : end].reshape(rows, sum(widths)), end
        parts = np.split(records, np.cumsum(widths)[:-1], axis=1)
        return [self._typed(part, kind) for part, (kind, _) in zip(parts, columns, strict=True)]

    def take(self, kind: str, count: int) -> list[Any]:
        return list(self.table(1, (kind, count))[0][0].tolist())

    def count_line(self) -> int:
        """The count that opens a section of version 2, which is text in binary files too."""
        if not self.binary:
            return int(self.take("int", 1)[0])
        line = re.match(rb"(\d+)\r?\n", self._data[:24].tobytes())
        if line is None:
            raise self.damaged
        self._at = line.end()
        return int(line[1])

    def peek(self, width: int, most: int = 1) -> NDArray[np.int64]:
        """As many of the next records of `width` integers as there are, from 1 to `most`."""
        at, left = self._at, (len(self._data) - self._at) // (width * self._width_of("int"))
        (records,) = self.table(max(1, min(most, left)), ("int", width))
        self._at = at
        return records

    def finish(self) -> None:
        """Refuse a section with numbers left over."""
        rest = self._data[self._at :]
        if len(rest.tobytes().strip() if self.binary else rest):
            raise self.damaged

    def _width_of(self, kind: str) -> int:
        return np.dtype(self._layout[kind]).itemsize if self.binary else 1

    def _typed(self, values: NDArray[Any], kind: str) -> NDArray[Any]:
        if self.binary:
            values = np.ascontiguousarray(values).view(self._layout[kind])
        elif kind != "real" and not np.all((np.abs(values) < 2**53) & (values == values.round())):
            raise self.damaged
        return values.astype(np.float64 if kind == "real" else np.int64)


def _shape(code: int) -> ElementType:
    if code not in ELEMENT_TYPES:
        raise MshError(
            f"it has elements of Gmsh type {code}, and wavegc reads those of first and second "
            "order. Mesh again with Mesh.ElementOrder = 2 (space.degree is independent of it)."
        )
    return ELEMENT_TYPES[code]


def _nodes_2(numbers: _SectionReader) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    tags, coordinates = numbers.table(numbers.count_line(), ("int", 1), ("real", 3))
    return tags.ravel(), coordinates


def _elements_2(numbers: _SectionReader) -> Iterator[ElementBlock]:
    """The elements of format 2.2.

    In text, each follows a header (number, type, count of tags). In binary, a header (type, count
    of elements, count of tags) stands before each run of elements.
    """
    left = numbers.count_line()
    while left > 0:
        first, second, tags = numbers.peek(3)[0].tolist()
        shape, count = (_shape(first), second) if numbers.binary else (_shape(second), 1)
        if tags < 0 or count < 1:
            raise numbers.damaged
        # Gmsh repeats the header for every element, so take all that have the same at once.
        row = tags + shape.nodes + numbers.binary
        width = 3 + count * row
        headers = numbers.peek(width, min(1024, left // count))[:, 0 if numbers.binary else 1 : 3]
        alike = int(np.logical_and.accumulate(np.all(headers == headers[0], axis=1)).sum())
        rows = numbers.table(alike, ("int", width))[0][:, 3:].reshape(-1, row)
        physical = np.abs(rows[:, int(numbers.binary)]) if tags else np.zeros(len(rows), np.int64)
        yield ElementBlock(shape, rows[:, -shape.nodes :], physical)
        left -= len(rows)


def _entities(numbers: _SectionReader) -> dict[tuple[int, int], list[int]]:
    """The physical numbers of each (dimension, entity)."""
    groups = {}
    for dim, count in enumerate(numbers.take("size", 4)):
        for _ in range(count):
            (entity,) = numbers.take("int", 1)
            numbers.take("real", 6 if dim else 3)
            groups[dim, entity] = [abs(n) for n in numbers.take("int", *numbers.take("size", 1))]
            if dim:
                numbers.take("int", *numbers.take("size", 1))
    numbers.finish()
    return groups


def _nodes_4(numbers: _SectionReader) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    tags, coordinates = [np.empty((0, 1), np.int64)], [np.empty((0, 3))]
    for _ in range(numbers.take("size", 4)[0]):
        (dim, _, parametric), (count,) = numbers.take("int", 3), numbers.take("size", 1)
        tags += numbers.table(count, ("size", 1))
        coordinates.append(numbers.table(count, ("real", 3), ("real", dim if parametric else 0))[0])
    return np.concatenate(tags).ravel(), np.concatenate(coordinates)


def _elements_4(
    numbers: _SectionReader, groups: dict[tuple[int, int], list[int]]
) -> Iterator[ElementBlock]:
    for _ in range(numbers.take("size", 4)[0]):
        (dim, entity, code), (count,) = numbers.take("int", 3), numbers.take("size", 1)
        shape = _shape(code)
        if shape.dim != dim:
            raise numbers.damaged
        _, nodes = numbers.table(count, ("size", 1), ("size", shape.nodes))
        for physical in groups.get((dim, entity)) or [0]:
            yield ElementBlock(shape, nodes, np.full(count, physical))
