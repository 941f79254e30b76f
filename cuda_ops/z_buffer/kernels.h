// Splats into a Z-buffer. A pixel holds the least key drawn on it: a depth, then a point's index.
#pragma once

#include "common/portable.h"

namespace geolearn {

constexpr long long kNoKey = 0x7fffffffffffffffLL;

// Pixels from `left` and `top` up to `right` and `bottom`, which are left out.
struct Box {
  long long left, right, top, bottom;
};

HOST_DEVICE inline long long within(long long x, long long low, long long high) {
  x = x < low ? low : x;
  return x > high ? high : x;
}

struct Splat {
  const long long* pixels;    // [N, 2]
  const int* depth;           // [N], the bits of floats
  const long long* radius_x;  // [N]
  const long long* radius_y;  // [N]
  long long height, width, wrap;
  long long* keys;  // [height, width]

  // Far beyond any image, and no sum of two overflows.
  HOST_DEVICE static long long tamed(long long x) { return within(x, -(1LL << 61), 1LL << 61); }

  HOST_DEVICE long long key(long long i) const {
    const long long size = depth[i] & 0x7fffffff;
    return size > 0x7f800000 ? kNoKey : (depth[i] < 0 ? -size : size) * (1LL << 32) + i;
  }

  // Across the seam, `right` exceeds the width.
  HOST_DEVICE Box box(long long i) const {
    const long long x = tamed(pixels[2 * i]), y = tamed(pixels[2 * i + 1]);
    const long long across = tamed(radius_x[i]), down = tamed(radius_y[i]);
    const long long top = within(y - down, 0, height), bottom = within(y + down + 1, 0, height);
    if (!wrap) return {within(x - across, 0, width), within(x + across + 1, 0, width), top, bottom};
    const long long left = ((x - across) % width + width) % width;
    return {left, left + within(2 * across + 1, 0, width), top, bottom};
  }

#ifdef __CUDACC__
  __device__ void operator()(long long i) const {
    const Box b = box(i);
    const long long own = key(i);
    for (long long y = b.top; y < b.bottom; ++y)
      for (long long x = b.left; x < b.right; ++x) {
        long long* pixel = keys + y * width + (x < width ? x : x - width);
        // Keys only fall, so a stale read costs no more than a needless atomic.
        if (own < *pixel) atomicMin(pixel, own);
      }
  }
#endif
};

struct KeysToIndices {
  long long* keys;

  HOST_DEVICE void operator()(long long i) const { keys[i] = int(keys[i]); }
};

}  // namespace geolearn

#define KERNELS(ENTRY) ENTRY(splat, Splat) ENTRY(keys_to_indices, KeysToIndices)
