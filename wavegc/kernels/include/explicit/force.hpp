// The force in a batch of cells: their nodal values u become -K u, in place.
// coefficients.py describes the data, in which the moduli carry the sign.
#pragma once

#include <type_traits>

#include "filters.hpp"

// The stiffness matrix of a line. It takes the line's middle value away first, so that a constant
// gives no force at all. Otherwise the matrix's rounding would shift the speed of long waves.
template <class Real, int n>
struct LineStiffness : EvenOdd<Real, n, 1> {
    using EvenOdd<Real, n, 1>::EvenOdd;

    template <class Vec>
    INLINE Line<Vec, n> operator*(const Line<Vec, n>& x) const {
        constexpr int pairs = n / 2, middle = (n - 1) / 2;
        const Vec level = x.at[middle] + x.at[n - 1 - middle];
        Vec sums[pairs], differences[pairs];
        UNROLL for (int j = 0; j < pairs; ++j) {
            sums[j] = x.at[j] + x.at[n - 1 - j] - level;
            differences[j] = x.at[j] - x.at[n - 1 - j];
        }
        Line<Vec, n> y;
        UNROLL for (int i = 0; i <= middle; ++i) {
            Vec p = middle ? this->even[i][0] * sums[0] : Vec{};
            Vec q = this->odd[i][0] * differences[0];
            UNROLL for (int j = 1; j < middle; ++j)
                p += this->even[i][j] * sums[j];
            UNROLL for (int j = 1; j < pairs; ++j)
                q += this->odd[i][j] * differences[j];
            y.at[i] = i < pairs ? p + q : p;
            if (i < pairs) y.at[n - 1 - i] = p - q;
        }
        return y;
    }
};

template <class S, bool layer, bool curved, bool varying>
class CellForce {
    using Real = typename S::Real;
    using Vec = typename S::Vec;
    using Material = Law<S::dim>;
    static constexpr int dim = S::dim, n = S::n, components = S::components;
    static constexpr int points = power(n, dim);
    static constexpr bool by_lines = layer && S::separable, by_points = layer && !S::separable;
    using Values = Vec[components][points];
    using Nodes = Line<Vec, n>;
    using Filters = std::conditional_t<by_lines, LineFilters<S>,
                                       std::conditional_t<by_points, PointFilters<S>, NoFilters>>;

    static constexpr EvenOdd<Real, n, -1> D{S::derivative}, Dt{S::derivative, true};
    static constexpr LineStiffness<Real, n> K{S::stiffness};
    static constexpr Weights<Real, n, 1> line_weights{S::weights};
    static constexpr Weights<Real, n, dim - 1> face_weights{S::weights};
    static constexpr Weights<Real, n, dim> weights{S::weights};

    const Vec *geometry, *moduli, *reaction;
    const Filters filters;

public:
    INLINE CellForce(const StepArguments<Real>& call, const BatchRecord& batch)
        : geometry(reinterpret_cast<const Vec*>(call.coefficients) + batch.coefficients),
          moduli(geometry + (curved ? points * dim * dim : dim)),
          reaction(moduli + (varying ? points : 1) * Material::moduli),
          filters(batch.stretched, reaction + (S::reaction ? points : 0),
                  reinterpret_cast<Vec*>(call.filters) + batch.filters, Real(call.shift)) {}

    INLINE void operator()(Values& u) const {
        Vec restoring[components][S::reaction ? points : 1];
        if constexpr (S::reaction) {
            for (int at = 0; at < components * points; ++at)
                restoring[at / points][at % points] = reaction[at % points] * u[at / points][at % points];
        }
        if constexpr (S::laplacian && !curved && !by_points) {
            Vec sum[points];
            laplacian<dim - 1>(u[0], sum);
        } else {
            Vec* slopes[dim];
            slice<0>(u, slopes, 0);
        }
        if constexpr (by_points) filters.divide_force(u);
        if constexpr (S::reaction) {
            for (int at = 0; at < components * points; ++at)
                u[at / points][at % points] += restoring[at / points][at % points];
        }
    }

private:
    static constexpr int stride(int axis) { return power(n, dim - 1 - axis); }

    INLINE void filter(int axis, int slot, int line, int component, Nodes& values) const {
        if constexpr (by_lines) filters.divide(axis, slot, line, component, values);
    }

    // On cells along the axes, a Laplacian is a sum over lines that do not depend on each other.
    template <int axis>
    INLINE void laplacian(Vec* u, Vec* sum) const {
        bool plain = !varying;
        if constexpr (by_lines) plain = plain && !filters.state[axis];
        if (plain) laplacian_lines<axis, true>(u, sum);
        else laplacian_lines<axis, false>(u, sum);
        if constexpr (axis > 0) laplacian<axis - 1>(u, sum);
    }

