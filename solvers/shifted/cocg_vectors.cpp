// COCG's passes over its vectors, each fused into one loop. A vector is n complex numbers, with
// the real and the imaginary part side by side. `numbers` brings factors in and takes sums out.
#include <algorithm>
#include <cstring>
#include <utility>

namespace {

// As many complex numbers as fit into so many bytes.
template <class T, int bytes> struct Pack {
    static constexpr int lanes = bytes / sizeof(T), count = lanes / 2;
    typedef T Vec __attribute__((vector_size(bytes)));

    static Vec at(const T *vector, long row) {
        Vec v;
        std::memcpy(&v, vector + 2 * row, bytes);
        return v;
    }
    static void put(T *vector, long row, Vec v) { std::memcpy(vector + 2 * row, &v, bytes); }

    static Vec all(T re, T im) {
        Vec v;
        for (int i = 0; i < lanes; ++i) v[i] = i % 2 ? im : re;
        return v;
    }

    // Lane i of the result is lane (i & keep) ^ flip of v.
    template <int keep, int flip> static Vec shuffled(Vec v) {
        return shuffled<keep, flip>(v, std::make_integer_sequence<int, lanes>{});
    }
    template <int keep, int flip, int... i> static Vec shuffled(Vec v, std::integer_sequence<int, i...>) {
        return Vec{v[(i & keep) ^ flip]...};
    }
    static Vec swapped(Vec v) { return shuffled<~0, 1>(v); }

    static Vec times(Vec a, Vec b) {
        return shuffled<~1, 0>(a) * b + all(-1, 1) * shuffled<~1, 1>(a) * swapped(b);
    }

    static void add(Vec v, double *sum) {
        for (int i = 0; i < lanes; ++i) sum[i % 2] += v[i];
    }
};

// Calls work(pack, first, last) on runs of whole vectors, and then on the rows that are left.
// The runs are short, so that a sum in single precision can be handed on in double.
template <class T, class Work> void sweep(long n, Work work) {
    [[maybe_unused]] FlushDenormals guard;
    using Wide = Pack<T, std::max<int>(widest_bytes, 2 * sizeof(T))>;
    const long run = 4096, whole = n - n % Wide::count;
    for (long first = 0; first < whole; first += run) work(Wide{}, first, std::min(first + run, whole));
    work(Pack<T, 2 * sizeof(T)>{}, whole, n);
}

// r = scale b
template <class T> void load(long n, const double *numbers, T *__restrict r, const double *b) {
    [[maybe_unused]] FlushDenormals guard;
    const double scale = numbers[0];
    for (long i = 0; i < 2 * n; ++i) r[i] = scale * b[i];
}

// total += scale (x + alpha p);  x = 0
template <class T> void unload(long n, const double *numbers, T *p, T *x, double *total) {
    const double scale = numbers[2];
    sweep<T>(n, [=](auto P, long first, long last) {
        const auto alpha = P.all(numbers[0], numbers[1]);
        for (long i = first; i < last; i += P.count) P.put(x, i, P.at(x, i) + P.times(alpha, P.at(p, i)));
        for (long i = 2 * first; i < 2 * last; ++i) total[i] += scale * x[i];
        std::fill(x + 2 * first, x + 2 * last, 0);
    });
}

// x += alpha p;  p = d r + beta p
template <class T> void turn(long n, const double *numbers, T *d, T *r, T *p, T *x) {
    sweep<T>(n, [=](auto P, long first, long last) {
        const auto alpha = P.all(numbers[0], numbers[1]), beta = P.all(numbers[2], numbers[3]);
        for (long i = first; i < last; i += P.count) {
            const auto direction = P.at(p, i);
            P.put(x, i, P.at(x, i) + P.times(alpha, direction));
            P.put(p, i, P.times(P.at(d, i), P.at(r, i)) + P.times(beta, direction));
        }
    });
}

// The sum of p q
template <class T> void dot(long n, double *numbers, T *p, T *q) {
    numbers[0] = numbers[1] = 0;
    sweep<T>(n, [=](auto P, long first, long last) {
        auto sum = P.all(0, 0);
        for (long i = first; i < last; i += P.count) sum += P.times(P.at(p, i), P.at(q, i));
        P.add(sum, numbers);
    });
}

// r -= alpha q, and then the sums of r d r and, in two parts, of |r|² (|Re d| + |Im d|)
template <class T> void descend(long n, double *numbers, T *d, T *q, T *r) {
    const T re = numbers[0], im = numbers[1];
    std::fill(numbers, numbers + 4, 0);
    sweep<T>(n, [=](auto P, long first, long last) {
        const auto alpha = P.all(re, im);
        auto rho = P.all(0, 0), square = rho;
        for (long i = first; i < last; i += P.count) {
            const auto inverse = P.at(d, i), size = inverse < 0 ? -inverse : inverse;
            const auto residual = P.at(r, i) - P.times(alpha, P.at(q, i));
            P.put(r, i, residual);
            rho += P.times(residual, P.times(inverse, residual));
            square += (size + P.swapped(size)) * residual * residual;
        }
        P.add(rho, numbers);
        P.add(square, numbers + 2);
    });
}

}  // namespace

#define EXPORT(T)                                                                             \
  void load_##T(long n, double *c, T *r, double *b) { load(n, c, r, b); }                     \
  void unload_##T(long n, double *c, T *p, T *x, double *t) { unload(n, c, p, x, t); }        \
  void turn_##T(long n, double *c, T *d, T *r, T *p, T *x) { turn(n, c, d, r, p, x); }        \
  void dot_##T(long n, double *c, T *p, T *q) { dot(n, c, p, q); }                            \
  void descend_##T(long n, double *c, T *d, T *q, T *r) { descend(n, c, d, q, r); }

extern "C" {
EXPORT(float)
EXPORT(double)
}
