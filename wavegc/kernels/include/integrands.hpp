// The integrands at one quadrature point. Gradients and fluxes are with respect to reference axes.
// `Law` comes from the one header of laws/ that the equation names. Its `flux` turns a gradient in
// physical axes into the flux, in place, and is linear in the moduli.
#pragma once

#include "call.hpp"

// (mass · inertia + damping · friction + reaction) |J|: all that multiplies u itself.
template <class S>
struct Inertia {
    using Simd = typename S::Simd;
    using Factor = typename Simd::Factor;
    Coefficients<Simd, 1, S::inertia_points> inertia;
    Coefficients<Simd, 1, S::friction_points> friction;
    Coefficients<Simd, 1, S::reaction_points> reaction;
    const Factor &mass, &damping;
    const bool stiff;  // The reaction is a part of K.

    INLINE Factor operator()(int point) const {
        Factor sum = mass.scaled(inertia(point));
        if constexpr (S::friction_points) sum = sum + damping.scaled(friction(point));
        if constexpr (S::reaction_points) {
            if (stiff) sum.re += reaction(point);
        }
        return sum;
    }
};

// The Laplacian needs no physical axes: flux = modulus G gradient. G = |J| J⁻¹ J⁻ᵀ is stored as its
// diagonal, then the rest if there is any.
template <class S>
struct LaplacianFlux {
    using Simd = typename S::Simd;
    using Vec = typename Simd::Vec;
    static constexpr int dim = S::dim;
    Coefficients<Simd, S::rectangular ? dim : dim * (dim + 1) / 2, S::metric_points> G;
    Coefficients<Simd, 1, S::moduli_points> modulus;

    INLINE void operator()(int point, typename Simd::Real weight, Vec (&gradient)[1][dim]) const {
        const Vec scale = weight * modulus(point);
        Vec flux[dim];
        UNROLL for (int a = 0; a < dim; ++a)
            flux[a] = G(point, a) * gradient[0][a];
        if constexpr (!S::rectangular) {
            UNROLL for (int a = 0; a < dim; ++a) {
                UNROLL for (int b = a + 1; b < dim; ++b) {
                    const Vec mixed = G(point, dim + a + b - 1);
                    flux[a] += mixed * gradient[0][b];
                    flux[b] += mixed * gradient[0][a];
                }
            }
        }
        UNROLL for (int a = 0; a < dim; ++a)
            gradient[0][a] = scale * flux[a];
    }
};

template <class Vec, int rows, int columns>
INLINE void assign(Vec (&to)[rows][columns], const Vec (&from)[rows][columns]) {
    UNROLL for (int i = 0; i < rows; ++i) {
        UNROLL for (int j = 0; j < columns; ++j)
            to[i][j] = from[i][j];
    }
}

// √|J| J⁻¹, stored by rows or as its diagonal. Applied to trial and test function, it brings |J|
// along.
template <class S>
struct InverseJacobian {
    using Vec = typename S::Simd::Vec;
    static constexpr int dim = S::dim, components = S::components;
    Coefficients<typename S::Simd, S::rectangular ? dim : dim * dim, S::metric_points> entries;

    INLINE InverseJacobian(const typename S::Simd::Real* array, Cells cells)
        : entries(array, cells) {}

    // From reference to physical axes, or back if `transposed`.
    template <bool transposed>
    INLINE void apply(int point, Vec (&t)[components][dim]) const {
        Vec product[components][dim];
        UNROLL for (int j = 0; j < dim; ++j) {
            UNROLL for (int a = 0; a < (S::rectangular ? 1 : dim); ++a) {
                const Vec entry = entries(point, S::rectangular ? j
                                                 : transposed   ? j * dim + a
                                                                : a * dim + j);
                UNROLL for (int i = 0; i < components; ++i) {
                    const Vec term = t[i][S::rectangular ? j : a] * entry;
                    product[i][j] = a ? product[i][j] + term : term;
                }
            }
        }
        assign(t, product);
    }
};

// The law's moduli at a point, times the point's weight.
template <class S>
struct Moduli {
    using Simd = typename S::Simd;
    static constexpr int count = Law<S::dim>::moduli;
    Coefficients<Simd, count, S::moduli_points> stored;

    INLINE Moduli(const typename Simd::Real* array, Cells cells) : stored(array, cells) {}

    INLINE void read(int point, typename Simd::Real weight, typename Simd::Vec (&to)[count]) const {
        UNROLL for (int m = 0; m < count; ++m)
            to[m] = weight * stored(point, m);
    }
};

// Any law: to physical axes, through the law, and back.
template <class S>
struct GeneralFlux {
    using Simd = typename S::Simd;
    using Vec = typename Simd::Vec;
    InverseJacobian<S> inverse;
    Moduli<S> moduli;

    INLINE void operator()(int point, typename Simd::Real weight,
                           Vec (&gradient)[S::components][S::dim]) const {
        Vec modulus[Moduli<S>::count];
        moduli.read(point, weight, modulus);
        inverse.template apply<false>(point, gradient);
        Law<S::dim>::flux(modulus, gradient);
        inverse.template apply<true>(point, gradient);
    }
};
