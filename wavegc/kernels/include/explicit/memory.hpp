// The memory variables of constant Q, by the trapezoidal rule: see space/attenuation/memory.py.
//
// Each node has one for each solid, which takes its step together with the node:
//
//     z = decay · z + input,    decay = (2 time - τ) / (2 time + τ).
//
// Where the stiffness relaxes, the input is the sum of the old and the new u. The cells then read
// each term's y = Σ weight · z as they read u. Where the inertia relaxes, the input is the increment
// of u, and what the terms' masses gain in momentum the node loses. memory.py scales z.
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
    const Real *decays, *weights;

    static INLINE MemoryVariables at(const MemoryArguments<Real>& memory, std::ptrdiff_t first) {
        if constexpr (!solids) return {};
        return {reinterpret_cast<Vec*>(memory.variables) + first * solids,
                reinterpret_cast<Vec*>(memory.of_terms) + first, memory.next_term, memory.decays,
                memory.weights};
    }

    // The step of some consecutive nodes.
    template <int count>
    INLINE void step(std::ptrdiff_t first, const Vec (&input)[count], Vec* momentum) const {
        Vec* __restrict own = z + first * solids;
        Vec sums[terms][count] = {};
        UNROLL for (int l = 0; l < solids; ++l) {
            const Real decay = decays[l];
            Real weight[terms];
            UNROLL for (int r = 0; r < terms; ++r)
                weight[r] = weights[l * terms + r];
            UNROLL for (int i = 0; i < count; ++i) {
                const Vec old = own[i * solids + l], next = decay * old + input[i];
                own[i * solids + l] = next;
                UNROLL for (int r = 0; r < terms; ++r)
                    sums[r][i] += weight[r] * (S::inertial ? next - old : next);
            }
        }
        UNROLL for (int r = 0; r < terms; ++r) {
            Vec* __restrict of_term = of_terms + first + r * next_term;
            UNROLL for (int i = 0; i < count; ++i) {
                if constexpr (S::inertial) momentum[i] -= of_term[i] * sums[r][i];
                else of_term[i] = sums[r][i];
            }
        }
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
            memory.boundary_losses[i] += (memory.decays[l] - 1) * z(place, l) * mass(i, l);
    }

    // After it. Returns what the node's momentum loses.
    INLINE Real complete(std::int64_t i, std::int64_t place, Real increment) const {
        Real loss = S::inertial ? memory.boundary_losses[i] : 0;
        for (int l = 0; l < solids; ++l) {
            z(place, l) += increment;
            if constexpr (S::inertial) loss += mass(i, l) * increment;
            for (int r = 0; r < (S::inertial ? 0 : terms); ++r) {
                const std::int64_t at = place + r * memory.next_term * lanes;
                memory.of_terms[at] += memory.weights[l * terms + r] * increment;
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
