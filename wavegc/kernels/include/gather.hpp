// Between the rows of a global vector and the values of a few cells.
//
// A cell's nodes are listed in the order of S::position. The first S::run of them are consecutive
// in memory (the interior, or all of a DG cell): only their start is stored, and they move in whole
// vectors, which are then transposed. The loose ones move a cell at a time.
#pragma once

#include "call.hpp"
#include "tensor.hpp"

template <class S>
struct Nodes {
    using Simd = typename S::Simd;
    using Real = typename Simd::Real;
    using Vec = typename Simd::Vec;
    static constexpr int points = Tensor<S>::points, components = S::components;
    static constexpr int parts = Simd::parts, width = Simd::cells;
    static constexpr int loose = points - S::run, listed = loose + (S::run > 0);
    static constexpr int paired =
        components > 1 && width > 1 ? 2 : 0;  // components that move together
    using Values = Vec[components][points];

    const std::int32_t* nodes;

    INLINE Nodes(const KernelArguments<Real>& call, Cells cells) : nodes(cells.in(call.nodes, listed)) {}

    // u = scale · x
    INLINE void gather(const Real* x, const typename Simd::Factor scale, Values& u) const {
        for (int j = 0; j < loose; ++j) {
            Vec v[components];
            if constexpr (paired) {
                v[0] = Simd::template join<2 * parts>([&](int i) { return x + offset(j, 2 * i); });
                v[1] =
                    Simd::template join<2 * parts>([&](int i) { return x + offset(j, 2 * i + 1); });
                Simd::pair_up(v[0], v[1]);
            }
            UNROLL for (int c = paired; c < components; ++c) {
                v[c] = Simd::template join<parts>(
                    [&](int cell) { return x + offset(j, cell) + c * parts; });
            }
            UNROLL for (int c = 0; c < components; ++c)
                u[c][S::position[S::run + j]] = scale * v[c];
        }
        for (int row = 0; row < S::run * components; row += width) {
            Vec square[width];
            UNROLL for (int cell = 0; cell < width; ++cell)
                square[cell] = Simd::load(x + offset(loose, cell) + row * parts);
            Simd::transpose(square);
            UNROLL for (int i = 0; i < width; ++i)
                in_run(u, row + i) = scale * square[i];
        }
    }

    // y += u. The cells take turns, since they may share nodes. Calls `meanwhile` now and then.
    template <class Meanwhile>
    INLINE void scatter(Values& u, Real* y, Meanwhile& meanwhile) const {
        for (int row = 0; row < S::run * components; row += width) {
            meanwhile();
            Vec square[width];
            UNROLL for (int i = 0; i < width; ++i)
                square[i] = in_run(u, row + i);
            Simd::transpose(square);
            UNROLL for (int cell = 0; cell < width; ++cell) {
                Simd::template add_piece<Simd::lanes>(y + offset(loose, cell) + row * parts,
                                                      square[cell]);
            }
        }
        for (int j = 0; j < loose; ++j) {
            meanwhile();
            __builtin_prefetch(nodes + (listed + j) * batch_cells);  // the next batch's
            const int point = S::position[S::run + j];
            if constexpr (paired) Simd::pair_up(u[0][point], u[1][point]);
            UNROLL for (int cell = 0; cell < width; ++cell) {
                Real* to = y + offset(j, cell);
                if constexpr (paired)
                    Simd::template add_piece<2 * parts>(to, u[cell % 2][point], cell / 2);
                UNROLL for (int c = paired; c < components; ++c)
                    Simd::template add_piece<parts>(to + c * parts, u[c][point], cell);
            }
        }
    }

private:
    INLINE std::int64_t offset(int j, int cell) const {
        return std::int64_t{nodes[j * batch_cells + cell]} * components * parts;
    }

    static INLINE Vec& in_run(Values& u, unsigned row) {
        return u[row % components][S::position[row / components]];
    }
};
