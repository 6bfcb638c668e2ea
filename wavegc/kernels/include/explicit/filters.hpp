// The matched layers' filters in one batch of cells, by the trapezoidal rule.
//
// A layer stretches an axis by S = 1 + d / (α + p), where p is the derivative in time. With
// a = α τ / 2 and e = d τ / 2, each filter keeps one number w for its input g:
//
//     g / S = g - e y, where y = (w + g) / (1 + a + e),
//     S g   = g + e y, where y = (w + g) / (1 + a),       and then w becomes 2 y - w.
#pragma once

#include "arguments.hpp"

template <class Vec>
INLINE Vec filtered(Vec g, Vec& w, Vec e, Vec reciprocal) {
    const Vec y = (w + g) * reciprocal;
    w = y + y - w;
    return g + e * y;
}

// Where the cells lie along the axes, and each axis's damping varies along that axis alone, the
// equation is inertia a = Σ_j (1 / S_j) ∂_j flux_j(∂_l u / S_l). So two filters act on each line of
// nodes: slot 0 on its slopes, slot 1 on its forces. They lie as [slot][line][component][node].
// Here and below, each term of constant Q adds a last slot for the slopes of its own field.
template <class S>
struct LineFilters {
    using Real = typename S::Real;
    using Vec = typename S::Vec;
    static constexpr int n = S::n, size = S::components * power(n, S::dim);
    Vec* state[S::dim];  // null where the axis is not stretched
    Vec e[S::dim][n], reciprocal[S::dim][n];

    INLINE LineFilters(int stretched, const Vec* damping, Vec* filters, Real half_step, Real a) {
        for (int axis = 0; axis < S::dim; ++axis) {
            state[axis] = stretched >> axis & 1 ? filters : nullptr;
            if (!state[axis]) continue;
            UNROLL for (int i = 0; i < n; ++i) {
                e[axis][i] = -half_step * damping[i];
                reciprocal[axis][i] = 1 / (1 + a - e[axis][i]);
            }
            damping += n, filters += (1 + S::fields) * size;
        }
    }

    INLINE void divide(int axis, int slot, int line, int component, Line<Vec, n>& g) const {
        if (!state[axis]) return;
        Vec* w = state[axis] + slot * size + (line * S::components + component) * n;
        UNROLL for (int i = 0; i < n; ++i)
            g.at[i] = filtered(g.at[i], w[i], e[axis][i], reciprocal[axis][i]);
    }
};

// In any layer, with J = Π S_j: inertia a = (1 / J) Σ_j ∂_j (J / S_j) flux_j(∂_l u / S_l). For each
// stretched axis, the filter in that axis's slot divides the gradient, those in the other axes'
// slots multiply the fluxes, and the last divides the force. They lie as [slot][point][component].
template <class S>
struct PointFilters {
    using Real = typename S::Real;
    using Vec = typename S::Vec;
    static constexpr int dim = S::dim, components = S::components, points = power(S::n, dim);
    Vec* state[dim];  // null where the axis is not stretched
    const Vec* d[dim];
    Real half_step, a;

    INLINE PointFilters(int stretched, const Vec* damping, Vec* filters, Real half_step, Real a)
        : half_step(half_step), a(a) {
        for (int axis = 0; axis < dim; ++axis) {
            state[axis] = stretched >> axis & 1 ? filters : nullptr;
            d[axis] = damping;
            if (state[axis]) damping += points, filters += (dim + S::fields) * points * components;
        }
    }

    INLINE void divide_gradient(int field, int point, Vec (&gradient)[components][dim]) const {
        UNROLL for (int axis = 0; axis < dim; ++axis) {
            if (!state[axis]) continue;
            const Vec e = half_step * d[axis][point], reciprocal = 1 / (1 + a + e);
            Vec* w = state[axis] + ((field ? dim + field : axis) * points + point) * components;
            UNROLL for (int c = 0; c < components; ++c)
                gradient[c][axis] = filtered(gradient[c][axis], w[c], -e, reciprocal);
        }
    }

    INLINE void multiply_flux(int point, Vec (&flux)[components][dim]) const {
        const Vec reciprocal = Vec{} + 1 / (1 + a);
        UNROLL for (int axis = 0; axis < dim; ++axis) {
            if (!state[axis]) continue;
            const Vec e = half_step * d[axis][point];
            UNROLL for (int j = 0; j < dim; ++j) {
                if (j == axis) continue;
                Vec* w = state[axis] + (j * points + point) * components;
                UNROLL for (int c = 0; c < components; ++c)
                    flux[c][j] = filtered(flux[c][j], w[c], e, reciprocal);
            }
        }
    }

    // On a line along x.
    INLINE void divide_force(int c, int line, Line<Vec, S::n>& force) const {
        for (int axis = 0; axis < dim; ++axis) {
            if (!state[axis]) continue;
            UNROLL for (int i = 0, point = line; i < S::n; ++i, point += points / S::n) {
                Vec& w = state[axis][(dim * points + point) * components + c];
                const Vec e = half_step * d[axis][point];
                force.at[i] = filtered(force.at[i], w, -e, 1 / (1 + a + e));
            }
        }
    }
};

struct NoFilters {
    template <class... Ignored>
    INLINE NoFilters(Ignored...) {}
};
