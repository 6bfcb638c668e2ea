// The symmetric interior penalty terms of a scalar field, seen from each cell in turn:
//
//     ∫ (σ [u] - (F(u) - F(u'))) w - [u] F(w)  over its faces,    F(u) = ½ modulus ∇u·n,  [u] = u -
//     u',
//
// where u' is the neighbour's. Every cell first stores u and F(u) on its faces, its traces. It then
// reads its neighbours' and writes only its own rows. On the domain's boundary σ and F are zero.
#pragma once

#include "call.hpp"
#include "tensor.hpp"

template <class S>
struct Faces {
    using Simd = typename S::Simd;
    using T = Tensor<S>;
    using Real = typename T::Real;
    using Vec = typename T::Vec;
    static constexpr int dim = S::dim, n = S::n, points = T::face_points, faces = 2 * dim;
    static constexpr int tangents = S::rectangular ? 0 : dim - 1;
    static constexpr int slot = batch_cells * Simd::parts;  // reals from u to F(u) in the traces

    // σ, then F's coefficients of the derivatives across and along the face, all times its area.
    using Data = Coefficients<Simd, 2 + tangents, S::face_data_points>;

    template <int axis = 0>
    static INLINE void store_traces(const KernelArguments<Real>& call, Cells cells, const Vec* u) {
        constexpr int step = T::stride(axis);
        Vec value[2][points], flux[2][points];
        T::template for_lines<step, T::points>([&](int first, int line) {
            const auto v = T::Values::template read<step>(u + first);
            Vec low = end_slope(0) * v.at[0], high = -end_slope(0) * v.at[n - 1];
            UNROLL for (int i = 1; i < n; ++i) {
                low += end_slope(i) * v.at[i];
                high -= end_slope(i) * v.at[n - 1 - i];
            }
            value[0][line] = v.at[0], value[1][line] = v.at[n - 1];
            flux[0][line] = low, flux[1][line] = high;
        });
        for (int side = 0; side < 2; ++side) {
            store_face(call, {cells.batch * faces + 2 * axis + side, cells.first}, value[side],
                       flux[side]);
        }
        if constexpr (axis + 1 < dim) store_traces<axis + 1>(call, cells, u);
    }

    template <int axis = 0>
    static INLINE void add_integrals(const KernelArguments<Real>& call, Cells cells, Vec* out) {
        constexpr int step = T::stride(axis);
        Vec value[2][points], slope[2][points];
        for (int side = 0; side < 2; ++side) {
            test_face(call, {cells.batch * faces + 2 * axis + side, cells.first}, value[side],
                      slope[side]);
        }
        T::template for_lines<step, T::points>([&](int first, int line) {
            const Vec low = slope[0][line], high = slope[1][line];
            UNROLL for (int i = 0; i < n; ++i) {
                Vec sum = out[first + i * step] + end_slope(i) * low - end_slope(n - 1 - i) * high;
                if (i == 0 || i == n - 1) sum += value[i > 0][line];
                out[first + i * step] = sum;
            }
        });
        if constexpr (axis + 1 < dim) add_integrals<axis + 1>(call, cells, out);
    }

private:
    // The derivative of basis function i at the start of a line.
    static constexpr Real end_slope(int i) { return S::end_slopes[i]; }

    // From the values and derivatives across one face, at its nodes.
    static void store_face(const KernelArguments<Real>& call, Cells face, Vec* value, Vec* across) {
        T::template change_basis<dim - 1>(T::B, value);
        T::template change_basis<dim - 1>(T::B, across);
        Vec along[2][points];
        if constexpr (tangents > 0) T::template contract<points / n, points>(T::D, value, along[0]);
        if constexpr (tangents > 1) T::template contract<1, points>(T::D, value, along[1]);
        const Data data(call.face_data, face);
        Real* traces = face.in(call.traces, 2 * points, Simd::parts);
        for (int p = 0; p < points; ++p) {
            Vec flux = data(p, 1) * across[p];
            UNROLL for (int t = 0; t < tangents; ++t)
                flux += data(p, 2 + t) * along[t][p];
            Simd::store(traces + 2 * p * slot, value[p]);
            Simd::store(traces + (2 * p + 1) * slot, flux);
        }
    }

    // What multiplies the test function's values, and its derivatives across, at one face's nodes.
    static void test_face(const KernelArguments<Real>& call, Cells face, Vec* value, Vec* across) {
        fetch_neighbours(call, face, value, across);
        const Data data(call.face_data, face);
        const Real* traces = face.in(call.traces, 2 * points, Simd::parts);
        Vec along[2][points];
        for (int p = 0; p < points; ++p) {
            const Real weight = T::face_weights.at[p];
            const Vec jump = weight * (Simd::load(traces + 2 * p * slot) - value[p]);
            value[p] =
                data(p, 0) * jump - weight * (Simd::load(traces + (2 * p + 1) * slot) - across[p]);
            across[p] = -data(p, 1) * jump;
            UNROLL for (int t = 0; t < tangents; ++t)
                along[t][p] = -data(p, 2 + t) * jump;
        }
        if constexpr (tangents > 0)
            T::template contract<points / n, points, true>(T::Dt, along[0], value);
        if constexpr (tangents > 1) T::template contract<1, points, true>(T::Dt, along[1], value);
        T::template change_basis<dim - 1>(T::Bt, value);
        T::template change_basis<dim - 1>(T::Bt, across);
    }

    static INLINE void fetch_neighbours(const KernelArguments<Real>& call, Cells face, Vec* value, Vec* flux) {
        constexpr int parts = Simd::parts;
        const std::int32_t* neighbours = face.in(call.neighbours, points);
        const Real* traces = call.traces;
        for (int p = 0; p < points; ++p) {
            const auto address = [&](int cell) {
                return traces + std::int64_t{neighbours[p * batch_cells + cell]} * parts;
            };
            const Vec theirs = Simd::template join<parts>(address);
            flux[p] = Simd::template join<parts>([&](int cell) { return address(cell) + slot; });
            value[p] = theirs;
        }
    }
};
