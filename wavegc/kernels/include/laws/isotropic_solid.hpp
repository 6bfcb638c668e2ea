// stress = λ div u I + μ (∇u + ∇uᵀ)
#pragma once

#include "../simd.hpp"

template <int dim>
struct Law {
    static constexpr int components = dim, moduli = 2;

    template <class Vec>
    static INLINE void flux(const Vec (&modulus)[moduli], Vec (&gradient)[components][dim]) {
        const Vec lambda = modulus[0], mu = modulus[1];
        Vec divergence = gradient[0][0];
        UNROLL for (int i = 1; i < dim; ++i)
            divergence += gradient[i][i];
        UNROLL for (int i = 0; i < dim; ++i) {
            gradient[i][i] = (mu + mu) * gradient[i][i] + lambda * divergence;
            UNROLL for (int j = 0; j < i; ++j)
                gradient[i][j] = gradient[j][i] = mu * (gradient[i][j] + gradient[j][i]);
        }
    }
};
