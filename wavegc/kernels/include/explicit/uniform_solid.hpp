// The force in hexahedra along the axes that each hold one isotropic solid, for an odd degree.
//
// Such a cell has three mirror planes. So its values split into eight symmetry classes, even or odd
// along each axis, on which K acts apart. A class fits into the first-level cache, and its
// matrices into the registers. A parity has a bit for each axis along which a part is odd.
#pragma once

#include "nodes.hpp"

template <class S>
class UniformSolid {
    using Real = typename S::Real;
    using Vec = typename S::Vec;
    static constexpr int n = S::n, half = n / 2, size = power(half, 3);
    using Part = Vec[size];
    using Matrix = Vec[half][half];

    // The parts are scaled by the roots of the weights, so that the weights drop out of K.
    struct Tables {
        Real scale[size] = {}, derivative[2][half][half] = {};  // of an even and an odd part

        constexpr Tables() {
            double root[half] = {};
            for (int i = 0; i < half; ++i) {
                root[i] = 1;
                for (int newton = 0; newton < 12; ++newton)
                    root[i] = (root[i] + S::weights[i] / 2 / root[i]) / 2;
            }
            for (int at = 0; at < size; ++at) {
                const int i = at / half % half, j = at % half;
                scale[at] = root[at / half / half] * root[i] * root[j];
                const double near = S::derivative[i][j], far = S::derivative[i][n - 1 - j];
                derivative[0][i][j] = (near + far) * root[i] / root[j];
                derivative[1][i][j] = (near - far) * root[i] / root[j];
            }
        }
    };
    static constexpr Tables tables{};

    Matrix D[3][2], Dt[3][2];  // [axis][whether the displacement is odd along it]
    const Vec lambda, mu;

public:
    INLINE UniformSolid(const Vec* metric, Vec lambda, Vec mu) : lambda(lambda), mu(mu) {
        ROLLED for (int axis = 0; axis < 3; ++axis) {
            ROLLED for (int odd = 0; odd < 2; ++odd) {
                UNROLL for (int at = 0; at < half * half; ++at) {
                    const int i = at / half, j = at % half;
                    D[axis][odd][i][j] = metric[axis] * tables.derivative[odd][i][j];
                    Dt[axis][odd][j][i] = D[axis][odd][i][j];
                }
            }
        }
    }

    INLINE void operator()(const BatchNodes<S>& nodes) const {
        Part parts[3][8];
        ROLLED for (int c = 0; c < 3; ++c) {
            ROLLED for (int line = 0; line < half * half; ++line) split(nodes, c, line, parts[c]);
        }
        ROLLED for (int parity = 0; parity < 8; ++parity) one_class(parity, parts, nodes);
        ROLLED for (int c = 0; c < 3; ++c) {
            ROLLED for (int line = 0; line < half * half; ++line) join(nodes, c, line, parts[c]);
        }
    }

private:
    // The cell's line that is a mirror image of a part's line along x. Bits 1 and 2 tell which.
    static INLINE int image(int line, int s) {
        const int j = line / half, k = line % half;
        return (s & 2 ? n - 1 - j : j) * n + (s & 4 ? n - 1 - k : k);
    }

    static INLINE void split(const BatchNodes<S>& nodes, int c, int line, Part* parts) {
        UNROLL for (int i = 0; i < half; ++i) {
            Vec x[8];
            UNROLL for (int s = 0; s < 8; s += 2) {
                const int from = image(line, s);
                x[s] = nodes.inner(c, from, i);
                x[s + 1] = i ? nodes.inner(c, from, n - 1 - i) : nodes.last(c, from);
            }
            mirror(x, i * half * half + line);
            UNROLL for (int s = 0; s < 8; ++s)
                parts[s][i * half * half + line] = x[s];
        }
    }

    static INLINE void join(const BatchNodes<S>& nodes, int c, int line, const Part* parts) {
        Line<Vec, n> forces[4];
        UNROLL for (int i = 0; i < half; ++i) {
            Vec x[8];
            UNROLL for (int s = 0; s < 8; ++s)
                x[s] = parts[s][i * half * half + line];
            mirror(x, i * half * half + line);
            UNROLL for (int s = 0; s < 8; ++s)
                forces[s / 2].at[s % 2 ? n - 1 - i : i] = x[s];
        }
        UNROLL for (int s = 0; s < 4; ++s)
            nodes.add_force(c, image(line, 2 * s), forces[s]);
    }

    // From the values at a point's eight images to its parts, or back: both are the same sums.
    static INLINE void mirror(Vec (&x)[8], int point) {
        UNROLL for (int s = 0; s < 8; ++s)
            x[s] *= tables.scale[point];
        UNROLL for (int pair = 0; pair < 24; ++pair) {
            const int bit = 1 << pair / 8, s = pair % 8;
            if (s & bit) continue;
            const Vec sum = x[s] + x[s | bit];
            x[s | bit] = x[s] - x[s | bit], x[s] = sum;
        }
    }

    // The class in which the divergence has that parity. Strains are in Voigt's order.
    INLINE void one_class(int parity, Part (&parts)[3][8], const BatchNodes<S>& nodes) const {
        Part strain[6];
        along<0, false>(parity, parts, strain, nodes);
        along<1, false>(parity, parts, strain, nodes);
        along<2, false>(parity, parts, strain, nodes);
        ROLLED for (int at = 0; at < size; ++at) {
            const Vec pressure = lambda * (strain[0][at] + strain[1][at] + strain[2][at]);
            UNROLL for (int k = 0; k < 6; ++k)
                strain[k][at] = k < 3 ? pressure + (mu + mu) * strain[k][at] : mu * strain[k][at];
        }
        along<0, true>(parity, parts, strain, nodes);
        along<1, true>(parity, parts, strain, nodes);
        along<2, true>(parity, parts, strain, nodes);
    }

    // One axis's terms of the strains, or on the way `back` of the stresses' forces.
    template <int axis, bool back>
    INLINE void along(int parity, Part (&parts)[3][8], Part (&strain)[6],
                      const BatchNodes<S>& nodes) const {
        UNROLL for (int c = 0; c < 3; ++c) {
            const int own = parity ^ 1 << c, odd = own >> axis & 1;
            Vec *u = parts[c][own], *e = strain[c == axis ? c : 6 - c - axis];
            if constexpr (back) contract<axis, (axis > 0)>(Dt[axis][odd], e, u);
            else if (c < axis) contract<axis, true>(D[axis][odd], u, e);
            else contract<axis, false>(D[axis][odd], u, e);
            nodes.template prefetch<144>(parity * 18 + back * 9 + axis * 3 + c);
        }
    }

    // out = A in, or out += A in, along each line of an axis. One copy serves all classes, since
    // more code than the processor keeps decoded would halve the speed.
    template <int axis, bool add>
    __attribute__((noinline)) static void contract(const Matrix& matrix, const Vec* __restrict in,
                                                   Vec* __restrict out) {
        constexpr int step = power(half, 2 - axis);
        Matrix A;
        UNROLL for (int at = 0; at < half * half; ++at)
            A[at / half][at % half] = matrix[at / half][at % half];
        UNROLL for (int line = 0; line < half * half; ++line) {
            const int first = line / step * step * half + line % step;
            auto x = Line<Vec, half>::template read<step>(in + first);
            UNROLL for (int i = 0; i < half; ++i) {
                Vec sum = add ? out[first + i * step] + A[i][0] * x.at[0] : A[i][0] * x.at[0];
                UNROLL for (int j = 1; j < half; ++j)
                    sum += A[i][j] * x.at[j];
                out[first + i * step] = sum;
            }
        }
    }
};
