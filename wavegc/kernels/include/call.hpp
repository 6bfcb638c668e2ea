// What Python hands to a kernel. instance.py has the same structure.
#pragma once

#include "simd.hpp"

template <class Real>
struct KernelArguments {
    // y = (m M + c C + k K) x is computed as (mass M + damping C + K)(scale x), so that the work
    // of K is real. Without K, `scale` is 1.
    double m[2], c[2], scale[2], mass[2], damping[2];
    std::int64_t stiff, damped;
    Real *x, *y;

    // The order of x and y: see interleaving.py. Pairs are a first index and one past the last.
    const std::int32_t *stage_starts, *slots, (*new_slots)[2], *last_slots, *ghosts;
    const std::int32_t *copy_starts, (*copies)[2];

    const Real *metric, *moduli, *inertia, *friction, *reaction;
    const Real *lumped_mass, *lumped_damping, *lumped_reaction;

    // The absorbing sides: the rows of C that they add to, in compressed sparse form.
    std::int64_t side_count;
    const std::int32_t *side_rows, *side_starts, *side_columns;
    const Real* side_values;

    // A matched layer only.
    double gain[2];
    const Real* rates;

    // DG only: the batches in the order in which their traces are first read, and how many of them
    // are due before each batch.
    const std::int32_t *traced, *traced_due, *neighbours;
    const Real* face_data;
    Real* traces;
};

// The widest vectors that a batch fills, for cells with so many values.
template <class Real, int parts, int values>
using BatchSimd =
    Simd<Real, parts, std::min<int>(vector_bytes(values), batch_cells * parts * sizeof(Real))>;

// The cells that one vector holds: a batch, from one of its cells on.
struct Cells {
    std::int64_t batch;
    int first;

    // Their entries of an array [batch][size][batch_cells].
    template <class T>
    INLINE T* in(T* array, int size, int parts = 1) const {
        return array + (batch * size * batch_cells + first) * parts;
    }
};

// `count` coefficients at each of a cell's `points`, or once for the cell if `points` is 1.
template <class Simd, int count, int points>
struct Coefficients {
    const typename Simd::Real* data;

    INLINE Coefficients(const typename Simd::Real* array, Cells cells)
        : data(cells.in(array, points * count)) {}
    INLINE auto operator()(int point, int j = 0) const {
        return Simd::spread(data + (point * count + j) * batch_cells);
    }
};

template <class Simd, int count>
struct Coefficients<Simd, count, 1> {
    typename Simd::Vec values[count];

    INLINE Coefficients(const typename Simd::Real* array, Cells cells) {
        UNROLL for (int j = 0; j < count; ++j)
            values[j] = Simd::spread(cells.in(array, count) + j * batch_cells);
    }
    INLINE auto operator()(int, int j = 0) const { return values[j]; }
};

// An array that is absent counts as zero.
template <class Simd, int count>
struct Coefficients<Simd, count, 0> {
    INLINE Coefficients(const typename Simd::Real*, Cells) {}
    INLINE auto operator()(int, int = 0) const { return typename Simd::Vec{}; }
};
