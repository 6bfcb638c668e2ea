// What the correlation of a forward and an adjoint field is handed. program.py has the same
// structures. Vectors have the blocks of explicit/arguments.hpp.
#pragma once

#include "../tensor.hpp"

// The field that is being stepped, and the forward field at every `stride`-th step.
template <class Real>
struct Snapshots {
    const Real* u;
    std::uint8_t* activity;  // 0 for a block at rest
    std::int64_t step;       // at which u stands. The adjoint field counts down.
    std::int64_t stride, block_count;
    std::int64_t first, count;  // the snapshots that are held, by their numbers
    Real* values;
    std::uint8_t* is_written;  // [snapshot][block]
    std::int64_t* woke;        // for each block, the first step at which it was not at rest
};

// The adjoint field, or a filtered copy of it, and the sums of its products. A null one is left out.
template <class Real>
struct AdjointField {
    Real* values;
    Real* recent;  // three steps of the field times J, in turns
    Real *node_filters, *point_filters;
    Real *inertia, *friction, *moduli;
};

template <class Real>
struct CorrelationArguments {
    Snapshots<Real>* snapshots;
    Real* squares;  // of the forward field, or null
    double a;       // α τ / 2

    // A block has an entry of d τ / 2 at its nodes for each axis that a layer stretches there.
    const std::int64_t* entry_starts;
    const Real* node_damping;

    // Batches of cells, one in each lane. The stretched ones come first.
    std::int64_t batch_count, stretched_count;
    const std::int32_t* places;     // [batch][point][lane]
    const std::int64_t* stretched;  // a bit for each axis
    const std::int64_t* starts;     // how many stretched axes the earlier batches have together
    const Real *geometry, *point_damping;

    // Constant Q: each field after the first is Σ_l weights[l][field - 1] z_l.
    std::int64_t field_count, solid_count;
    const AdjointField<Real>* fields;
    const double *rates, *weights;
    Real* memory;  // [block][solid][node]

    Real* slopes;  // If not null, the first field is the stepped one summed twice, and this once.
};

// The trapezoidal filters of explicit/filters.hpp. With a sign of 1 it multiplies by S.
template <int sign, class Vec, class Real>
INLINE Vec stretch(Vec g, Vec& w, Vec e, Real a) {
    const Vec y = sign > 0 ? (w + g) * (1 / (1 + a)) : (w + g) / (1 + a + e);
    w = y + y - w;
    return sign > 0 ? g + e * y : g - e * y;
}
