// The memory variables of constant Q, by the trapezoidal rule: see space/attenuation/memory.py.
//
// Each node has one for each solid, which takes its step together with the node:
//
//     z += rate · (input - 2 z),    rate = τ / (τ + 2 time).
//
// Where the stiffness relaxes, the input is the sum of the old and the new u. The cells then read
// each term's y = Σ weight · z as they read u. Where the inertia relaxes, the input is twice the
// increment of u, and what the terms' masses gain in momentum the node loses.
#pragma once

#include "arguments.hpp"

template <class S>
struct MemoryVariables {
    using Real = typename S::Real;
    using Vec = typename S::Vec;
    static constexpr int solids = S::solids, terms = S::terms, lanes = S::lanes;

    // Of one block, with the node last: z is [node][solid], and the terms' arrays lie apart.
    Vec *z, *of_terms;
    std::ptrdiff_t next_term;
    const Real *rates, *weights;

    static INLINE MemoryVariables at(const MemoryArguments<Real>& memory, std::ptrdiff_t first) {
        if constexpr (!solids) return {};
        return {reinterpret_cast<Vec*>(memory.variables) + first * solids,
                reinterpret_cast<Vec*>(memory.of_terms) + first, memory.next_term, memory.rates,
                memory.weights};
    }

    // The step of one node, whose u was `before`. Returns what its momentum loses.
    INLINE Vec step(std::ptrdiff_t node, Vec before, Vec increment) const {
        const Vec input = increment + (S::inertial ? increment : before + before);
        Vec sums[terms] = {}, loss = {};
        UNROLL for (int l = 0; l < solids; ++l) {
            const Vec old = z[node * solids + l], change = rates[l] * (input - 2 * old);
            z[node * solids + l] = old + change;
            UNROLL for (int r = 0; r < terms; ++r)
                sums[r] += weights[l * terms + r] * (S::inertial ? change : old + change);
        }
        UNROLL for (int r = 0; r < terms; ++r) {
            if constexpr (S::inertial) loss += of_terms[node + r * next_term] * sums[r];
            else of_terms[node + r * next_term] = sums[r];
        }
        return loss;
    }
};

// The sweep steps the variables of the boundary's nodes as if those stood still, and with no mass.
// This adds the rest, for entry i of the boundary's places.
template <class S>
struct BoundaryMemory {
    using Real = typename S::Real;
    static constexpr int solids = S::solids, terms = S::terms, lanes = S::lanes;
    const MemoryArguments<Real>& memory;

    // Before the sweep.
    INLINE void note_decay(std::int64_t i, std::int64_t place) const {
        memory.boundary_losses[i] = 0;
        for (int l = 0; l < solids; ++l)
            memory.boundary_losses[i] -= 2 * memory.rates[l] * z(place, l) * mass(i, l);
    }

    // After it. Returns what the node's momentum loses.
    INLINE Real complete(std::int64_t i, std::int64_t place, Real increment) const {
        Real loss = S::inertial ? memory.boundary_losses[i] : 0;
        for (int l = 0; l < solids; ++l) {
            const Real change = memory.rates[l] * (S::inertial ? 2 * increment : increment);
            z(place, l) += change;
            if constexpr (S::inertial) loss += mass(i, l) * change;
            for (int r = 0; r < (S::inertial ? 0 : terms); ++r) {
                const std::int64_t at = place + r * memory.next_term * lanes;
                memory.of_terms[at] += memory.weights[l * terms + r] * change;
            }
        }
        return loss;
    }

private:
    INLINE Real& z(std::int64_t place, int l) const {
        return memory.variables[(place / lanes * solids + l) * lanes + place % lanes];
    }

    INLINE Real mass(std::int64_t i, int l) const { return memory.boundary_masses[i * solids + l]; }
};
