// Passes over long vectors of doubles, for which NumPy would need several.
#include <algorithm>
#include <cstring>
#include <type_traits>

namespace {

constexpr long ahead = 256;  // the places between a row's prefetch and its use

template <int parts> struct Number { double part[parts]; };

template <class T> void gather(long n, const std::int32_t *rows, const void *from, void *to) {
    const T *owned = static_cast<const T *>(from), zero{};
    _Pragma("GCC unroll 4") for (long i = 0; i < n; ++i) {
        __builtin_prefetch(owned + rows[std::min(i + ahead, n - 1)]);
        static_cast<T *>(to)[i] = *(rows[i] < 0 ? &zero : owned + rows[i]);
    }
}

template <class T> void scatter(long n, const std::int32_t *rows, const void *from, void *to) {
    for (long i = 0; i < n; ++i) {
        if (rows[i] >= 0) static_cast<T *>(to)[rows[i]] = static_cast<const T *>(from)[i];
    }
}

}  // namespace

extern "C" void gather(long n, long parts, const std::int32_t *rows, const void *from, void *to) {
    (parts == 1 ? gather<Number<1>> : gather<Number<2>>)(n, rows, from, to);
}

extern "C" void scatter(long n, long parts, const std::int32_t *rows, const void *from, void *to) {
    (parts == 1 ? scatter<Number<1>> : scatter<Number<2>>)(n, rows, from, to);
}

// out[k] = Σ weights[k][j] in[j], where an output has its numbers `stride` apart, and input j
// has them `strides[j]` apart, which is 1 or 2. The inputs are read from memory once, and not at
// all where their weights are zero.
extern "C" void combine(long n, long outputs, long inputs, const double *weights,
                        const double *const *in, const long *strides, double *const *out,
                        long stride) {
    [[maybe_unused]] FlushDenormals guard;
    const auto run = [=](long first, auto length) {
        for (long k = 0; k < outputs; ++k) {
            double sum[length] = {};
            for (long j = 0; j < inputs; ++j) {
                const double weight = weights[k * inputs + j], *from = in[j] + first * strides[j];
                if (weight == 0) continue;
                if (strides[j] == 1) {
                    _Pragma("omp simd") for (int i = 0; i < length; ++i) sum[i] += weight * from[i];
                } else {
                    _Pragma("omp simd") for (int i = 0; i < length; ++i) sum[i] += weight * from[2 * i];
                }
            }
            if (stride == 1) std::memcpy(out[k] + first, sum, sizeof sum);
            else for (int i = 0; i < length; ++i) out[k][(first + i) * stride] = sum[i];
        }
    };
    constexpr std::integral_constant<int, 32> long_run;
    long first = 0;
    for (; first + long_run <= n; first += long_run) run(first, long_run);
    for (; first < n; ++first) run(first, std::integral_constant<int, 1>{});
}

// The real and any imaginary part of factor · x are added to a vector each.
extern "C" void add_parts(long n, const double *factor, const double *x, double *re, double *im) {
    [[maybe_unused]] FlushDenormals guard;
    const double a = factor[0], b = factor[1];
    if (im) {
        _Pragma("omp simd") for (long i = 0; i < n; ++i) {
            re[i] += a * x[2 * i] - b * x[2 * i + 1];
            im[i] += a * x[2 * i + 1] + b * x[2 * i];
        }
    } else {
        _Pragma("omp simd") for (long i = 0; i < n; ++i) re[i] += a * x[i];
    }
}

namespace {

template <int parts, class Mass>
void subtract(long n, const double *const *f, Mass mass, const double *const *a,
              const double *weights, double *out, double *sums) {
    [[maybe_unused]] FlushDenormals guard;
    const double *f0 = f[0], *f1 = f[parts - 1], *a0 = a[0], *a1 = a[parts - 1];
    double left = 0, taken = 0;
    _Pragma("omp simd reduction(+ : left, taken)") for (long i = 0; i < n; ++i) {
        const double g0 = mass(i) * a0[i], g1 = mass(i) * a1[i], re = f0[i] - g0, im = f1[i] - g1;
        left += weights[i] * (re * re + im * im);
        taken += weights[i] * (g0 * g0 + g1 * g1);
        out[parts * i] = re;
        out[parts * i + parts - 1] = im;
    }
    sums[0] = left, sums[1] = taken;
}

}  // namespace

// out = f - mass a, with its parts side by side, and a mass of 1 if that is null. The sums are the
// weighted squares of out and of mass a.
extern "C" void subtract(long n, long parts, const double *const *f, const double *mass,
                         const double *const *a, const double *weights, double *out, double *sums) {
    const auto with = [=](auto factor) {
        if (parts == 1) subtract<1>(n, f, factor, a, weights, out, sums);
        else subtract<2>(n, f, factor, a, weights, out, sums);
    };
    if (mass) with([=](long i) { return mass[i]; });
    else with([](long) { return 1.0; });
}
