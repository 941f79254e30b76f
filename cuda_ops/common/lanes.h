// The types that a per-pixel kernel is written in: one number on a GPU, where each thread has its
// own pixel, and a few vector registers on the CPU. Kernels therefore `pick` and never branch.
#pragma once

#include "common/portable.h"

#ifndef __CUDACC__
#include "common/cpu_lanes.h"
#else

namespace geolearn {

using Real = float;
using Whole = int;
using Mask = bool;

HOST_DEVICE inline Real pick(Mask first, Real a, Real b) { return first ? a : b; }
HOST_DEVICE inline Real at_least(Real x, Real low) { return x > low ? x : low; }
HOST_DEVICE inline Real at_most(Real x, Real high) { return x < high ? x : high; }
HOST_DEVICE inline Real root(Real x) { return sqrtf(x); }
HOST_DEVICE inline Whole bits_of(Real x) { return __float_as_int(x); }
HOST_DEVICE inline Real from_bits(Whole bits) { return __int_as_float(bits); }
HOST_DEVICE inline Whole truncated(Real x) { return int(x); }
HOST_DEVICE inline Real real(Whole n) { return float(n); }

// Through the read-only cache. The constant cache would serve a warp one address at a time.
HOST_DEVICE inline Real table_entry(const float* table, Whole index) {
  return __ldg(table + index);
}

struct Place {
  long long index;

  HOST_DEVICE Place(long long i) : index(i) {}
  HOST_DEVICE Real load(const float* values) const { return __ldg(values + index); }
  template <typename T>
  HOST_DEVICE void store(T* values, Real x) const {
    values[index] = T(x);
  }
};

}  // namespace geolearn

#endif
