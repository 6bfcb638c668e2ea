// The products of the two fields' gradients, at the points of each cell. For each modulus m,
//
//     moduli[m] += Σ C[m][i][j][k][l] · (J / (S_j S_l)) ∂_j λ_i · ∂_l u_k · |det Jacobian|,
//
// where C[m] is the stiffness if that modulus is 1 and the others are 0. S::law lists its entries.
#pragma once

#include "nodes.hpp"

template <class S>
class CellProducts {
    using Real = typename S::Real;
    using Vec = typename S::Vec;
    static constexpr int dim = S::dim, n = S::n, components = S::components, lanes = S::lanes;
    static constexpr int points = power(n, dim), nodes = Blocks<S>::nodes;
    static constexpr int geometry_size = S::curved ? points * dim * dim : dim;
    static constexpr EvenOdd<Real, n, -1> D{S::derivative};
    using Slopes = Vec[dim][components][points];  // along the reference axes
    using Gradient = Vec[components][dim];

    const CorrelationArguments<Real>& call;
    const std::int64_t batch;

public:
    // Before the adjoint field's step. Between snapshots only the layers' filters have work.
    static void correlate(const CorrelationArguments<Real>& call) {
        const Snapshots<Real>& all = *call.snapshots;
        const std::int64_t place = Blocks<S>::held(all, all.step);
        const std::int64_t length = all.block_count * nodes * components * lanes;
        const Real* u = place < 0 ? nullptr : all.values + place * length;
        for (std::int64_t batch = 0; batch < (u ? call.batch_count : call.stretched_count); ++batch) {
            const CellProducts cells{call, batch};
            if (cells.are_in_both()) cells.add(u);
        }
    }

private:
    CellProducts(const CorrelationArguments<Real>& call, std::int64_t batch)
        : call(call), batch(batch) {}

    const std::int32_t* places() const { return call.places + batch * points * lanes; }

    bool are_in_both() const {
        for (int lane = 0; lane < lanes; ++lane) {
            const std::int64_t block = places()[lane] / (nodes * components * lanes);
            if (Blocks<S>::is_in_both(*call.snapshots, block)) return true;
        }
        return false;
    }

    void add(const Real* u) const {
        Slopes forward, adjoint;
        if (u) differentiate(u, forward);
        for (std::int64_t number = 0; number < call.field_count; ++number) {
            const AdjointField<Real>& field = call.fields[number];
            if (!field.moduli) continue;
            differentiate(field.values, adjoint);
            if (!u) add_points<true, false>(field, forward, adjoint);
            else if (call.stretched[batch]) add_points<true, true>(field, forward, adjoint);
            else add_points<false, true>(field, forward, adjoint);
        }
    }

    template <bool is_stretched, bool has_snapshot>
    void add_points(const AdjointField<Real>& field, const Slopes& forward, const Slopes& adjoint) const {
        Vec* __restrict sums = Blocks<S>::at(field.moduli, batch, points * S::moduli);
        ROLLED for (int point = 0; point < points; ++point, sums += S::moduli) {
            Gradient of_u, of_adjoint[dim];  // the latter for each l
            gradient(adjoint, point, of_adjoint[0]);
            UNROLL for (int at = components * dim; at < components * dim * dim; ++at)
                of_adjoint[at / dim / components][at / dim % components][at % dim] =
                    of_adjoint[0][at / dim % components][at % dim];
            if constexpr (is_stretched) filter(field, point, of_adjoint);
            if constexpr (has_snapshot) {
                gradient(forward, point, of_u);
                _Pragma("GCC unroll 81") for (const auto& [m, i, j, k, l, value] : S::law)
                    sums[m] += Real(value) * of_adjoint[l][i][j] * of_u[k][l];
            }
        }
    }

    // An axis's S divides where j and l both are that axis, and multiplies where neither is.
    INLINE void filter(const AdjointField<Real>& field, int point, Gradient (&g)[dim]) const {
        const Real a = call.a;
        std::int64_t entry = call.starts[batch];
        UNROLL for (int axis = 0; axis < dim; ++axis) {
            if (!(call.stretched[batch] >> axis & 1)) continue;
            const std::int64_t at = entry++ * points + point;
            const Vec e = *Blocks<S>::at(call.point_damping, at, 1);
            Vec* w = Blocks<S>::at(field.point_filters, at, S::slots * components);
            UNROLL for (int pair = 0; pair < dim * dim; ++pair) {
                const int j = pair / dim, l = pair % dim;
                if ((j == axis) != (l == axis) || (S::laplacian && j != l)) continue;
                UNROLL for (int c = 0; c < components; ++c, ++w) {
                    Vec& x = g[l][c][j];
                    x = j == axis ? stretch<-1>(x, *w, e, a) : stretch<1>(x, *w, e, a);
                }
            }
        }
    }

    INLINE void gradient(const Slopes& slopes, int point, Gradient& g) const {
        const Vec* P = Blocks<S>::at(call.geometry, batch, geometry_size);
        if constexpr (S::curved) P += point * dim * dim;
        UNROLL for (int c = 0; c < components; ++c) {
            UNROLL for (int j = 0; j < dim; ++j) {
                g[c][j] = slopes[S::curved ? 0 : j][c][point] * P[j];
                UNROLL for (int a = 1; a < (S::curved ? dim : 1); ++a)
                    g[c][j] += slopes[a][c][point] * P[a * dim + j];
            }
        }
    }

    void differentiate(const Real* field, Slopes& slopes) const {
        ROLLED for (int c = 0; c < components; ++c) {
            Vec values[points];
            ROLLED for (int point = 0; point < points; ++point) {
                values[point] = picked(field + c * nodes * lanes, places() + point * lanes,
                                       std::make_integer_sequence<int, lanes>{});
            }
            along<0>(values, slopes[0][c]);
            along<1>(values, slopes[1][c]);
            if constexpr (dim == 3) along<2>(values, slopes[2][c]);
        }
    }

    template <int axis>
    static INLINE void along(const Vec* values, Vec* slopes) {
        constexpr int step = power(n, dim - 1 - axis);
        ROLLED for (int line = 0; line < points / n; ++line) {
            const int first = line / step * step * n + line % step;
            const auto y = D * Line<Vec, n>::template read<step>(values + first);
            UNROLL for (int i = 0; i < n; ++i)
                slopes[first + i * step] = y.at[i];
        }
    }

    template <int... lane>
    static INLINE Vec picked(const Real* from, const std::int32_t* places,
                             std::integer_sequence<int, lane...>) {
        return Vec{from[places[lane]]...};
    }
};
