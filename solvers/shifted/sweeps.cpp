// COCG's passes over its vectors, each fused into one loop. A vector is n complex numbers, with
// the real and the imaginary part side by side. `numbers` brings factors in and takes sums out.
#include <algorithm>
#include <cmath>
#ifdef __SSE__
#include <xmmintrin.h>
#endif

namespace {

// Ahead of a wave front the values underflow, and x86 is a hundred times slower on denormals.
struct FlushDenormals {
#ifdef __SSE__
  const unsigned saved = _mm_getcsr();
  FlushDenormals() { _mm_setcsr(saved | 0x8040); }
  ~FlushDenormals() { _mm_setcsr(saved); }
#endif
};

// Sums run in the vectors' precision over this many rows, and in double across such runs.
constexpr long run = 2048;

#define IN const T *__restrict
#define OUT T *__restrict

// r = scale b
template <class T> void load(long n, const double *numbers, const double *b, OUT r) {
  [[maybe_unused]] FlushDenormals guard;
  const double scale = numbers[0];
  for (long i = 0; i < 2 * n; ++i) r[i] = scale * b[i];
}

// total += scale (x + alpha p);  x = 0
template <class T> void unload(long n, const double *numbers, IN p, OUT x, double *total) {
  [[maybe_unused]] FlushDenormals guard;
  const T ar = numbers[0], ai = numbers[1];
  const double scale = numbers[2];
  for (long i = 0; i < 2 * n; i += 2) {
    total[i] += scale * (x[i] + ar * p[i] - ai * p[i + 1]);
    total[i + 1] += scale * (x[i + 1] + ar * p[i + 1] + ai * p[i]);
    x[i] = x[i + 1] = 0;
  }
}

// x += alpha p;  p = d r + beta p
template <class T> void turn(long n, const double *numbers, IN d, IN r, OUT p, OUT x) {
  [[maybe_unused]] FlushDenormals guard;
  const T ar = numbers[0], ai = numbers[1], br = numbers[2], bi = numbers[3];
  for (long i = 0; i < 2 * n; i += 2) {
    const T pr = p[i], pi = p[i + 1];
    x[i] += ar * pr - ai * pi;
    x[i + 1] += ar * pi + ai * pr;
    p[i] = d[i] * r[i] - d[i + 1] * r[i + 1] + br * pr - bi * pi;
    p[i + 1] = d[i] * r[i + 1] + d[i + 1] * r[i] + br * pi + bi * pr;
  }
}

// The sum of p q
template <class T> void dot(long n, double *numbers, IN p, IN q) {
  [[maybe_unused]] FlushDenormals guard;
  numbers[0] = numbers[1] = 0;
  for (long first = 0; first < n; first += run) {
    const long last = std::min(first + run, n);
    T re = 0, im = 0;
#pragma omp simd reduction(+ : re, im)
    for (long i = first; i < last; ++i) {
      re += p[2 * i] * q[2 * i] - p[2 * i + 1] * q[2 * i + 1];
      im += p[2 * i] * q[2 * i + 1] + p[2 * i + 1] * q[2 * i];
    }
    numbers[0] += re, numbers[1] += im;
  }
}

// r -= alpha q, and then the sums of r d r and of |d| |r|², with |d| as |Re d| + |Im d|
template <class T> void descend(long n, double *numbers, IN d, IN q, OUT r) {
  [[maybe_unused]] FlushDenormals guard;
  const T ar = numbers[0], ai = numbers[1];
  numbers[0] = numbers[1] = numbers[2] = 0;
  for (long first = 0; first < n; first += run) {
    const long last = std::min(first + run, n);
    T re = 0, im = 0, square = 0;
#pragma omp simd reduction(+ : re, im, square)
    for (long i = first; i < last; ++i) {
      const T dr = d[2 * i], di = d[2 * i + 1], size = std::abs(dr) + std::abs(di);
      const T rr = r[2 * i] - ar * q[2 * i] + ai * q[2 * i + 1];
      const T ri = r[2 * i + 1] - ar * q[2 * i + 1] - ai * q[2 * i];
      const T zr = dr * rr - di * ri, zi = dr * ri + di * rr;
      r[2 * i] = rr, r[2 * i + 1] = ri;
      re += zr * rr - zi * ri;
      im += zr * ri + zi * rr;
      square += size * rr * rr + size * ri * ri;
    }
    numbers[0] += re, numbers[1] += im, numbers[2] += square;
  }
}

}  // namespace

#define EXPORT(T)                                                                             \
  void load_##T(long n, double *c, double *b, T *r) { load(n, c, b, r); }                     \
  void unload_##T(long n, double *c, T *p, T *x, double *t) { unload(n, c, p, x, t); }        \
  void turn_##T(long n, double *c, T *d, T *r, T *p, T *x) { turn(n, c, d, r, p, x); }        \
  void dot_##T(long n, double *c, T *p, T *q) { dot(n, c, p, q); }                            \
  void descend_##T(long n, double *c, T *d, T *q, T *r) { descend(n, c, d, q, r); }

extern "C" {
EXPORT(float)
EXPORT(double)
}
