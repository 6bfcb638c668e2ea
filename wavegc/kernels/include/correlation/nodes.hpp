// The work on whole blocks: keeping the forward field u, and its products with the adjoint field λ
// at the nodes. With δ for the central difference, and J for the product of the stretchings,
//
//     inertia += u · δ²(J λ),    friction += u · 2 δ(J λ).
#pragma once

#include "arguments.hpp"

template <class S>
struct Blocks {
    using Real = typename S::Real;
    using Vec = typename S::Vec;
    static constexpr int components = S::components, nodes = power(S::n - 1, S::dim);
    static constexpr int size = components * nodes;

    static INLINE Vec* at(const Real* values, std::int64_t block, int length = size) {
        return reinterpret_cast<Vec*>(const_cast<Real*>(values)) + block * length;
    }

    // The place of that step's snapshot among those held, or -1.
    static INLINE std::int64_t held(const Snapshots<Real>& all, std::int64_t step) {
        const std::int64_t place = step / all.stride - all.first;
        return step >= 0 && step % all.stride == 0 && 0 <= place && place < all.count ? place : -1;
    }

    // Whether the adjoint field has reached a block, and the forward one had by then.
    static INLINE bool is_in_both(const Snapshots<Real>& all, std::int64_t block) {
        return all.activity[block] && all.woke[block] <= all.step + 1;
    }

    static void keep(Snapshots<Real>& all) {
        const std::int64_t step = all.step++, place = held(all, step);
        for (std::int64_t block = 0; step % all.stride == 0 && block < all.block_count; ++block) {
            if (all.activity[block]) all.woke[block] = std::min(all.woke[block], step);
            const std::int64_t to = place * all.block_count + block;
            if (place < 0 || !(all.activity[block] || all.is_written[to])) continue;
            std::memcpy(at(all.values, to), at(all.u, block), sizeof(Vec) * size);
            all.is_written[to] = all.activity[block];
        }
    }

    // After the adjoint field's step back, when all three steps around the last one are known.
    static void correlate(const CorrelationArguments<Real>& call) {
        Snapshots<Real>& all = *call.snapshots;
        const std::int64_t middle = all.step--, place = held(all, middle);
        const bool is_wanted = (middle + all.stride) % all.stride <= 2;
        for (std::int64_t block = 0; block < all.block_count; ++block) {
            const Vec* u = at(all.values, place * all.block_count + block);
            if (call.squares && place >= 0 && all.woke[block] <= middle) add_squares(call, block, u);
            // Where the forward field is still at rest, the adjoint one cannot meet it any more.
            if (all.woke[block] - all.stride >= middle) all.activity[block] = 0;
            if (!is_in_both(all, block)) continue;
            if (call.slopes) sum_twice(call, block);
            if (call.solid_count) relax(call, block);
            for (std::int64_t number = 0; number < call.field_count; ++number) {
                const AdjointField<Real>& field = call.fields[number];
                if (!field.recent) continue;
                const auto recent = [&](std::int64_t step) {
                    return at(field.recent, 3 * block + (step + 3) % 3);
                };
                multiply_by_j(call, field, block, is_wanted ? recent(middle - 1) : nullptr);
                if (place < 0) continue;
                add_products(field, block, u, recent(middle + 1), recent(middle), recent(middle - 1));
            }
        }
    }

private:
    // The filters take every step, also where the result is not wanted.
    static INLINE void multiply_by_j(const CorrelationArguments<Real>& call,
                                     const AdjointField<Real>& field, std::int64_t block, Vec* out) {
        const std::int64_t first = call.entry_starts[block], last = call.entry_starts[block + 1];
        const Vec* in = at(field.values, block);
        if (first == last) {
            if (out) std::memcpy(out, in, sizeof(Vec) * size);
            return;
        }
        Vec unwanted[size];
        if (!out) out = unwanted;
        const Real a = call.a;
        for (std::int64_t entry = first; entry < last; ++entry, in = out) {
            const Vec* e = at(call.node_damping, entry, nodes);
            Vec* w = at(field.node_filters, entry);
            for (int c = 0, i = 0; c < components; ++c) {
                for (int node = 0; node < nodes; ++node, ++i)
                    out[i] = stretch<1>(in[i], w[i], e[node], a);
            }
        }
    }

    // The adjoint field's own time runs from `before` to `after`.
    static INLINE void add_products(const AdjointField<Real>& field, std::int64_t block, const Vec* u,
                                    const Vec* before, const Vec* now, const Vec* after) {
        Vec* inertia = at(field.inertia, block, nodes);
        for (int c = 0, i = 0; c < components; ++c) {
            for (int node = 0; node < nodes; ++node, ++i)
                inertia[node] += u[i] * ((after[i] - now[i]) - (now[i] - before[i]));
        }
        // An absorbing side couples the components, and then each pair has a sum of its own.
        constexpr int sums = S::coupled ? components * components : 1;
        for (int pair = 0; field.friction && pair < components * components; ++pair) {
            const int i = pair / components * nodes, k = pair % components * nodes;
            if (!S::coupled && i != k) continue;
            Vec* friction = at(field.friction, block * sums + pair % sums, nodes);
            for (int node = 0; node < nodes; ++node)
                friction[node] += u[k + node] * (after[i + node] - before[i + node]);
        }
    }

    static INLINE void add_squares(const CorrelationArguments<Real>& call, std::int64_t block,
                                   const Vec* u) {
        Vec* squares = at(call.squares, block, nodes);
        for (int i = 0; i < size; ++i) squares[i % nodes] += u[i] * u[i];
    }

    static INLINE void sum_twice(const CorrelationArguments<Real>& call, std::int64_t block) {
        const Vec* stepped = at(call.snapshots->u, block);
        Vec *values = at(call.fields[0].values, block), *slopes = at(call.slopes, block);
        for (int i = 0; i < size; ++i) values[i] += slopes[i], slopes[i] += stepped[i];
    }

    // z = λ / (1 + time · p) by the trapezoidal rule, for each solid of constant Q.
    static INLINE void relax(const CorrelationArguments<Real>& call, std::int64_t block) {
        const std::int64_t terms = call.field_count - 1;
        const Vec* in = at(call.fields[0].values, block);
        Vec z[size];
        for (std::int64_t l = 0; l < call.solid_count; ++l) {
            Vec* w = at(call.memory, block * call.solid_count + l);
            const Real rate = call.rates[l];
            for (int i = 0; i < size; ++i) {
                z[i] = w[i] + rate * (in[i] - w[i]);
                w[i] = z[i] + z[i] - w[i];
            }
            for (std::int64_t r = 0; r < terms; ++r) {
                Vec* y = at(call.fields[1 + r].values, block);
                const Real weight = call.weights[l * terms + r];
                for (int i = 0; i < size; ++i) y[i] = (l ? y[i] : Vec{}) + weight * z[i];
            }
        }
    }
};
