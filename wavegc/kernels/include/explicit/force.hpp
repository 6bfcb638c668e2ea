// The force -K u in a batch of cells.
// coefficients.py describes the data, in which the moduli carry the sign.
#pragma once

#include <type_traits>

#include "filters.hpp"
#include "uniform_solid.hpp"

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
    static constexpr bool is_uniform_solid = dim == 3 && n % 2 == 0 && S::isotropic && S::fields == 1 &&
                                             !(layer || curved || varying || S::reaction);
    // The fields are u and those of the terms of constant Q. Each has its own moduli.
    // Where μ₁ / μ₀ is one number in a cell, the stress of u and y is that of u + y μ₁ / μ₀, but for
    // a multiple of div y. Then the cell works on that sum, and needs few of the slopes of y.
    static constexpr bool merges = S::isotropic && S::fields == 2 && (S::even_shear || !varying) &&
                                   !(layer || curved);
    static constexpr int fields = merges ? 1 : S::fields, inputs = fields * components;
    static constexpr int all_moduli = S::fields * Material::moduli;
    using Values = Vec[inputs][points];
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
    const BatchNodes<S> nodes;
    Vec shear_ratio, *dilation;  // μ₁ / μ₀ and div y, if the fields are merged

public:
    INLINE CellForce(const StepArguments<Real>& call, const BatchRecord& batch, BatchNodes<S> nodes)
        : geometry(reinterpret_cast<const Vec*>(call.coefficients) + batch.coefficients),
          moduli(geometry + (curved ? points * dim * dim : dim)),
          reaction(moduli + (varying ? points : 1) * all_moduli),
          filters(batch.stretched, reaction + (S::reaction ? points : 0),
                  reinterpret_cast<Vec*>(call.filters) + batch.filters, Real(call.half_step),
                  Real(call.alpha * call.half_step)),
          nodes(nodes) {}

    INLINE void operator()() {
        Values force;
        if constexpr (S::laplacian && !curved && !by_points) {
            laplacian<dim - 1>(force[0]);
        } else if constexpr (is_uniform_solid) {
            UniformSolid<S>(geometry, moduli[0], moduli[1])(nodes);
        } else {
            Vec *slopes[dim], divergence[merges ? points : 1];
            if constexpr (merges) {
                shear_ratio = moduli[3] / (moduli[1] != 0 ? moduli[1] : Vec{} + 1);  // for empty lanes
                add_slopes_of_term<0>(dilation = divergence);
            }
            slice<0>(force, slopes, 0);
        }
    }

