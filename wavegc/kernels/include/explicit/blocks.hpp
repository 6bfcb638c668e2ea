// One pass over the blocks: each one's cells give their force, and its nodes take their step.
//
// Blocks are visited in rising order. So by a block's turn, the cells below it have read its old
// values and added their forces to its momentum.
#pragma once

#include "force.hpp"

template <class S>
class BlockSweep {
    using Real = typename S::Real;
    using Vec = typename S::Vec;
    using Nodes = BatchNodes<S>;
    static constexpr int dim = S::dim, n = S::n, p = n - 1, components = S::components;
    static constexpr int nodes = Nodes::nodes, size = Nodes::size;

    const StepArguments<Real>& call;
    std::ptrdiff_t starts[Nodes::lines];

public:
    explicit BlockSweep(const StepArguments<Real>& call) : call(call) {
        for (int line = 0; line < Nodes::lines; ++line) {
            starts[line] = 0;
            for (int a = 1; a < dim; ++a) {
                const int i = line / power(n, dim - 1 - a) % n;
                starts[line] += i < p ? i * power(p, dim - a) : call.strides[a] * size;
            }
        }
    }

    // The `early` pass only collects the early blocks' forces. The other one does all the rest.
    void operator()(bool early) const {
        Vec carried[Nodes::lines][components];
        bool carries = false;
        for (std::int64_t block = 0; block < call.block_count; ++block) {
            const BatchRecord& batch = call.blocks[block];
            const bool has_force = batch.kind & has_cells && early == bool(batch.kind & is_early);
            if (call.activity[block] == asleep || (early && !has_force && !carries)) {
                carries = false;
                continue;
            }
            const auto keep = reinterpret_cast<const Vec*>(call.keep) + block * nodes;
            const Nodes own{reinterpret_cast<Vec*>(call.u) + block * size,
                            reinterpret_cast<Vec*>(call.momentum) + block * size,
                            starts, nodes, false, call.gain && !early ? nodes : 0,
                            reinterpret_cast<const Vec*>(call.gain) + block * nodes,
                            batch.kind & is_damped ? keep : nullptr, carried,
                            MemoryVariables<S>::at(call.memory, block * size)};
            if (has_force) {
                if (!carries) std::memset(carried, 0, sizeof carried);
                cell_force<S>(call, batch, own);
            } else if (carries) {
                for (int at = 0; at < Nodes::lines * components; ++at)
                    own.add_force(at % components, at / components, {});
            } else {
                drift(own);
            }
            carries = has_force;
            if (!early && call.activity[block] == awake) wake_neighbours_if_reached(block);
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
            for (int a = 0; a < dim; ++a)
                other += (neighbour / power(3, a) % 3 - 1) * call.strides[a];
            if (0 <= other && other < call.block_count && call.activity[other] == asleep)
                call.activity[other] = awake;
        }
    }

private:
    // The step of a block on which none of its own cells acts.
    static INLINE void drift(const Nodes& own) {
        for (int c = 0; c < components; ++c) {
            Vec *u = own.u + c * nodes, *momentum = own.momentum + c * nodes;
            for (int node = 0; node < own.stepped; ++node) {
                if constexpr (S::solids > 0) {
                    if (node % p == 0) own.step_with_memory(c, node, momentum + node);
                } else {
                    u[node] += own.gain[node] * momentum[node];
                    if (own.keep) momentum[node] *= own.keep[node];
                }
            }
        }
    }
};
