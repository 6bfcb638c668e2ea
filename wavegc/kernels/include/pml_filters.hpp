// The matched layers' filters on one stage of a slab, where z = z_known + s z'. The equations are in
// space/pml/filters.py. Complex arrays are [batch][...][point][lane], with the cells' own values.
#pragma once

#include "cell.hpp"

struct FilterArguments {
    double s[2], alpha;
    std::int64_t batches, axes;  // `axes` has a bit for each stretched axis
    // The inverse Jacobian and the medium come without |J|, as the variables have physical units.
    const double *metric, *volume, *moduli, *inertia, *friction, *reaction, *rates;
    const double *z_known, *u, *v, *a;
    double *force, *change;  // the force less that of the plain equation, and z' if it is wanted
};

template <class S>
class LayerFilters {
    using Simd = typename S::Simd;
    using Vec = typename Simd::Vec;
    using Factor = typename Simd::Factor;
    using T = Tensor<S>;
    static constexpr int dim = S::dim, components = S::components, points = T::points;
    static constexpr int size = components * points, step = 2 * batch_cells;
    using Values = Vec[components][points];

    const FilterArguments& call;
    const Cells cells;
    const int variables = __builtin_popcount(call.axes) * (dim + 1) * size;
    const double* z_known = cells.in(call.z_known, variables, 2);
    double* change = call.change ? cells.in(call.change, variables, 2) : nullptr;
    const Factor s = Factor::of(call.s), undamped = response(Vec{} + call.alpha);
    const InverseJacobian<S> inverse{call.metric, cells};
    const Moduli<S> moduli{call.moduli, cells};
    const Coefficients<Simd, 1, S::metric_points> volume{call.volume, cells};
    const Coefficients<Simd, dim, points> rates{call.rates, cells};

public:
    INLINE LayerFilters(const FilterArguments& call, Cells cells) : call(call), cells(cells) {}

    INLINE void apply() const {
        Values u, inertial = {};
        add_term<S::inertia_points>(call.inertia, call.a, inertial);
        add_term<S::friction_points>(call.friction, call.v, inertial);
        add_term<S::reaction_points>(call.reaction, call.u, inertial);
        ROLLED for (int point = 0; point < points; ++point) stretch_inertia(point, inertial);
        for (auto& component : inertial) T::template change_basis<dim>(T::Bt, component);

        read(call.u, u);
        const auto no_mass = [](int) { return Vec{}; };
        Quadrature<S, LayerFilters, decltype(no_mass)>::apply(*this, no_mass, true, u);
        double* force = cells.in(call.force, size, 2);
        for (int i = 0; i < size; ++i)
            Simd::store(force + i * step, u[i / points][i % points] + inertial[i / points][i % points]);
    }

    // As an integrand: turns the gradient into the stretched flux less the plain one.
    __attribute__((noinline)) void operator()(int point, double weight,
                                              Vec (&gradient)[components][dim]) const {
        Vec modulus[Moduli<S>::count], plain[components][dim];
        moduli.read(point, 1, modulus);
        inverse.template apply<false>(point, gradient);
        assign(plain, gradient);
        for_stretched_axes(point, [&](int axis, int row, Vec d) {
            const Vec decay = call.alpha + d;
            const Factor damped = response(decay);
            UNROLL for (int c = 0; c < components; ++c)
                gradient[c][axis] -= d * filter(row + axis, c, point, gradient[c][axis], decay, damped);
        });
        Law<dim>::flux(modulus, plain);
        Law<dim>::flux(modulus, gradient);
        for_stretched_axes(point, [&](int axis, int row, Vec d) {
            UNROLL for (int j = 0; j < dim; ++j) {
                UNROLL for (int c = 0; c < components; ++c) {
                    if (j != axis) gradient[c][j] = stretched(row + j, c, point, gradient[c][j], d);
                }
            }
        });
        const Vec scale = weight * volume(point);
        UNROLL for (int c = 0; c < components; ++c) {
            UNROLL for (int j = 0; j < dim; ++j)
                gradient[c][j] = scale * (gradient[c][j] - plain[c][j]);
        }
        inverse.template apply<true>(point, gradient);
    }

private:
    INLINE void read(const double* field, Values& values) const {
        field = cells.in(field, size, 2);
        for (int i = 0; i < size; ++i) values[i / points][i % points] = Simd::load(field + i * step);
    }

    // sum += coefficient · field, at the quadrature points.
    template <int stored_points>
    INLINE void add_term(const double* coefficient, const double* field, Values& sum) const {
        if constexpr (stored_points > 0) {
            const Coefficients<Simd, 1, stored_points> factor(coefficient, cells);
            Values values;
            read(field, values);
            for (int c = 0; c < components; ++c) {
                T::template change_basis<dim>(T::B, values[c]);
                for (int p = 0; p < points; ++p) sum[c][p] += factor(p) * values[c][p];
            }
        }
    }

    // Turns the inertial force into the stretched one less the plain one, with its weight.
    INLINE void stretch_inertia(int point, Values& inertial) const {
        UNROLL for (int c = 0; c < components; ++c) {
            Vec force = inertial[c][point];
            for_stretched_axes(point, [&](int, int row, Vec d) {
                force = stretched(row + dim, c, point, force, d);
            });
            inertial[c][point] = T::weights.at[point] * volume(point) * (force - inertial[c][point]);
        }
    }

    // Calls visit(axis, the number of its first filter, its damping).
    template <class Visit>
    INLINE void for_stretched_axes(int point, Visit visit) const {
        int row = 0;
        UNROLL for (int axis = 0; axis < dim; ++axis) {
            if (!(call.axes >> axis & 1)) continue;
            visit(axis, row, rates(point, axis));
            row += dim + 1;
        }
    }

    // 1 / (1 + s decay)
    INLINE Factor response(Vec decay) const {
        const Vec re = 1 + s.re * decay, im = s.im * decay;
        return Factor{re, -im}.scaled(1 / (re * re + im * im));
    }

    // The z of z' = g - decay z.
    INLINE Vec filter(int number, int c, int point, Vec g, Vec decay, Factor response) const {
        const int at = ((number * components + c) * points + point) * step;
        const Vec before = Simd::load(z_known + at), rate = response * (g - decay * before);
        if (change) Simd::store(change + at, rate);
        return before + s * rate;
    }

    // S g
    INLINE Vec stretched(int number, int c, int point, Vec g, Vec d) const {
        return g + d * filter(number, c, point, g, Vec{} + call.alpha, undamped);
    }
};

#define EXPORT_KERNEL(S)                                                      \
    extern "C" void apply(const FilterArguments* call) {                      \
        [[maybe_unused]] FlushDenormals guard;                                \
        for (std::int64_t batch = 0; batch < call->batches; ++batch) {        \
            for (int turn = 0; turn < batch_cells; turn += S::Simd::cells)    \
                LayerFilters<S>(*call, {batch, turn}).apply();                \
        }                                                                     \
    }
