"""Gmsh files made of blocks of cells, for tests."""

from itertools import permutations

import numpy as np

CELLS = ("triangle", "quadrilateral", "tetrahedron", "hexahedron")
TYPES = {
    (2, 3): 2,
    (2, 4): 3,
    (2, 6): 9,
    (2, 9): 10,
    (3, 4): 4,
    (3, 8): 5,
    (3, 10): 11,
    (3, 27): 12,
}
SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
# The corners between which each further node of a second-order cell lies, in Gmsh's order.
MIDDLES = {
    "triangle": "01 12 02",
    "quadrilateral": "01 12 23 03 0123",
    "tetrahedron": "01 12 02 03 23 13",
    "hexahedron": "01 03 04 12 15 23 26 37 45 47 56 67 0123 0145 0347 1256 2367 4567 01234567",
}


def dimension(cell):
    return 2 if cell in CELLS[:2] else 3


def block(cell, lower, upper, counts, order=1):
    """The nodes [cell, node, dim] of a box. In 2D the arguments' third entries are ignored."""
    dim = dimension(cell)
    lower, upper, counts = (np.broadcast_to(x, 3)[:dim] for x in (lower, upper, counts))
    if cell in CELLS[::2]:
        steps = np.eye(dim)[list(permutations(range(dim)))]
        pattern = np.pad(steps.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
    else:
        pattern = np.array([SQUARE if dim == 2 else [(*xy, z) for z in (0, 1) for xy in SQUARE]])
    if order == 2:
        middles = [pattern[:, list(map(int, word))].mean(1) for word in MIDDLES[cell].split()]
        pattern = np.concatenate([pattern, np.stack(middles, axis=1)], axis=1)
    origins = np.indices(counts).reshape(dim, -1).T
    share = (origins[:, None, None] + pattern).reshape(-1, *pattern.shape[1:]) / counts
    return (1 - share) * lower + share * upper


def write(path, parts, place=lambda x: x, lines=()):
    """Cells share their equal nodes within a part only. `place` then moves the nodes [n, dim].

    `lines` are (part, start, end) in 2D, and make up physical group 7.
    """
    dim, points, elements, numbering = parts[0].shape[2], [], [], []
    for part in parts:
        unique, numbers = np.unique(part.reshape(-1, dim).round(14), axis=0, return_inverse=True)
        numbering.append({tuple(x): len(points) + 1 + i for i, x in enumerate(unique.tolist())})
        for row in (numbers.reshape(len(part), -1) + len(points) + 1).tolist():
            elements.append([TYPES[dim, len(row)], 2, 1, 1, *row])
        points += place(unique).tolist()
    elements += [[1, 2, 7, 7, numbering[part][a], numbering[part][b]] for part, a, b in lines]
    text = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat"]
    for name, rows in [("Nodes", [[*x, 0][:3] for x in points]), ("Elements", elements)]:
        body = [" ".join(f"{x:.16g}" for x in (i, *row)) for i, row in enumerate(rows, start=1)]
        text += [f"${name}", str(len(rows)), *body, f"$End{name}"]
    path.write_text("\n".join(text))
    return path