private:
    static constexpr int stride(int axis) { return power(n, dim - 1 - axis); }

    static constexpr int slope_slot(int field) { return field ? 1 + field : 0; }

    INLINE void filter(int axis, int slot, int line, int component, Nodes& values) const {
        if constexpr (by_lines) filters.divide(axis, slot, line, component, values);
    }

    // The last work on a line along x, once the cell's fluxes have all acted on it.
    INLINE void finish(int c, int line, Nodes force) const {
        if constexpr (by_points) filters.divide_force(c, line, force);
        if constexpr (S::reaction) {
            const Nodes u = nodes.along_x(c, line);
            UNROLL for (int i = 0; i < n; ++i)
                force.at[i] += reaction[line + i * stride(0)] * u.at[i];
        }
        nodes.add_force(c, line, force);
    }

    // On cells along the axes, a Laplacian is a sum over lines that do not depend on each other.
    template <int axis>
    INLINE void laplacian(Vec* sum) const {
        bool plain = !varying;
        if constexpr (by_lines) plain = plain && !filters.state[axis];
        if (plain) laplacian_lines<axis, true>(sum);
        else laplacian_lines<axis, false>(sum);
        if constexpr (axis > 0) laplacian<axis - 1>(sum);
    }

    template <int axis, bool plain>
    INLINE void laplacian_lines(Vec* sum) const {
        constexpr int step = stride(axis);
        const Vec metric = geometry[axis] * geometry[axis];
        const Vec factor = varying || fields > 1 ? metric : metric * moduli[0];
        ROLLED for (int line = 0; line < points / n; ++line) {
            const int first = line / step * step * n + line % step;
            if constexpr (axis == 1) nodes.template prefetch<points / n>(line);
            Vec scale = varying ? factor : factor * face_weights.at[line];
            Nodes y;
            UNROLL for (int f = 0; f < fields; ++f) {
                const BatchNodes<S> field = nodes.field(f);
                Nodes x = axis == 0 ? field.along_x(0, line)
                                    : field.template across<step>(0, first % stride(0), first / stride(0));
                if constexpr (!plain) {
                    x = D * x;
                    filter(axis, slope_slot(f), line, 0, x);
                }
                UNROLL for (int i = 0; i < n; ++i) {
                    if constexpr (fields > 1) x.at[i] *= moduli[(varying ? first + i * step : 0) * fields + f];
                    y.at[i] = f ? y.at[i] + x.at[i] : x.at[i];
                }
            }
            if constexpr (plain) {
                y = K * y;
            } else {
                UNROLL for (int i = 0; i < n; ++i) {
                    if constexpr (!varying) y.at[i] *= scale * line_weights.at[i];
                    else y.at[i] *= fields > 1 ? scale : scale * moduli[first + i * step];
                }
                y = Dt * y;
                filter(axis, 1, line, 0, y);
            }
            UNROLL for (int i = 0, at = first; i < n; ++i, at += step) {
                if constexpr (plain) y.at[i] *= scale;
                if constexpr (axis < dim - 1) y.at[i] += sum[at];
                if constexpr (axis > 0) sum[at] = y.at[i];
            }
            if constexpr (axis == 0) finish(0, line, y);
        }
    }

    // div y, from this axis on.
    template <int axis>
    INLINE void add_slopes_of_term(Vec* sum) const {
        constexpr int step = stride(axis);
        const BatchNodes<S> term = nodes.field(1);
        ROLLED for (int line = 0; line < points / n; ++line) {
            const int first = line / step * step * n + line % step;
            const Nodes y = D * (axis ? term.template across<step>(axis, first % stride(0), first / stride(0))
                                      : term.along_x(0, line));
            UNROLL for (int i = 0, at = first; i < n; ++i, at += step)
                sum[at] = axis ? sum[at] + geometry[axis] * y.at[i] : geometry[axis] * y.at[i];
        }
        if constexpr (axis < dim - 1) add_slopes_of_term<axis + 1>(sum);
    }

    INLINE Nodes input_along_x(int field, int c, int line) const {
        Nodes x = nodes.field(field).along_x(c, line);
        if constexpr (merges) {
            const Nodes y = nodes.field(1).along_x(c, line);
            UNROLL for (int i = 0; i < n; ++i)
                x.at[i] += shear_ratio * y.at[i];
        }
        return x;
    }

    // Any law on any cell. This works on the cell, then on each of its planes, then on each of
    // their lines, and holds the slopes along one more axis at each level, so that they stay in the
    // cache. slopes[a] points to those along axis a at the point `first`. The values in u become
    // the forces.
    template <int axis>
    INLINE void slice(Values& u, Vec* const (&slopes)[dim], int first) const {
        constexpr int step = stride(axis);
        Vec own[n * step][inputs];
        if constexpr (axis == dim - 1) nodes.template prefetch<points / n>(first / n);
        for_lines<step>(first, [&](int line, int inner, int c) {
            UNROLL for (int f = 0, k = c; f < fields; ++f, k += components) {
                Vec* values = u[k] + first + inner;
                const Nodes x = axis ? Nodes::template read<step>(values) : input_along_x(f, c, line);
                Nodes y = D * x;
                filter(axis, slope_slot(f), line, c, y);
                UNROLL for (int i = 0; i < n; ++i) {
                    if constexpr (axis == 0) values[i * step] = x.at[i];
                    own[inner + i * step][k] = y.at[i];
                }
            }
        });
        ROLLED for (int i = 0; i < n; ++i) {
            Vec* deeper[dim];
            UNROLL for (int a = 0; a <= axis; ++a)
                deeper[a] = (a < axis ? slopes[a] : own[0]) + i * step * inputs;
            if constexpr (axis < dim - 1) slice<axis + 1>(u, deeper, first + i * step);
            else to_flux(first + i, deeper);
        }
        for_lines<step>(first, [&](int line, int inner, int c) {
            Nodes y = Dt * Nodes::template read<step * inputs>(&own[inner][c]);
            filter(axis, 1, line, c, y);
            Vec* force = u[c] + first + inner;
            UNROLL for (int i = 0; i < n; ++i) {
                if constexpr (axis < dim - 1) y.at[i] += force[i * step];
                if constexpr (axis > 0) force[i * step] = y.at[i];
            }
            if constexpr (axis == 0) finish(c, line, y);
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
        Vec flux[components][dim];
        UNROLL for (int f = 0; f < fields; ++f) {
            Vec own[components][dim];
            flux_of(f, point, P, slopes, own);
            UNROLL for (int at = 0; at < components * dim; ++at) {
                Vec& sum = flux[at / dim][at % dim];
                sum = f ? sum + own[at / dim][at % dim] : own[at / dim][at % dim];
            }
        }
        if constexpr (by_points) filters.multiply_flux(point, flux);
        const auto back = [&](int at) { return weighs_flux ? weights.at[point] * P[at] : P[at]; };
        UNROLL for (int c = 0; c < components; ++c) {
            UNROLL for (int a = 0; a < dim; ++a) {
                Vec sum = flux[c][curved ? 0 : a] * back(curved ? a * dim : a);
                UNROLL for (int j = 1; j < (curved ? dim : 1); ++j)
                    sum += flux[c][j] * back(a * dim + j);
                slopes[a][c] = sum;
            }
        }
    }

    // Constant moduli lack the point's weight. It goes to them, or to the flux if they are many.
    static constexpr bool weighs_flux = !varying && all_moduli > (curved ? dim * dim : dim);
    static_assert(!merges || varying || weighs_flux);

    INLINE void flux_of(int field, int point, const Vec* P, Vec* const (&slopes)[dim],
                        Vec (&gradient)[components][dim]) const {
        const Vec* own = moduli + (varying ? point * all_moduli : 0) + field * Material::moduli;
        Vec modulus[Material::moduli];
        UNROLL for (int k = 0; k < Material::moduli; ++k)
            modulus[k] = varying || weighs_flux ? own[k] : weights.at[point] * own[k];
        UNROLL for (int c = 0, k = field * components; c < components; ++c, ++k) {
            UNROLL for (int j = 0; j < dim; ++j) {
                gradient[c][j] = slopes[curved ? 0 : j][k] * P[j];
                UNROLL for (int a = 1; a < (curved ? dim : 1); ++a)
                    gradient[c][j] += slopes[a][k] * P[a * dim + j];
            }
        }
        if constexpr (by_points) filters.divide_gradient(field, point, gradient);
        Material::flux(modulus, gradient);
        if constexpr (merges) {
            const Vec rest = (own[2] - shear_ratio * own[0]) * dilation[point];
            UNROLL for (int c = 0; c < components; ++c)
                gradient[c][c] += rest;
        }
    }
};

template <class S, int variant>
__attribute__((noinline, flatten)) void force_of_variant(
    const StepArguments<typename S::Real>& call, const BatchRecord& batch,
    const BatchNodes<S>& nodes) {
    constexpr bool layer = variant & 1, curved = variant & is_curved, varying = variant & is_varying;
    CellForce<S, layer, curved, varying>(call, batch, nodes)();
}

// Picks the batch's variant. S::variants has a bit for each that the model has: only those are
// compiled.
template <class S, int variant = 0>
INLINE void cell_force(const StepArguments<typename S::Real>& call, const BatchRecord& batch,
                       const BatchNodes<S>& nodes) {
    if constexpr (S::variants >> variant & 1) {
        if (variant == ((batch.kind & (is_curved | is_varying)) | (batch.stretched != 0)))
            return force_of_variant<S, variant>(call, batch, nodes);
    }
    if constexpr (variant < 7) cell_force<S, variant + 1>(call, batch, nodes);
}
