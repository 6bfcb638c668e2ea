// stress = C strain. The moduli are the upper triangle of Voigt's matrix, row by row.
#pragma once

#include "../simd.hpp"

template <int dim>
struct Law {
    static constexpr int rows = dim * (dim + 1) / 2;
    static constexpr int components = dim, moduli = rows * (rows + 1) / 2;

    // Voigt's number of a pair of axes: xx, yy, xy in 2D, and xx, yy, zz, yz, xz, xy in 3D.
    static constexpr int row(int i, int j) { return i == j ? i : rows - i - j; }
    static constexpr int entry(int p, int q) {
        return std::min(p, q) * (2 * rows - 1 - std::min(p, q)) / 2 + std::max(p, q);
    }

    template <class Vec>
    static INLINE void flux(const Vec (&modulus)[moduli], Vec (&gradient)[components][dim]) {
        Vec strain[rows];
        UNROLL for (int i = 0; i < dim; ++i) {
            UNROLL for (int j = 0; j <= i; ++j)
                strain[row(i, j)] = i == j ? gradient[i][i] : gradient[i][j] + gradient[j][i];
        }
        UNROLL for (int i = 0; i < dim; ++i) {
            UNROLL for (int j = 0; j <= i; ++j) {
                Vec stress = modulus[entry(row(i, j), 0)] * strain[0];
                UNROLL for (int q = 1; q < rows; ++q)
                    stress += modulus[entry(row(i, j), q)] * strain[q];
                gradient[i][j] = gradient[j][i] = stress;
            }
        }
    }
};
