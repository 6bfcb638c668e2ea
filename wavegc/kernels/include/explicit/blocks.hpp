// One pass over the blocks: each one's cells give their force, and its nodes take their step,
//
//     momentum += force,    u += gain · momentum,    momentum *= keep.
//
// Blocks are visited in rising order. So by a block's turn, the cells below it have read its old
// values and added their forces to its momentum.
#pragma once

#include "force.hpp"

template <class S>
class BlockSweep {
    using Real = typename S::Real;
    using Vec = typename S::Vec;
    static constexpr int dim = S::dim, n = S::n, p = n - 1, components = S::components;
    static constexpr int points = power(n, dim), face = points / n;
    using Values = Vec[components][points];
    using Lanes = std::make_integer_sequence<int, S::lanes>;

    const StepArguments<Real>& call;
    std::ptrdiff_t across[face];  // from a block's start to each point of its cells' lower x face

public:
    static constexpr int nodes = power(p, dim), size = components * nodes;  // of a block

    explicit BlockSweep(const StepArguments<Real>& call) : call(call) {
        for (int point = 0; point < face; ++point) {
            across[point] = 0;
            for (int a = 1; a < dim; ++a) {
                const int i = point / power(n, dim - 1 - a) % n;
                across[point] += i < p ? i * power(p, dim - 1 - a) : call.strides[a] * size;
            }
        }
    }

    void operator()() const {
        Values values;
        Vec carried[components][face];  // the last block's forces on its cells' upper x faces
        bool carries = false;
        for (std::int64_t block = 0; block < call.block_count; ++block) {
            const BatchRecord& batch = call.blocks[block];
            const bool has_force = call.activity[block] != asleep && batch.kind & has_cells;
            if (has_force) {
                gather(block, values);
                cell_force<S>(call, batch, values);
            } else if (call.activity[block] == asleep) {
                carries = false;
                continue;
            } else if (carries) {
                std::memset(values, 0, sizeof values);
            }
            if (has_force || carries) {
                if (!carries) std::memset(carried, 0, sizeof carried);
                pass_on(block, values, carried);
                batch.kind & is_damped ? update<true, true>(block, values)
                                       : update<true, false>(block, values);
            } else {
                batch.kind & is_damped ? update<false, true>(block, values)
                                       : update<false, false>(block, values);
            }
            carries = has_force;
            if (call.activity[block] == awake) wake_neighbours_if_reached(block);
        }
    }

    void wake_neighbours_if_reached(std::int64_t block) const {
        const Vec* u = reinterpret_cast<const Vec*>(call.u) + block * size;
        Vec highest{}, lowest{};
        for (int at = 0; at < size; ++at) {
            highest = u[at] > highest ? u[at] : highest;
            lowest = u[at] < lowest ? u[at] : lowest;
        }
        const auto above = highest - lowest > Real(call.threshold);
        bool any = false;
        for (int lane = 0; lane < S::lanes; ++lane) any |= above[lane];
        if (!any) return;
        call.activity[block] = reached;
        for (int neighbour = 0; neighbour < power(3, dim); ++neighbour) {
            std::int64_t other = block;
            for (int a = 0; a < dim; ++a) other += (neighbour / power(3, a) % 3 - 1) * call.strides[a];
            if (0 <= other && other < call.block_count && call.activity[other] == asleep)
                call.activity[other] = awake;
        }
    }

private:
    // The lanes of a and b side by side, from the one at `offset` on.
    template <int offset, int... lane>
    static INLINE Vec window(Vec a, Vec b, std::integer_sequence<int, lane...>) {
#if defined(__clang__) || __GNUC__ >= 12
        return __builtin_shufflevector(a, b, (lane + offset)...);
#else
        return __builtin_shuffle(a, b, decltype(a < b){(lane + offset)...});
#endif
    }

    // Whether a point of an x face lies in the cell's own block, and where in it.
    static constexpr bool is_own(int point) { return point % n < p && (dim == 2 || point / n < p); }
    static constexpr int own_node(int point) { return point / n * p + point % n; }

    INLINE std::ptrdiff_t offset(int point) const {
        return is_own(point) ? own_node(point) : across[point];
    }

    INLINE void gather(std::int64_t block, Values& values) const {
        ROLLED for (int c = 0; c < components; ++c) {
            const Vec* __restrict u = reinterpret_cast<const Vec*>(call.u) + block * size + c * nodes;
            UNROLL for (int point = 0; point < face; ++point) {
                const Vec* column = u + offset(point);
                UNROLL for (int i = 0; i < p; ++i)
                    values[c][i * face + point] = column[i * (nodes / p)];
                values[c][p * face + point] = window<1>(column[0], column[size], Lanes{});
            }
        }
    }

    // Moves the forces on the upper faces to the cells and blocks that own those nodes.
    INLINE void pass_on(std::int64_t block, Values& force, Vec (&carried)[components][face]) const {
        ROLLED for (int c = 0; c < components; ++c) {
            Vec* __restrict momentum = reinterpret_cast<Vec*>(call.momentum) + block * size + c * nodes;
            UNROLL for (int point = 0; point < face; ++point) {
                const Vec upper = force[c][p * face + point];
                force[c][point] += window<S::lanes - 1>(carried[c][point], upper, Lanes{});
                carried[c][point] = upper;
                if (is_own(point)) continue;
                Vec* column = momentum + across[point];
                UNROLL for (int i = 0; i < p; ++i)
                    column[i * (nodes / p)] += force[c][i * face + point];
            }
        }
    }

    template <bool forced, bool damped>
    INLINE void update(std::int64_t block, const Values& force) const {
        Vec* __restrict u = reinterpret_cast<Vec*>(call.u) + block * size;
        Vec* __restrict momentum = reinterpret_cast<Vec*>(call.momentum) + block * size;
        const Vec* __restrict gain = reinterpret_cast<const Vec*>(call.gain) + block * nodes;
        const Vec* __restrict keep = reinterpret_cast<const Vec*>(call.keep) + block * nodes;
        ROLLED for (int i = 0; i < p; ++i) {
            UNROLL for (int point = 0; point < face; ++point) {
                if (!is_own(point)) continue;
                const int node = i * (nodes / p) + own_node(point);
                UNROLL for (int c = 0; c < components; ++c) {
                    Vec sum = momentum[c * nodes + node];
                    if constexpr (forced) sum += force[c][i * face + point];
                    u[c * nodes + node] += gain[node] * sum;
                    if constexpr (forced || damped)
                        momentum[c * nodes + node] = damped ? keep[node] * sum : sum;
                }
            }
        }
    }
};
