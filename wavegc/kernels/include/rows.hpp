// The terms of a product that go row by row: the lumped M and C, and the absorbing sides.
#pragma once

#include "call.hpp"

// Gives y its first value: the lumped (m M + c C + k R) x, where R is the reaction's part of K, or
// else 0. This happens a block at a time, just before the cells add to it, so that x and y come
// from memory only once.
template <class S>
struct Start {
    using Simd = typename S::Simd;
    using Real = typename Simd::Real;
    static constexpr int parts = Simd::parts;

    // The rows after the last whole block, ghosts included.
    static void remainder(const KernelArguments<Real>& call) {
        const std::int64_t first = call.owned_rows / block_rows * block_rows;
        clear(call, first, call.local_rows);
        if constexpr (S::lumped)
            Diagonal<typename Simd::OneCell>(call).apply(first, call.owned_rows);
    }

    // Those that the batches from `first` to `last` are the first to use.
    static INLINE void blocks(const KernelArguments<Real>& call, std::int64_t first, std::int64_t last) {
        const Diagonal<Simd> diagonal(call);
        for (int i = call.blocks_due[first], end = call.blocks_due[last]; i < end; ++i) {
            const std::int64_t row = std::int64_t{call.blocks[i]} * block_rows;
            if constexpr (S::lumped) diagonal.apply(row, row + block_rows);
            else clear(call, row, row + block_rows);
        }
    }

private:
    static INLINE void clear(const KernelArguments<Real>& call, std::int64_t first, std::int64_t last) {
        std::memset(call.y + first * parts, 0, (last - first) * parts * sizeof(Real));
    }

    template <class V>
    struct Diagonal {
        const typename V::Factor m, c, k;
        const Real *x, *M, *C, *R;
        Real* y;

        INLINE explicit Diagonal(const KernelArguments<Real>& call)
            : m(V::Factor::of(call.m)),
              c(V::Factor::of(call.c)),
              k(V::Factor::of(call.scale)),
              x(call.x),
              M(call.lumped_mass),
              C(call.damped ? call.lumped_damping : nullptr),
              R(call.stiff ? call.lumped_reaction : nullptr),
              y(call.y) {}

        INLINE void apply(std::int64_t first, std::int64_t last) const {
            for (std::int64_t row = first; row < last; row += V::cells) {
                auto factor = m.scaled(V::spread(M + row));
                if (C) factor = factor + c.scaled(V::spread(C + row));
                if (S::has_reaction && R) factor = factor + k.scaled(V::spread(R + row));
                V::store(y + row * parts, factor * V::load(x + row * parts));
            }
        }
    };
};

// Asks the memory for the blocks that the next batch starts. A burst of requests would stall the
// core, so each call makes a few, in the middle of other work.
template <class S>
class Lookahead {
    using Real = typename S::Simd::Real;
    static constexpr int parts = S::Simd::parts, rows = 8, line = 64 / sizeof(Real);
    static constexpr std::size_t cached_bytes = 1 << 19;  // A shorter vector stays in the cache.
    const Real *x, *y, *M;
    const std::int32_t* blocks;
    std::uint64_t next = 0, end = 0;

public:
    explicit Lookahead(const KernelArguments<Real>& call)
        : x(call.x), y(call.y), M(call.lumped_mass), blocks(call.blocks) {}

    INLINE void aim(const KernelArguments<Real>& call, std::int64_t batch) {
        if (call.owned_rows * parts * sizeof(Real) < cached_bytes) return;
        next = std::uint64_t(call.blocks_due[batch]) * block_rows;
        end = std::uint64_t(call.blocks_due[batch + 1]) * block_rows;
    }

    INLINE void operator()() {
        if (next == end) return;
        const std::int64_t row =
            std::int64_t{blocks[next / block_rows]} * block_rows + next % block_rows;
        UNROLL for (int j = 0; j < rows * parts; j += line) {
            __builtin_prefetch(x + row * parts + j);
            __builtin_prefetch(y + row * parts + j);
            if (S::lumped && j < rows) __builtin_prefetch(M + row + j);
        }
        next += rows;
    }
};

template <class One, class Real>
static void add_sides(const KernelArguments<Real>& call) {
    const auto c = One::Factor::of(call.c);
    const auto term = [&](int j) {
        return call.side_values[j] *
               One::load(call.x + std::int64_t{call.side_columns[j]} * One::parts);
    };
    for (std::int64_t i = 0; i < call.side_count; ++i) {
        typename One::Vec sum{};
        const int end = call.side_starts[i + 1];
        int j = call.side_starts[i];
        // Four at a time, so that they need not wait for one another.
        for (; j + 4 <= end; j += 4) sum += (term(j) + term(j + 1)) + (term(j + 2) + term(j + 3));
        for (; j < end; ++j) sum += term(j);
        Real* to = call.y + std::int64_t{call.side_rows[i]} * One::parts;
        One::store(to, One::load(to) + c * sum);
    }
}
