// A batch's nodes in the vectors, by its cells' lines along x. The force kernels read u here, and
// hand back each line's force as soon as it is whole. The nodes of that line then take their step,
//
//     momentum += force,    u += gain · momentum,    momentum *= keep,
//
// unless they belong to a later block, which only collects the force.
#pragma once

#include "memory.hpp"

template <class S>
struct BatchNodes {
    using Vec = typename S::Vec;
    static constexpr int dim = S::dim, n = S::n, p = n - 1, components = S::components;
    static constexpr int lines = power(n, dim - 1);
    static constexpr int nodes = power(p, dim), size = components * nodes;  // of a block

    Vec *u, *momentum;
    const std::ptrdiff_t* starts;  // of each line's first p nodes in them
    std::ptrdiff_t next_component;
    // A line's last node is the first of the next lane or block. Listed cells have a copy instead.
    bool is_listed;
    std::ptrdiff_t stepped;      // The nodes before this place take their step.
    const Vec *gain, *keep;      // `keep` is null without damping
    Vec (*carried)[components];  // the last block's forces on each line's last node
    MemoryVariables<S> memory;

    // For reading u, or from 1 on the field of a term of constant Q. A copy of the whole structure
    // would stay in memory, and halve the speed.
    INLINE BatchNodes field(int number) const {
        Vec* values = number ? memory.of_terms + (number - 1) * memory.next_term : u;
        return {values, nullptr, starts, next_component, is_listed};
    }

    INLINE Vec inner(int c, int line, int i) const {
        return u[starts[line] + c * next_component + i];
    }

    INLINE Vec last(int c, int line) const {
        if (is_listed) return inner(c, line, p);
        return window<1>(inner(c, line, 0), inner(c, line, size), Lanes{});
    }

    INLINE Line<Vec, n> along_x(int c, int line) const {
        Line<Vec, n> values;
        UNROLL for (int i = 0; i < n; ++i)
            values.at[i] = i < p ? inner(c, line, i) : last(c, line);
        return values;
    }

    // The values at position i of n lines that lie `step` apart.
    template <int step>
    INLINE Line<Vec, n> across(int c, int line, int i) const {
        Line<Vec, n> values;
        if (i < p) {
            UNROLL for (int j = 0; j < n; ++j)
                values.at[j] = inner(c, line + j * step, i);
        } else {
            UNROLL for (int j = 0; j < n; ++j)
                values.at[j] = last(c, line + j * step);
        }
        return values;
    }

    INLINE void add_force(int c, int line, Line<Vec, n> force) const {
        const std::ptrdiff_t start = starts[line];
        Vec* __restrict sum = momentum + start + c * next_component;
        if (is_listed) {
            UNROLL for (int i = 0; i < n; ++i)
                sum[i] = force.at[i];
            return;
        }
        force.at[0] += window<S::lanes - 1>(carried[line][c], force.at[p], Lanes{});
        carried[line][c] = force.at[p];
        UNROLL for (int i = 0; i < p; ++i)
            force.at[i] += sum[i];
        if constexpr (S::solids > 0) {
            if (start < stepped) step_with_memory(c, start, force.at);
        } else if (start < stepped) {
            Vec* __restrict field = u + start + c * next_component;
            UNROLL for (int i = 0; i < p; ++i)
                field[i] += gain[start + i] * force.at[i];
            if (keep) {
                UNROLL for (int i = 0; i < p; ++i)
                    force.at[i] *= keep[start + i];
            }
        }
        UNROLL for (int i = 0; i < p; ++i)
            sum[i] = force.at[i];
    }

    // The step of p consecutive nodes, whose momenta are in `sum` before and after.
    INLINE void step_with_memory(int c, std::ptrdiff_t start, Vec* sum) const {
        Vec* __restrict field = u + start + c * next_component;
        Vec input[p];
        UNROLL for (int i = 0; i < p; ++i) {
            const Vec before = field[i], increment = gain[start + i] * sum[i];
            field[i] = before + increment;
            input[i] = S::inertial ? increment : before + field[i];
        }
        if (keep) {
            UNROLL for (int i = 0; i < p; ++i)
                sum[i] *= keep[start + i];
        }
        memory.step(start + c * next_component, input, sum);
    }

    // Fetches one piece of what the next block will be the first to touch: its neighbour along z,
    // and a face of that one's neighbour along y. The kernels spread these calls over their work.
    // In 2D a block is small, and the processor does as well by itself, but for constant Q.
    template <int pieces>
    INLINE void prefetch(int piece) const {
        if constexpr (S::solids > 0) {
            fetch<S::solids * size, pieces>(memory.z + (dim == 2) * S::solids * size, piece);
            fetch<size, pieces>(memory.of_terms + starts[p] + 2 * size, piece);
        }
        if constexpr (dim == 3) {
            fetch<size, pieces>(u + starts[p] + 2 * size, piece);
            fetch<size, pieces>(momentum + starts[p] + size, piece);
            fetch<nodes, pieces>(gain + nodes, piece);
            const std::ptrdiff_t face = starts[lines - 1] + piece % components * nodes;
            fetch<nodes / p, pieces / components>(u + face + 2 * size, piece / components);
            fetch<nodes / p, pieces / components>(momentum + face + size, piece / components);
        }
    }

private:
    using Lanes = std::make_integer_sequence<int, S::lanes>;

    // The lanes of a and b side by side, from the one at `offset` on.
    template <int offset, int... lane>
    static INLINE Vec window(Vec a, Vec b, std::integer_sequence<int, lane...>) {
#if defined(__clang__) || __GNUC__ >= 12
        return __builtin_shufflevector(a, b, (lane + offset)...);
#else
        return __builtin_shuffle(a, b, decltype(a < b){(lane + offset)...});
#endif
    }

    template <int count, int pieces>
    static INLINE void fetch(const Vec* first, int piece) {
        constexpr int bytes = (count * sizeof(Vec) + pieces - 1) / pieces;
        UNROLL for (int at = 0; at < bytes; at += 64)
            __builtin_prefetch(reinterpret_cast<const char*>(first) + piece * bytes + at, 0, 2);
    }
};
