// The integrals over a cell: its nodal values u become (mass M + damping C + K) u, in place.
// A lumped M and C are diagonal, and are left to rows.hpp.
#pragma once

#include "integrands.hpp"
#include "tensor.hpp"

// Any cell and material: Bᵀ (mass + Dᵀ law D) B, where D differentiates on the quadrature points.
template <class S, class Flux, class Mass>
struct Quadrature {
    using T = Tensor<S>;
    using Vec = typename T::Vec;
    static constexpr int dim = S::dim, n = S::n, components = S::components;
    using Values = Vec[components][T::points];

    static INLINE void apply(const Flux& law, const Mass& inertia, bool stiff, Values& u) {
        for (auto& component : u) T::template change_basis<dim>(T::B, component);
        if (S::lumped || stiff) {
            Vec* slopes[dim];
            sweep<0>(law, inertia, u, slopes, 0);
        } else {
            for (int point = 0; point < T::points; ++point) weigh(inertia, u, point);
        }
        for (auto& component : u) T::template change_basis<dim>(T::Bt, component);
    }

private:
    static INLINE void weigh(const Mass& inertia, Values& u, int point) {
        const auto factor = inertia(point);
        UNROLL for (auto& component : u)
            component[point] = factor * (T::weights.at[point] * component[point]);
    }

    // Works on the slice that starts at `first` and spans the axes from `axis` on: the cell, a
    // plane, a line, a point. So only one direction's derivatives are ever held for the whole cell.
    // slopes[a][c * points of a's slice] is component c's derivative along a, at the point `first`.
    template <int axis>
    static INLINE void sweep(const Flux& law, const Mass& inertia, Values& u,
                             Vec* const (&slopes)[dim], int first) {
        if constexpr (axis == dim) {
            Vec gradient[components][dim];
            UNROLL for (int c = 0; c < components; ++c) {
                UNROLL for (int a = 0; a < dim; ++a)
                    gradient[c][a] = slopes[a][c * n * T::stride(a)];
            }
            law(first, T::weights.at[first], gradient);
            if constexpr (S::inertia_points) weigh(inertia, u, first);
            UNROLL for (int c = 0; c < components; ++c) {
                UNROLL for (int a = 0; a < dim; ++a)
                    slopes[a][c * n * T::stride(a)] = gradient[c][a];
            }
        } else {
            constexpr int step = T::stride(axis), size = n * step;
            constexpr bool line = axis == dim - 1;
            Vec slope[components * size];
            const auto descend = [&](int i) __attribute__((always_inline)) {
                Vec* inner[dim];
                UNROLL for (int a = 0; a < axis; ++a)
                    inner[a] = slopes[a] + i * step;
                inner[axis] = slope + i * step;
                sweep<axis + 1>(law, inertia, u, inner, first + i * step);
            };
            for (int c = 0; c < components; ++c)
                T::template contract<step, size>(T::D, u[c] + first, slope + c * size);
            if constexpr (line && components == 1) {
                UNROLL for (int i = 0; i < n; ++i)
                    descend(i);
            } else {
                ROLLED for (int i = 0; i < n; ++i)
                    descend(i);
            }
            constexpr bool add = !line || S::inertia_points;
            for (int c = 0; c < components; ++c)
                T::template contract<step, size, add>(T::Dt, slope + c * size, u[c] + first);
        }
    }
};

// The Laplacian on rectangular cells of constant material. The cell's matrix is a sum of Kronecker
// products of the one-dimensional M and K, which takes about half of the work of `Quadrature`.
template <class S>
struct Kronecker {
    using T = Tensor<S>;
    using Vec = typename T::Vec;
    using Line = typename T::Values;
    static constexpr int dim = S::dim, n = S::n, points = T::points;

    static INLINE void apply(const LaplacianFlux<S>& law, const Inertia<S>& inertia, bool stiff,
                             Vec (&u)[1][points]) {
        Vec g[dim], other[points];
        UNROLL for (int a = 0; a < dim; ++a)
            g[a] = stiff ? law.modulus(0) * law.G(0, a) : Vec{};
        if constexpr (S::lumped) lumped<dim - 1>(g, u[0], other);
        else consistent<dim - 1>(g, inertia(0), u[0], other);
    }

private:
    // u = Σ g[a] (K along a, weights across it) u
    template <int axis>
    static INLINE void lumped(const Vec (&g)[dim], Vec* u, Vec* sum) {
        constexpr int step = T::stride(axis);
        T::template for_lines<step, points>([&](int first, int line) {
            const Line Ku = T::K * Line::template read<step>(u + first);
            const Vec scale = T::face_weights.at[line] * g[axis];
            UNROLL for (int i = 0, at = first; i < n; ++i, at += step) {
                (axis ? sum : u)[at] =
                    axis == dim - 1 ? scale * Ku.at[i] : scale * Ku.at[i] + sum[at];
            }
        });
        if constexpr (axis) lumped<axis - 1>(g, u, sum);
    }

    // After each axis, u has had the whole operator in the axes so far, and `massed` only M.
    template <int axis>
    static INLINE void consistent(const Vec (&g)[dim], const typename S::Simd::Factor mass, Vec* u,
                                  Vec* massed) {
        constexpr int step = T::stride(axis);
        constexpr bool start = axis == dim - 1;
        T::template for_lines<step, points>([&](int first, int) {
            const Line Mu = T::M * Line::template read<step>(u + first);
            const Line v = Line::template read<step>((start ? u : massed) + first);
            const Line Kv = T::K * v, Mv = start ? Mu : T::M * v;
            UNROLL for (int i = 0, at = first; i < n; ++i, at += step) {
                u[at] = g[axis] * Kv.at[i] + (start ? mass * Mu.at[i] : Mu.at[i]);
                if constexpr (axis) massed[at] = Mv.at[i];
            }
        });
        if constexpr (axis) consistent<axis - 1>(g, mass, u, massed);
    }
};
