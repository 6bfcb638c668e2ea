// The parts of a product that go row by row: the lumped terms, the absorbing sides, and the copies
// of rows that interleaving.py describes.
#pragma once

#include "call.hpp"

template <class S>
struct RowTerms {
    using Simd = typename S::Simd;
    using One = typename Simd::OneCell;
    using Real = typename Simd::Real;
    using Call = KernelArguments<Real>;
    static constexpr std::int64_t parts = Simd::parts, slot_rows = S::components * batch_cells;

    // Gives y its first value in a range of slots: the lumped (m M + c C + k R) x, where R is the
    // reaction's part of K, or else 0. This happens just before the first cell adds to them.
    static INLINE void start(const Call& call, const std::int32_t* slots) {
        const std::int64_t first = slots[0] * slot_rows, last = slots[1] * slot_rows;
        if constexpr (!S::lumped) return clear(call, first, last);
        using Factor = typename Simd::Factor;
        const Factor m = Factor::of(call.m), c = Factor::of(call.c), k = Factor::of(call.scale);
        const Real *x = call.x, *M = call.lumped_mass;
        const Real* C = call.damped ? call.lumped_damping : nullptr;
        const Real* R = call.stiff ? call.lumped_reaction : nullptr;
        Real* y = call.y;
        for (std::int64_t row = first; row < last; row += Simd::cells) {
            Factor factor = m.scaled(Simd::spread(M + row));
            if (C) factor = factor + c.scaled(Simd::spread(C + row));
            if (S::has_reaction && R) factor = factor + k.scaled(Simd::spread(R + row));
            Simd::store(y + row * parts, factor * Simd::load(x + row * parts));
        }
    }

    // Starts all the rows that no cell has started so far, and adds the absorbing sides.
    static void complete(const Call& call) {
        start(call, call.last_slots);
        clear(call, call.ghosts[0], call.ghosts[1]);
        if (call.damped) add_sides(call);
    }

    // The copies of x take their originals' values: group 0 those of owned rows, 1 those of ghosts.
    static void fill_copies(const Call& call, int group) {
        Real* x = call.x;
        const auto* copies = call.copies;
        for (int i = call.copy_starts[group], end = call.copy_starts[group + 1]; i < end; ++i)
            One::store(x + copies[i][0] * parts, One::load(x + copies[i][1] * parts));
    }

    // The copies of y are added to their originals, and become zero.
    static void empty_copies(const Call& call, int group) {
        Real* y = call.y;
        const auto* copies = call.copies;
        for (int i = call.copy_starts[group], end = call.copy_starts[group + 1]; i < end; ++i) {
            Real *copy = y + copies[i][0] * parts, *original = y + copies[i][1] * parts;
            One::store(original, One::load(original) + One::load(copy));
            One::store(copy, typename One::Vec{});
        }
    }

private:
    static INLINE void clear(const Call& call, std::int64_t first, std::int64_t last) {
        std::memset(call.y + first * parts, 0, (last - first) * parts * sizeof(Real));
    }

    static void add_sides(const Call& call) {
        const auto c = One::Factor::of(call.c);
        const auto term = [&](int j) {
            return call.side_values[j] * One::load(call.x + call.side_columns[j] * parts);
        };
        for (std::int64_t i = 0; i < call.side_count; ++i) {
            typename One::Vec sum{};
            const int end = call.side_starts[i + 1];
            int j = call.side_starts[i];
            // Four at a time, so that they need not wait for one another.
            for (; j + 4 <= end; j += 4)
                sum += (term(j) + term(j + 1)) + (term(j + 2) + term(j + 3));
            for (; j < end; ++j) sum += term(j);
            Real* to = call.y + call.side_rows[i] * parts;
            One::store(to, One::load(to) + c * sum);
        }
    }
};
