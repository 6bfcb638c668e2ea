// Between the rows of a global vector and the values of a few cells.
//
// A cell's nodes are listed in the order of S::position. The first S::run of them are consecutive
// in memory (the interior, or all of a DG cell): only their start is stored, and they move in whole
// vectors, which are then transposed. The others move one number at a time.
#pragma once

#include "call.hpp"
#include "tensor.hpp"

template <class S>
struct Rows {
    using Simd = typename S::Simd;
    using Real = typename Simd::Real;
    using Vec = typename Simd::Vec;
    using Number = typename Simd::Number;
    static constexpr int points = Tensor<S>::points, components = S::components, width = Simd::cells;
    static constexpr int loose = points - S::run, listed = loose + (S::run > 0);
    using Values = Vec[components][points];

    const std::int32_t* nodes;

    INLINE Rows(const Call<Real>& call, Cells cells) : nodes(cells.in(call.nodes, listed)) {}

    // u = scale · x
    INLINE void gather(const Real* x, const typename Simd::Factor scale, Values& u) const {
        for (int j = 0; j < loose; ++j) {
            UNROLL for (int lane = 0; lane < width; ++lane) {
                const Real* from = x + offset(j, lane);
                UNROLL for (int c = 0; c < components; ++c) {
                    Simd::store(Simd::part(u[c][S::position[S::run + j]], lane), Simd::template load<Number>(from + c * Simd::parts));
                }
            }
        }
        for (int row = 0; row < S::run * components; row += width) {
            Vec square[width];
            UNROLL for (int lane = 0; lane < width; ++lane) square[lane] = Simd::load(x + offset(loose, lane) + row * Simd::parts);
            Simd::transpose(square);
            UNROLL for (int i = 0; i < width; ++i) in_run(u, row + i) = scale * square[i];
        }
        for (int j = S::run; j < points; ++j) {
            UNROLL for (int c = 0; c < components; ++c) u[c][S::position[j]] = scale * u[c][S::position[j]];
        }
    }

    // y += u. The cells take turns, since they may share nodes.
    INLINE void scatter(Values& u, Real* y) const {
        for (int row = 0; row < S::run * components; row += width) {
            Vec square[width];
            UNROLL for (int i = 0; i < width; ++i) square[i] = in_run(u, row + i);
            Simd::transpose(square);
            UNROLL for (int lane = 0; lane < width; ++lane) add(y + offset(loose, lane) + row * Simd::parts, square[lane]);
        }
        for (int j = 0; j < loose; ++j) {
            UNROLL for (int lane = 0; lane < width; ++lane) {
                Real* to = y + offset(j, lane);
                UNROLL for (int c = 0; c < components; ++c) {
                    add(to + c * Simd::parts, Simd::template load<Number>(Simd::part(u[c][S::position[S::run + j]], lane)));
                }
            }
        }
    }

private:
    INLINE std::int64_t offset(int j, int lane) const {
        return std::int64_t{nodes[j * batch_cells + lane]} * components * Simd::parts;
    }

    static INLINE Vec& in_run(Values& u, unsigned row) { return u[row % components][S::position[row / components]]; }

    template <class V>
    static INLINE void add(Real* to, V v) { Simd::store(to, Simd::template load<V>(to) + v); }
};