    template <int axis, bool plain>
    INLINE void laplacian_lines(Vec* u, Vec* sum) const {
        constexpr int step = stride(axis);
        const Vec metric = geometry[axis] * geometry[axis];
        const Vec factor = varying ? metric : metric * moduli[0];
        ROLLED for (int line = 0; line < points / n; ++line) {
            const int first = line / step * step * n + line % step;
            Vec scale = varying ? factor : factor * face_weights.at[line];
            Nodes y = Nodes::template read<step>(u + first);
            if constexpr (plain) {
                y = K * y;
            } else {
                y = D * y;
                filter(axis, 0, line, 0, y);
                UNROLL for (int i = 0; i < n; ++i)
                    y.at[i] *= varying ? scale * moduli[first + i * step] : scale * line_weights.at[i];
                y = Dt * y;
                filter(axis, 1, line, 0, y);
            }
            UNROLL for (int i = 0, at = first; i < n; ++i, at += step) {
                const Vec force = plain ? scale * y.at[i] : y.at[i];
                (axis ? sum : u)[at] = axis == dim - 1 ? force : sum[at] + force;
            }
        }
    }

    // Any law on any cell. This works on the cell, then on each of its planes, then on each of
    // their lines, and holds the slopes along one more axis at each level, so that they stay in the
    // cache. slopes[a] points to those along axis a at the point `first`.
    template <int axis>
    INLINE void slice(Values& u, Vec* const (&slopes)[dim], int first) const {
        constexpr int step = stride(axis);
        Vec own[n * step][components];
        for_lines<step>(first, [&](int line, int inner, int c) {
            Nodes y = D * Nodes::template read<step>(u[c] + first + inner);
            filter(axis, 0, line, c, y);
            UNROLL for (int i = 0; i < n; ++i)
                own[inner + i * step][c] = y.at[i];
        });
        ROLLED for (int i = 0; i < n; ++i) {
            Vec* deeper[dim];
            UNROLL for (int a = 0; a <= axis; ++a)
                deeper[a] = (a < axis ? slopes[a] : own[0]) + i * step * components;
            if constexpr (axis < dim - 1) slice<axis + 1>(u, deeper, first + i * step);
            else to_flux(first + i, deeper);
        }
        for_lines<step>(first, [&](int line, int inner, int c) {
            Nodes y = Dt * Nodes::template read<step * components>(&own[inner][c]);
            filter(axis, 1, line, c, y);
            Vec* force = u[c] + first + inner;
            UNROLL for (int i = 0; i < n; ++i)
                force[i * step] = axis == dim - 1 ? y.at[i] : force[i * step] + y.at[i];
        });
    }

    template <int step, class Visit>
    static INLINE void for_lines(int first, Visit visit) {
        ROLLED for (int inner = 0; inner < step; ++inner) {
            ROLLED for (int c = 0; c < components; ++c)
                visit(first / n + inner, inner, c);
        }
    }

    // Replaces the slopes at a point by the weighted fluxes, both along the reference axes.
    INLINE void to_flux(int point, Vec* const (&slopes)[dim]) const {
        const Vec* P = geometry + (curved ? point * dim * dim : 0);
        Vec gradient[components][dim], modulus[Material::moduli];
        UNROLL for (int k = 0; k < Material::moduli; ++k)
            modulus[k] = varying ? moduli[point * Material::moduli + k] : weights.at[point] * moduli[k];
        UNROLL for (int c = 0; c < components; ++c) {
            UNROLL for (int j = 0; j < dim; ++j) {
                gradient[c][j] = slopes[curved ? 0 : j][c] * P[j];
                UNROLL for (int a = 1; a < (curved ? dim : 1); ++a)
                    gradient[c][j] += slopes[a][c] * P[a * dim + j];
            }
        }
        if constexpr (by_points) filters.divide_gradient(point, gradient);
        Material::flux(modulus, gradient);
        if constexpr (by_points) filters.multiply_flux(point, gradient);
        UNROLL for (int c = 0; c < components; ++c) {
            UNROLL for (int a = 0; a < dim; ++a) {
                Vec flux = gradient[c][curved ? 0 : a] * P[curved ? a * dim : a];
                UNROLL for (int j = 1; j < (curved ? dim : 1); ++j)
                    flux += gradient[c][j] * P[a * dim + j];
                slopes[a][c] = flux;
            }
        }
    }
};

template <class S, int variant>
__attribute__((noinline, flatten)) void force_of_variant(
    const StepArguments<typename S::Real>& call, const BatchRecord& batch,
    typename S::Vec (&__restrict u)[S::components][power(S::n, S::dim)]) {
    CellForce<S, bool(variant & 1), bool(variant & is_curved), bool(variant & is_varying)>(call, batch)(u);
}

// Picks the batch's variant. S::variants has a bit for each that the model has: only those are
// compiled.
template <class S, int variant = 0, class Values>
INLINE void cell_force(const StepArguments<typename S::Real>& call, const BatchRecord& batch,
                       Values& u) {
    if constexpr (S::variants >> variant & 1) {
        if (variant == ((batch.kind & (is_curved | is_varying)) | (batch.stretched != 0)))
            return force_of_variant<S, variant>(call, batch, u);
    }
    if constexpr (variant < 7) cell_force<S, variant + 1>(call, batch, u);
}
