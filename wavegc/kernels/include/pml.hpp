// What a matched layer adds to the laws. It stretches axis j by S_j = 1 + gain · rate_j, so that
// with J = Π S_j, inertia is multiplied by J, and flux j's share of the slope along l by J / (S_j
// S_l).
#pragma once

#include "integrands.hpp"

template <class S>
struct Stretch {
    using Simd = typename S::Simd;
    using Vec = typename Simd::Vec;
    using Factor = typename Simd::Factor;
    static constexpr int dim = S::dim;
    Coefficients<Simd, dim, S::rates_points> rates;
    const Factor& gain;

    INLINE Factor along(int point, int j) const {
        return {1 + gain.re * rates(point, j), gain.im * rates(point, j)};
    }

    // J / S_j
    INLINE Factor across(int point, int j) const {
        const Factor next = along(point, (j + 1) % dim);
        return dim == 2 ? next : next * along(point, (j + 2) % dim);
    }

    // A[j][l] = J / (S_j S_l) - 1, with a single division.
    INLINE void excess(int point, Factor (&A)[dim][dim]) const {
        Factor s[dim];
        Vec squares[dim];
        UNROLL for (int j = 0; j < dim; ++j) {
            s[j] = along(point, j);
            squares[j] = s[j].re * s[j].re + s[j].im * s[j].im;
        }
        const Vec reciprocal =
            1 / (dim == 2 ? squares[0] * squares[1] : squares[0] * squares[1] * squares[dim - 1]);
        UNROLL for (int j = 0; j < dim; ++j) {
            Vec inverse_square = reciprocal;
            UNROLL for (int l = 0; l < dim; ++l) {
                if (l == j) continue;
                inverse_square *= squares[l];
                A[j][l] = dim == 2 ? Factor{} : s[(3 - j - l) % dim].less_one();
            }
            A[j][j] =
                (across(point, j) * Factor{s[j].re, -s[j].im}).scaled(inverse_square).less_one();
        }
    }
};

template <class S>
struct LayerInertia {
    Inertia<S> plain;
    const Stretch<S>& stretch;

    INLINE auto operator()(int point) const {
        return plain(point) * (stretch.along(point, 0) * stretch.across(point, 0)).less_one();
    }
};

// The flux along j is that of the gradient whose slope along l is scaled by A[j][l]. The compiler
// drops the law's work for the other directions.
template <class S>
struct LayerFlux {
    using Simd = typename S::Simd;
    using Vec = typename Simd::Vec;
    static constexpr int dim = S::dim, components = S::components;
    InverseJacobian<S> inverse;
    Moduli<S> moduli;
    const Stretch<S>& stretch;

    INLINE void operator()(int point, typename Simd::Real weight,
                           Vec (&gradient)[components][dim]) const {
        typename Simd::Factor A[dim][dim];
        stretch.excess(point, A);
        inverse.template apply<false>(point, gradient);
        Vec modulus[Moduli<S>::count], flux[components][dim];
        moduli.read(point, weight, modulus);
        UNROLL for (int j = 0; j < dim; ++j) {
            Vec scaled[components][dim];
            UNROLL for (int i = 0; i < components; ++i) {
                UNROLL for (int l = 0; l < dim; ++l)
                    scaled[i][l] = dim == 2 && l != j ? Vec{} : A[j][l] * gradient[i][l];
            }
            Law<dim>::flux(modulus, scaled);
            UNROLL for (int i = 0; i < components; ++i)
                flux[i][j] = scaled[i][j];
        }
        inverse.template apply<true>(point, flux);
        assign(gradient, flux);
    }
};
