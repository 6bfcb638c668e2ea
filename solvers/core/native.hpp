// What differs between processors. native.py puts this before every source that it compiles.
#include <cstdint>

// The size of a vector register. Without vector instructions, every number stands alone.
#if defined(WAVEGC_NO_SIMD)
constexpr int widest_bytes = 1;
#elif defined(__AVX512F__)
constexpr int widest_bytes = 64;
#elif defined(__AVX__)
constexpr int widest_bytes = 32;
#else
constexpr int widest_bytes = 16;
#endif

// Ahead of a wave front the field decays through the denormals, where arithmetic is very slow.
// They count as zero while this object lives, and the caller's mode is restored afterwards.
class FlushDenormals {
#if defined(__SSE2__)
    unsigned saved = __builtin_ia32_stmxcsr();

public:
    FlushDenormals() { __builtin_ia32_ldmxcsr(saved | 0x8040); }
    ~FlushDenormals() { __builtin_ia32_ldmxcsr(saved); }
#elif defined(__aarch64__)
    std::uint64_t saved;

    static void set(std::uint64_t mode) { asm volatile("msr fpcr, %0" : : "r"(mode) : "memory"); }

public:
    FlushDenormals() {
        asm volatile("mrs %0, fpcr" : "=r"(saved));
        set(saved | 1 << 24);
    }
    ~FlushDenormals() { set(saved); }
#endif
};

