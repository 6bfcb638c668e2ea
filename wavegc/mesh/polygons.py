"""Many convex polygons at once, as corners [polygon, corner, dim]. In 2D they are segments."""

from __future__ import annotations

import numpy as np

from wavegc.arrays import Array


def unit_normals(corners: Array) -> Array:
    """To the right of a segment, or toward the side from which the corners run anticlockwise."""
    a, b, c, d = (corners[..., i % corners.shape[-2], :] for i in range(4))
    # In 3D the diagonals span the plane; a triangle's fourth corner is its first.
    normals = (b - a)[..., ::-1] * [1, -1] if corners.shape[-1] == 2 else np.cross(c - a, d - b)
    return np.asarray(normals / np.linalg.norm(normals, axis=-1, keepdims=True))


def clip(corners: Array, normals: Array, points: Array) -> Array:
    """The part of each polygon behind a plane, by Sutherland and Hodgman's method.

    The result has one corner more, and repeats its last as needed. An empty one is a single point.
    """
    heights = np.einsum("pcx,px->pc", corners - points[:, None], normals)
    following, next_heights = np.roll(corners, -1, axis=1), np.roll(heights, -1, axis=1)
    crosses = (heights <= 0) != (next_heights <= 0)
    share = heights / np.where(crosses, heights - next_heights, np.inf)
    crossings = corners + share[..., None] * (following - corners)
    count, width, dim = corners.shape
    candidates = np.stack([corners, crossings], axis=2).reshape(count, 2 * width, dim)
    kept = np.stack([heights <= 0, crosses], axis=2).reshape(count, 2 * width)
    slots = np.minimum(np.arange(width + 1), np.maximum(kept.sum(axis=1) - 1, 0)[:, None])
    order = np.take_along_axis(np.argsort(~kept, axis=1, kind="stable"), slots, axis=1)
    return np.take_along_axis(candidates, order[..., None], axis=1)


def widths_and_centroids(corners: Array) -> tuple[Array, Array]:
    """A segment's width is its length. A polygon's is its area over its extent."""
    lower, upper = corners.min(axis=1), corners.max(axis=1)
    extents = np.linalg.norm(upper - lower, axis=1)
    if corners.shape[2] == 2:
        return extents, (lower + upper) / 2
    spokes, tiny = corners[:, 1:] - corners[:, :1], np.finfo(float).tiny
    areas = np.linalg.norm(np.cross(spokes[:, :-1], spokes[:, 1:]), axis=2) / 2
    moments = np.einsum("pt,ptx->px", areas, spokes[:, :-1] + spokes[:, 1:]) / 3
    area = areas.sum(axis=1)
    return area / (extents + tiny), corners[:, 0] + moments / (area + tiny)[:, None]
