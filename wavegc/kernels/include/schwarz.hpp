// y = Σ W (V⊗V) Λ⁻¹ (V⊗V)ᵀ W x over the cells. The files of schwarz/ explain the factors.
#pragma once

#include "gather.hpp"
#include "rows.hpp"

template <class Real>
struct SchwarzArguments : KernelArguments<Real> {
    const Real* modes;               // V as [mode][node], the even modes first
    const Real *scaling, *inverses;  // W, which is real, and Λ⁻¹: [batch][component][point][lane]
    double* form;                    // the real and imaginary part of xᵀy are added here
};

template <class S>
class Schwarz {
    using Simd = typename S::Simd;
    using Real = typename Simd::Real;
    using Vec = typename Simd::Vec;
    using T = Tensor<S>;
    using Values = typename T::Values;
    static constexpr int n = S::n, pairs = n / 2, half = n - pairs, parts = Simd::parts;
    static constexpr int points = T::points, size = S::components * points;
    static constexpr int lane_stride = batch_cells * parts;

    // Vᵀ, from the values on a line to the amplitudes of its modes
    struct ToModes {
        const Real* V;

        INLINE Values operator*(const Values& x) const {
            Vec folded[n];
            UNROLL for (int j = 0; j < pairs; ++j) {
                folded[j] = x.at[j] + x.at[n - 1 - j];
                folded[half + j] = x.at[j] - x.at[n - 1 - j];
            }
            if constexpr (n % 2) folded[pairs] = x.at[pairs];
            Values y;
            UNROLL for (int k = 0; k < half; ++k) y.at[k] = dot<half, 1>(V + k * n, folded);
            UNROLL for (int k = half; k < n; ++k) y.at[k] = dot<pairs, 1>(V + k * n, folded + half);
            return y;
        }
    };

    // V
    struct ToNodes {
        const Real* V;

        INLINE Values operator*(const Values& x) const {
            Values y;
            UNROLL for (int j = 0; j < pairs; ++j) {
                const Vec even = dot<half, n>(V + j, x.at);
                const Vec odd = dot<pairs, n>(V + half * n + j, x.at + half);
                y.at[j] = even + odd;
                y.at[n - 1 - j] = even - odd;
            }
            if constexpr (n % 2) y.at[pairs] = dot<half, n>(V + pairs, x.at);
            return y;
        }
    };

    template <int count, int stride>
    static INLINE Vec dot(const Real* factors, const Vec* x) {
        Vec sum = factors[0] * x[0];
        UNROLL for (int j = 1; j < count; ++j) sum += factors[j * stride] * x[j];
        return sum;
    }

    // One component of a few cells. Along the first axis the lines come straight from x and go
    // straight to y, and along the last they go to the modes and back in one pass. Meanwhile the next
    // batch's data are prefetched.
    static INLINE void solve(const Real* V, const std::int32_t* slots, const Real* W,
                             const Real* inverses, const Real* x, Real* y, Vec (&form)[2]) {
        constexpr int step = T::stride(0);
        const auto place = [=](int point) {
            return std::int64_t{slots[point]} * S::components * lane_stride;
        };
        Vec u[points];
        ROLLED for (int first = 0; first < step; ++first) {
            Values line;
            UNROLL for (int i = 0, at = first; i < n; ++i, at += step) {
                line.at[i] = Simd::spread(W + at * batch_cells) * Simd::load(x + place(at));
                __builtin_prefetch(x + place(at) + size * lane_stride);
            }
            line = ToModes{V} * line;
            UNROLL for (int i = 0; i < n; ++i) u[first + i * step] = line.at[i];
        }
        if constexpr (S::dim == 3) T::template contract<n, points>(ToModes{V}, u, u);
        Vec straight{}, crossed{};
        ROLLED for (int first = 0; first < points; first += n) {
            Values line = ToModes{V} * Values::template read<1>(u + first);
            UNROLL for (int i = 0, at = first; i < n; ++i, ++at) {
                const Vec before = line.at[i];
                line.at[i] = Simd::factor(inverses + at * lane_stride) * before;
                straight += before * line.at[i];
                if constexpr (parts == 2) crossed += Simd::swapped(before) * line.at[i];
                __builtin_prefetch(inverses + (size + at) * lane_stride);
                if (i % 2 == 0) __builtin_prefetch(W + (size + at) * batch_cells);
            }
            line = ToNodes{V} * line;
            UNROLL for (int i = 0; i < n; ++i) u[first + i] = line.at[i];
        }
        form[0] += straight, form[1] += crossed;
        if constexpr (S::dim == 3) T::template contract<n, points>(ToNodes{V}, u, u);
        ROLLED for (int first = 0; first < step; ++first) {
            const Values line = ToNodes{V} * Values::template read<step>(u + first);
            UNROLL for (int i = 0, at = first; i < n; ++i, at += step) {
                Real* to = y + place(at);
                Simd::store(to, Simd::load(to) + Simd::spread(W + at * batch_cells) * line.at[i]);
                __builtin_prefetch(to + size * lane_stride, 1);
            }
        }
    }

public:
    static void add_cells(const SchwarzArguments<Real>& call, int stage) {
        Vec form[2] = {};
        for (int batch = call.stage_starts[stage]; batch < call.stage_starts[stage + 1]; ++batch) {
            RowTerms<S>::start(call, call.new_slots[batch]);
            ROLLED for (int c = 0; c < S::components; ++c) {
                ROLLED for (int turn = 0; turn < batch_cells; turn += Simd::cells) {
                    const Cells cells{batch, turn};
                    const int row = c * lane_stride + turn * parts;
                    solve(call.modes, call.slots + cells.batch * points,
                          cells.in(call.scaling, size) + c * points * batch_cells,
                          cells.in(call.inverses, size, parts) + c * points * lane_stride,
                          call.x + row, call.y + row, form);
                }
            }
        }
        for (int lane = 0; lane < Simd::lanes; ++lane) {
            call.form[0] += lane % parts ? -form[0][lane] : form[0][lane];
            call.form[1] += form[1][lane];
        }
    }
};

#define EXPORT_KERNEL(S)                                                                   \
    using Call = const SchwarzArguments<S::Simd::Real>;                                    \
    extern "C" void add_cells(Call* call, int stage) {                                     \
        [[maybe_unused]] FlushDenormals guard;                                             \
        Schwarz<S>::add_cells(*call, stage);                                               \
    }                                                                                      \
    extern "C" void complete_rows(Call* call) { RowTerms<S>::complete(*call); }            \
    extern "C" void fill_copies(Call* call, int group) { RowTerms<S>::fill_copies(*call, group); } \
    extern "C" void empty_copies(Call* call, int group) { RowTerms<S>::empty_copies(*call, group); }
