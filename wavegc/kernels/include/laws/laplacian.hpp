// flux = modulus ∇u
#pragma once

#include "../simd.hpp"

template <int dim>
struct Law {
    static constexpr int components = 1, moduli = 1;

    template <class Vec>
    static INLINE void flux(const Vec (&modulus)[moduli], Vec (&gradient)[components][dim]) {
        UNROLL for (int j = 0; j < dim; ++j)
            gradient[0][j] = modulus[0] * gradient[0][j];
    }
};
