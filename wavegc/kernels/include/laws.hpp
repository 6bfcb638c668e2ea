// The physics at one quadrature point. Gradients and fluxes are with respect to reference axes.
#pragma once

#include "call.hpp"

// (mass · inertia + damping · friction) |J|, the coefficient of the consistent mass term.
template <class S>
struct Inertia {
    using Simd = typename S::Simd;
    using Factor = typename Simd::Factor;
    Coefficients<Simd, 1, S::inertia_points> inertia;
    Coefficients<Simd, 1, S::friction_points> friction;
    const Factor &mass, &damping;

    INLINE Factor operator()(int point) const {
        if constexpr (S::friction_points)
            return mass.scaled(inertia(point)) + damping.scaled(friction(point));
        else return mass.scaled(inertia(point));
    }
};

// flux = modulus G gradient. G = |J| J⁻¹ J⁻ᵀ is stored as its diagonal, then the rest if there is
// any.
template <class S>
struct ScalarLaw {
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

// stress = λ div u I + μ (∇u + ∇uᵀ)
template <class S>
struct ElasticLaw {
    using Simd = typename S::Simd;
    using Vec = typename Simd::Vec;
    static constexpr int dim = S::dim;
    InverseJacobian<S> inverse;
    Coefficients<Simd, 2, S::moduli_points> lame;

    INLINE void operator()(int point, typename Simd::Real weight, Vec (&gradient)[dim][dim]) const {
        const Vec lambda = weight * lame(point, 0), mu = weight * lame(point, 1);
        inverse.template apply<false>(point, gradient);
        Vec divergence = gradient[0][0];
        UNROLL for (int i = 1; i < dim; ++i)
            divergence += gradient[i][i];
        UNROLL for (int i = 0; i < dim; ++i) {
            gradient[i][i] = (mu + mu) * gradient[i][i] + lambda * divergence;
            UNROLL for (int j = 0; j < i; ++j)
                gradient[i][j] = gradient[j][i] = mu * (gradient[i][j] + gradient[j][i]);
        }
        inverse.template apply<true>(point, gradient);
    }
};
