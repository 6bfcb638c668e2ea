// COCG's passes over its vectors, each fused into one loop. A vector is n reals: real numbers, or
// complex ones with their two parts side by side. `numbers` brings factors in and takes sums out.
// `Real` and `parts` are declared before this text.
#include <algorithm>
#include <cmath>
#include <cstring>
#include <utility>

namespace {

// As many numbers as fit into so many bytes, and at least one.
template <int bytes, class T = Real> struct Pack {
    static constexpr int lanes = std::max<int>(bytes / sizeof(Real), parts);
    typedef T Vec __attribute__((vector_size(lanes * sizeof(T))));

    static Vec at(const Real *from) {
        Vec v;
        std::memcpy(&v, from, sizeof v);
        return v;
    }
    static void put(Real *to, Vec v) { std::memcpy(to, &v, sizeof v); }

    // One real for each number, given to all its parts.
    static Vec spread(const Real *from) {
        return spread(from, std::make_integer_sequence<int, lanes>{});
    }

    static Vec all(const double *z) {
        Vec v;
        for (int i = 0; i < lanes; ++i) v[i] = z[i % parts];
        return v;
    }

    static Vec times(Vec a, Vec b) {
        if constexpr (parts == 1) return a * b;
        else {
            constexpr double signs[] = {-1, 1};
            return shuffled<~1, 0>(a) * b + all(signs) * shuffled<~1, 1>(a) * shuffled<~0, 1>(b);
        }
    }

    static Vec magnitudes(Vec v) { return v < -v ? -v : v; }

    static void add(Vec v, double *sum) {
        for (int i = 0; i < lanes; ++i) sum[i % parts] += v[i];
    }

private:
    template <int... i> static Vec spread(const Real *from, std::integer_sequence<int, i...>) {
        typedef T Few __attribute__((vector_size(lanes / parts * sizeof(T))));
        Few v;
        std::memcpy(&v, from, sizeof v);
        return Vec{v[i / parts]...};
    }

    // Lane i of the result is lane (i & keep) ^ flip of v.
    template <int keep, int flip> static Vec shuffled(Vec v) {
        return shuffled<keep, flip>(v, std::make_integer_sequence<int, lanes>{});
    }
    template <int keep, int flip, int... i>
    static Vec shuffled(Vec v, std::integer_sequence<int, i...>) {
        return Vec{v[(i & keep) ^ flip]...};
    }
};

// Calls work(pack, first, last) on runs of whole vectors, and then on the numbers that are left.
// The runs are short, so that a sum in single precision can be handed on in double.
template <class Work> void sweep(long n, Work work) {
    [[maybe_unused]] FlushDenormals guard;
    using Wide = Pack<widest_bytes>;
    const long run = 8192, whole = n - n % Wide::lanes;
    for (long first = 0; first < whole; first += run) work(Wide{}, first, std::min(first + run, whole));
    work(Pack<1>{}, whole, n);
}

}  // namespace

// r = scale (b - image), with no image if that is null
extern "C" void load(long n, const double *numbers, Real *r, const double *b, const double *image) {
    [[maybe_unused]] FlushDenormals guard;
    const double scale = numbers[0];
    for (long i = 0; i < n; ++i) r[i] = scale * (image ? b[i] - image[i] : b[i]);
}

// total += scale (x + alpha p);  x = 0
extern "C" void unload(long n, const double *numbers, Real *p, Real *x, double *total) {
    const double scale = numbers[2];
    sweep(n, [=](auto P, long first, long last) {
        const auto alpha = P.all(numbers);
        for (long i = first; i < last; i += P.lanes)
            P.put(x + i, P.at(x + i) + P.times(alpha, P.at(p + i)));
        for (long i = first; i < last; ++i) total[i] += scale * x[i];
        std::fill(x + first, x + last, 0);
    });
}

// x += alpha p;  p = z + beta p
extern "C" void update_direction(long n, const double *numbers, Real *z, Real *p, Real *x) {
    sweep(n, [=](auto P, long first, long last) {
        const auto alpha = P.all(numbers), beta = P.all(numbers + 2);
        for (long i = first; i < last; i += P.lanes) {
            const auto direction = P.at(p + i);
            P.put(x + i, P.at(x + i) + P.times(alpha, direction));
            P.put(p + i, P.at(z + i) + P.times(beta, direction));
        }
    });
}

// The sum of p q
extern "C" void dot(long n, double *numbers, Real *p, Real *q) {
    numbers[0] = numbers[1] = 0;
    sweep(n, [=](auto P, long first, long last) {
        typename decltype(P)::Vec sum{};
        for (long i = first; i < last; i += P.lanes) sum += P.times(P.at(p + i), P.at(q + i));
        P.add(sum, numbers);
    });
}

// r -= alpha q. Then the sum of |r|² times a real weight for each number.
extern "C" void update_residual(long n, double *numbers, Real *q, Real *r, const Real *weights) {
    const double factor[] = {numbers[0], numbers[1]};
    std::fill(numbers, numbers + 4, 0);
    sweep(n, [=](auto P, long first, long last) {
        const auto alpha = P.all(factor);
        typename decltype(P)::Vec square{};
        for (long i = first; i < last; i += P.lanes) {
            const auto residual = P.at(r + i) - P.times(alpha, P.at(q + i));
            P.put(r + i, residual);
            square += P.spread(weights + i / parts) * residual * residual;
        }
        P.add(square, numbers + 2);
    });
}

// r -= alpha q;  z = d r, which takes the place of q. Then the sums of r z and of its parts' sizes.
extern "C" void update_with_diagonal(long n, double *numbers, Real *q, Real *r, const Real *d) {
    const double factor[] = {numbers[0], numbers[1]};
    std::fill(numbers, numbers + 4, 0);
    sweep(n, [=](auto P, long first, long last) {
        const auto alpha = P.all(factor);
        typename decltype(P)::Vec rho{}, square{};
        for (long i = first; i < last; i += P.lanes) {
            const auto residual = P.at(r + i) - P.times(alpha, P.at(q + i));
            const auto z = P.times(residual, P.at(d + i)), term = P.times(residual, z);
            P.put(r + i, residual);
            P.put(q + i, z);
            rho += term;
            square += P.magnitudes(term);
        }
        P.add(rho, numbers);
        P.add(square, numbers + 2);
    });
}
