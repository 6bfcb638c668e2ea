// What the leapfrog kernel is handed. recurrence.py has the same structures.
//
// Vectors are stored in blocks. A block holds the nodes of `lanes` cells that are neighbours along
// x, without their upper faces, as [component][y][z][x][lane]. Blocks follow in the same order of
// axes. A place is an index into such a vector.
#pragma once

#include "../tensor.hpp"

// An early block has cells at another rank or at a moving wall, whose forces are needed first.
enum Kind { has_cells = 1, is_curved = 2, is_varying = 4, is_damped = 8, is_early = 16 };

// A block is skipped until the field in it, or in a neighbour, has exceeded a threshold.
enum Activity : std::uint8_t { asleep, awake, reached };

// One cell in each lane.
struct BatchRecord {
    std::int64_t kind;
    std::int64_t stretched;              // a bit for each axis that a matched layer stretches
    std::int64_t coefficients, filters;  // where its data start, counted in vectors
};

// A sparse matrix by rows.
template <class Real>
struct SparseRows {
    std::int64_t count;
    const std::int64_t *starts, *columns;
    const Real* values;
};

// MPI's persistent requests. The kernel is not linked to MPI, and calls it through these pointers.
struct Messages {
    int (*start_all)(int, void*);
    int (*wait_all)(int, void*, void*);
    std::int64_t count;
    void *requests, *statuses;
};

// The nodes that are updated one by one: see boundary.py.
template <class Real>
struct BoundaryArguments {
    std::int64_t count, sent_count, driven_count;
    const std::int64_t *places, *sent_places, *driven_places;
    const std::int64_t *share_starts, *shares;  // for each node, its entries in `forces`
    const Real *gain, *keep;                    // a matrix for each node
    Real *carried, *sent, *forces;              // `forces` has our own first, then those received
    Messages messages;
};

// Constant Q: see memory.hpp.
template <class Real>
struct MemoryArguments {
    Real *variables, *of_terms;
    std::int64_t next_term;       // in vectors
    const Real *decays, *weights;  // by solid, and by solid and term
    const Real* boundary_masses;  // by the boundary's node and solid
    Real* boundary_losses;
};

// A function of another library, which may be null.
struct StepObserver {
    void (*function)(void*);
    void* argument;

    void operator()() const {
        if (function) function(argument);
    }
};

template <class Real>
struct StepArguments {
    Real *u, *momentum, *filters;
    const Real *gain, *keep, *coefficients;  // Without a gain, `momentum` only collects -K u.
    const BatchRecord *blocks, *listed;
    const std::int32_t* listed_places;  // [batch][line along x][node][lane]
    Activity* activity;
    std::int64_t block_count, interface_count, listed_count;
    std::int64_t strides[3];  // from a block to the next along each axis
    double threshold;
    double half_step, alpha;  // τ / 2, and α of the matched layers
    const std::int64_t* source_places;
    SparseRows<double> sources, receivers;  // by place and term, and by receiver and place
    BoundaryArguments<Real> boundary;
    MemoryArguments<Real> memory;
};

// One call: some steps, of which every `stride`-th from `first_sample` on is sampled.
template <class Real>
struct StepsToTake {
    std::int64_t steps, terms, first_sample, stride, sum_count;
    const double* amplitudes;  // [step][term]
    double* samples;           // [sample][receiver]
    const double* weights;     // [sample][sum]
    Real* const* sums;
    StepObserver before, after;  // each step
};
