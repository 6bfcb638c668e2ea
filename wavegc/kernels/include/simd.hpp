// Vectors across cells. Each cell has one lane, or a pair of lanes (real, imaginary) if complex.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <utility>

#define INLINE inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 32")
#define ROLLED _Pragma("GCC unroll 1")

// A cell's values live on the stack, which wide vectors would overflow at the highest degrees.
constexpr int vector_bytes(int values) { return std::min(widest_bytes, values < 16000 ? 64 : 16); }

// Stored data interleave this many cells on every CPU. Narrow vectors take them in turns.
constexpr int batch_cells = 8;

template <class Real, int size>
struct VectorType {
    typedef Real type __attribute__((vector_size(size * sizeof(Real))));
};

// As many numbers of `parts` reals as fit into `bytes`, and at least one.
template <class Real_, int parts_, int bytes>
struct Simd {
    using Real = Real_;
    static constexpr int parts = parts_;
    static constexpr int lanes = std::max<int>(bytes / sizeof(Real), parts);
    static constexpr int cells = lanes / parts;
    using OneCell = Simd<Real, parts, parts * sizeof(Real)>;
    template <int size>
    using Reals = typename VectorType<Real, size>::type;
    using Vec = Reals<lanes>;

    template <class V = Vec>
    static INLINE V load(const void* from) {
        V v;
        std::memcpy(&v, from, sizeof v);
        return v;
    }

    template <class V>
    static INLINE void store(void* to, V v) {
        std::memcpy(to, &v, sizeof v);
    }

    // A vector of pieces of `size` reals, of which piece i lies at address(i). Separate loads are
    // faster than the CPU's gather instruction.
    template <int size, int count = lanes / size, class Address>
    static INLINE Reals<size * count> join(Address address, int first = 0) {
        if constexpr (count == 1) return load<Reals<size>>(address(first));
        else if constexpr (size * count == 2) return Reals<2>{*address(first), *address(first + 1)};
        else {
            return concatenate(join<size, count / 2>(address, first),
                               join<size, count / 2>(address, first + count / 2),
                               std::make_integer_sequence<int, size * count>{});
        }
    }

    // Adds piece i of v to the memory at `to`.
    template <int size>
    static INLINE void add_piece(Real* to, const Vec& v, int i = 0) {
        store(to, load<Reals<size>>(to) +
                      load<Reals<size>>(reinterpret_cast<const Real*>(&v) + i * size));
    }

    // Turns a and b into the pairs (a, b) of the even cells and those of the odd cells, or back.
    static INLINE void pair_up(Vec& a, Vec& b) { swap_blocks<parts>(a, b, Lanes{}); }

    // One real coefficient a cell, given to all of that cell's lanes.
    static INLINE Vec spread(const Real* from) { return repeat(load<Reals<cells>>(from), Lanes{}); }

    // A real or complex multiplier, with the sign of i² = -1 folded into `im`.
    struct Factor {
        Vec re, im;

        static INLINE Factor of(const double (&z)[2]) {
            Factor f{};
            for (int lane = 0; lane < lanes; ++lane) {
                f.re[lane] = z[0];
                f.im[lane] = lane % 2 ? z[1] : -z[1];
            }
            return f;
        }
        INLINE Factor scaled(Vec v) const { return {re * v, im * v}; }
        INLINE Factor operator+(Factor other) const { return {re + other.re, im + other.im}; }
        INLINE Factor less_one() const { return {re - 1, im}; }
        INLINE Factor operator*(Factor f) const {
            return {re * f.re - im * f.im, re * f.im + im * f.re};
        }
        INLINE Vec operator*(Vec v) const {
            if constexpr (parts == 1) return re * v;
            else return re * v + im * swap_parts(v, Lanes{});
        }
    };

    // Each number with its real and imaginary part exchanged.
    static INLINE Vec swapped(Vec v) { return swap_parts(v, Lanes{}); }

    // One number a cell, as it stands in a vector.
    static INLINE Factor factor(const Real* from) {
        const Vec z = load(from);
        if constexpr (parts == 1) return {z, Vec{}};
        else return {part<0>(z, Lanes{}), Factor::of({0, 1}).im * part<1>(z, Lanes{})};
    }

    // Transposes a square of numbers in log₂(cells) rounds, each of which swaps blocks.
    template <int block = 1>
    static INLINE void transpose(Vec (&v)[cells]) {
        if constexpr (block < cells) {
            UNROLL for (int i = 0; i < cells; ++i) {
                if (!(i & block)) swap_blocks<block * parts>(v[i], v[i + block], Lanes{});
            }
            transpose<2 * block>(v);
        }
    }

private:
    using Lanes = std::make_integer_sequence<int, lanes>;

    template <int... lane, class V>
    static INLINE Reals<sizeof...(lane)> shuffle(V a, V b) {
#if defined(__clang__) || __GNUC__ >= 12
        return __builtin_shufflevector(a, b, lane...);
#else
        constexpr int size = sizeof(V) / sizeof(Real);
        return Reals<sizeof...(lane)>{(lane < size ? a : b)[lane % size]...};
#endif
    }

    template <class V, int... lane>
    static INLINE auto concatenate(V a, V b, std::integer_sequence<int, lane...>) {
        return shuffle<lane...>(a, b);
    }

    template <int... lane>
    static INLINE Vec repeat(Reals<cells> v, std::integer_sequence<int, lane...>) {
        return shuffle<(lane / parts)...>(v, v);
    }

    template <int... lane>
    static INLINE Vec swap_parts(Vec v, std::integer_sequence<int, lane...>) {
        return shuffle<(lane ^ 1)...>(v, v);
    }

    template <int which, int... lane>
    static INLINE Vec part(Vec v, std::integer_sequence<int, lane...>) {
        return shuffle<(lane / 2 * 2 + which)...>(v, v);
    }

    template <int width, int... lane>
    static INLINE void swap_blocks(Vec& a, Vec& b, std::integer_sequence<int, lane...>) {
        const Vec low = shuffle<(lane & width ? lanes + lane - width : lane)...>(a, b);
        b = shuffle<(lane & width ? lanes + lane : lane + width)...>(a, b);
        a = low;
    }
};
