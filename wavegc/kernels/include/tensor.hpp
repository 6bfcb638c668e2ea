// Sum factorisation: small matrices applied along the lines of a cell's n × … × n values.
#pragma once

#include "simd.hpp"

constexpr int power(int base, int exponent) {
    return exponent ? base * power(base, exponent - 1) : 1;
}

template <class Vec, int n>
struct Line {
    Vec at[n];

    template <int stride>
    static INLINE Line read(const Vec* from) {
        Line line;
        UNROLL for (int i = 0; i < n; ++i)
            line.at[i] = from[i * stride];
        return line;
    }
};

// A matrix with a[n-1-i][n-1-j] = sign · a[i][j], as every one on symmetric points is. It acts on
// the even and odd halves of a line apart, which saves half of the multiplications.
template <class Real, int n, int sign>
struct EvenOdd {
    static constexpr int pairs = n / 2, half = (n + 1) / 2;
    Real even[half][half] = {}, odd[half][pairs] = {};

    constexpr explicit EvenOdd(const double (&a)[n][n], bool transposed = false) {
        for (int i = 0; i < half; ++i) {
            for (int j = 0; j < half; ++j) {
                const double near = transposed ? a[j][i] : a[i][j];
                const double far = transposed ? a[n - 1 - j][i] : a[i][n - 1 - j];
                even[i][j] = (near + far) / 2;
                if (j < pairs) odd[i][j] = (near - far) / 2;
            }
        }
    }

    template <class Vec>
    INLINE Line<Vec, n> operator*(const Line<Vec, n>& x) const {
        Vec sums[half], differences[pairs];
        UNROLL for (int j = 0; j < pairs; ++j) {
            sums[j] = x.at[j] + x.at[n - 1 - j];
            differences[j] = x.at[j] - x.at[n - 1 - j];
        }
        if constexpr (n % 2) sums[pairs] = x.at[pairs];
        Line<Vec, n> y;
        UNROLL for (int i = 0; i < pairs; ++i) {
            const Vec p = dot(even[i], sums), q = dot(odd[i], differences);
            y.at[i] = p + q;
            y.at[n - 1 - i] = sign > 0 ? p - q : q - p;
        }
        if constexpr (n % 2)
            y.at[pairs] = sign > 0 ? dot(even[pairs], sums) : dot(odd[pairs], differences);
        return y;
    }

private:
    template <class Vec, int size>
    static INLINE Vec dot(const Real (&row)[size], const Vec (&x)[size]) {
        Vec sum = row[0] * x[0];
        UNROLL for (int j = 1; j < size; ++j)
            sum += row[j] * x[j];
        return sum;
    }
};

// The products of n weights over `dim` directions.
template <class Real, int n, int dim>
struct Weights {
    Real at[power(n, dim)] = {};

    constexpr explicit Weights(const double (&line)[n]) {
        for (int point = 0; point < power(n, dim); ++point) {
            double product = 1;
            for (int a = 0; a < dim; ++a) product *= line[point / power(n, a) % n];
            at[point] = product;
        }
    }
};

// The reference cell of an instance S. Values lie in C order: the last axis is contiguous.
template <class S>
struct Tensor {
    using Real = typename S::Simd::Real;
    using Vec = typename S::Simd::Vec;
    static constexpr int n = S::n, points = power(n, S::dim), face_points = points / n;
    using Values = Line<Vec, n>;

    static constexpr EvenOdd<Real, n, 1> B{S::interpolation}, Bt{S::interpolation, true};
    static constexpr EvenOdd<Real, n, -1> D{S::derivative}, Dt{S::derivative, true};
    static constexpr EvenOdd<Real, n, 1> M{S::mass}, K{S::stiffness};
    static constexpr Weights<Real, n, S::dim> weights{S::weights};
    static constexpr Weights<Real, n, S::dim - 1> face_weights{S::weights};

    static constexpr int stride(int axis, int dim = S::dim) { return power(n, dim - 1 - axis); }

    // Calls visit(index of its first value, its number) for each line of that stride in `size`
    // values.
    template <int step, int size, class Visit>
    static INLINE void for_lines(Visit visit) {
        ROLLED for (int outer = 0; outer < size / (n * step); ++outer) {
            ROLLED for (int inner = 0; inner < step; ++inner) {
                visit(outer * n * step + inner, outer * step + inner);
            }
        }
    }

    // out = A in, or out += A in, along each line. `in` and `out` may be the same.
    template <int step, int size, bool add = false, class Matrix>
    static INLINE void contract(const Matrix& A, const Vec* in, Vec* out) {
        for_lines<step, size>([&](int first, int) {
            const Values y = A * Values::template read<step>(in + first);
            UNROLL for (int i = 0; i < n; ++i) {
                if constexpr (add) out[first + i * step] += y.at[i];
                else out[first + i * step] = y.at[i];
            }
        });
    }

    // From nodes to quadrature points with B, or back with Bt, on a cell or a face. With a lumped
    // mass they are the same points.
    template <int dim, int step = 1, class Matrix>
    static INLINE void change_basis(const Matrix& A, Vec* u) {
        if constexpr (!S::lumped && step < power(n, dim)) {
            contract<step, power(n, dim)>(A, u, u);
            change_basis<dim, step * n>(A, u);
        }
    }
};
