// The CPU's side of lanes.h, in the vector extensions of GCC and Clang.
#pragma once

#include <math.h>
#include <string.h>

#include "common/portable.h"

#ifdef __AVX2__
#include <immintrin.h>
#endif

namespace geolearn {

#ifdef __AVX2__
constexpr int kWidth = 8;
#else
constexpr int kWidth = 4;
#endif
// Kernels are long chains of dependent steps; independent registers fill the waits.
constexpr int kParts = 2, kLanes = kParts * kWidth;

typedef float Floats __attribute__((vector_size(4 * kWidth)));
typedef int Ints __attribute__((vector_size(4 * kWidth)));

#define EACH_PART(Result, value)                                   \
  {                                                                \
    Result result;                                                 \
    UNROLLED for (int p = 0; p < kParts; ++p) result.v[p] = value; \
    return result;                                                 \
  }

template <typename Vector, typename Number>
struct Lanes {
  Vector v[kParts];

  Lanes() = default;
  Lanes(Number x) { UNROLLED for (int p = 0; p < kParts; ++p) v[p] = x - Vector{}; }
};

using Real = Lanes<Floats, float>;
using Whole = Lanes<Ints, int>;
struct Mask {
  Ints v[kParts];
};

#define OPERATOR(Result, Type, symbol, work) \
  inline Result operator symbol(Type a, Type b) EACH_PART(Result, a.v[p] work b.v[p])

OPERATOR(Real, Real, +, +)
OPERATOR(Real, Real, -, -)
OPERATOR(Real, Real, *, *)
OPERATOR(Real, Real, /, /)
OPERATOR(Mask, Real, <, <)
OPERATOR(Mask, Real, <=, <=)
OPERATOR(Mask, Real, >, >)
OPERATOR(Mask, Real, >=, >=)
OPERATOR(Whole, Whole, +, +)
OPERATOR(Whole, Whole, &, &)
OPERATOR(Whole, Whole, <<, <<)
OPERATOR(Whole, Whole, >>, >>)
OPERATOR(Mask, Mask, &&, &)
OPERATOR(Mask, Mask, ||, |)

// What the vector extensions lack, or compile badly.
#if defined(__AVX2__)
inline Floats root(Floats x) { return _mm256_sqrt_ps(x); }
inline Floats at_least(Floats x, Floats low) { return _mm256_max_ps(x, low); }
inline Floats at_most(Floats x, Floats high) { return _mm256_min_ps(x, high); }
#else
inline Floats root(Floats x) { return Floats{sqrtf(x[0]), sqrtf(x[1]), sqrtf(x[2]), sqrtf(x[3])}; }
inline Floats at_least(Floats x, Floats low) { return x > low ? x : low; }
inline Floats at_most(Floats x, Floats high) { return x < high ? x : high; }
#endif

inline Floats gathered(const float* table, Ints index) {
  Floats values;
  UNROLLED for (int lane = 0; lane < kWidth; ++lane) values[lane] = table[index[lane]];
  return values;
}

// clang-format off
inline Real operator-(Real x) EACH_PART(Real, -x.v[p])
inline Real pick(Mask first, Real a, Real b) EACH_PART(Real, first.v[p] < 0 ? a.v[p] : b.v[p])
inline Real at_least(Real x, Real low) EACH_PART(Real, at_least(x.v[p], low.v[p]))
inline Real at_most(Real x, Real high) EACH_PART(Real, at_most(x.v[p], high.v[p]))
inline Real root(Real x) EACH_PART(Real, root(x.v[p]))
inline Whole bits_of(Real x) EACH_PART(Whole, Ints(x.v[p]))
inline Real from_bits(Whole bits) EACH_PART(Real, Floats(bits.v[p]))
inline Whole truncated(Real x) EACH_PART(Whole, __builtin_convertvector(x.v[p], Ints))
inline Real real(Whole n) EACH_PART(Real, __builtin_convertvector(n.v[p], Floats))
inline Real table_entry(const float* table, Whole index) EACH_PART(Real, gathered(table, index.v[p]))

#undef OPERATOR
#undef EACH_PART

// `count` elements from `index` on: kLanes, but at the end of the arrays.
struct Place {
  long long index, count;

  Real load(const float* values) const {
    float padded[kLanes] = {};
    const float* from = values + index;
    if (count < kLanes) from = static_cast<float*>(memcpy(padded, from, count * sizeof(float)));
    Real x;
    UNROLLED for (int p = 0; p < kParts; ++p) memcpy(&x.v[p], from + p * kWidth, sizeof(Floats));
    return x;
  }

  void store(float* values, Real x) const {
    UNROLLED for (int p = 0; p < kParts; ++p) put(values, p, x.v[p]);
  }

  void store(unsigned char* values, Real x) const {
    typedef unsigned char Bytes __attribute__((vector_size(kWidth)));
    typedef short Shorts __attribute__((vector_size(2 * kWidth)));
    Whole n = truncated(x);
    UNROLLED for (int p = 0; p < kParts; ++p)
        put(values, p, __builtin_convertvector(__builtin_convertvector(n.v[p], Shorts), Bytes));
  }

 private:
  template <typename T, typename Vector>
  void put(T* values, int part, Vector x) const {
    const long long left = count - part * kWidth;
    if (left > 0)
      memcpy(values + index + part * kWidth, &x, (left < kWidth ? left : kWidth) * sizeof(T));
  }
};

}  // namespace geolearn
