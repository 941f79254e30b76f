// Splatting on the CPU. Each thread owns a band of rows, so it needs no atomics.
#pragma once

#include <algorithm>
#include <cstring>

#include "z_buffer/kernels.h"

namespace geolearn {

using Keys = long long __attribute__((vector_size(32)));
constexpr long long kRun = 8, kAhead = 8, kBatch = 1024;

inline void draw(const Splat& splat, const Box& box, long long key) {
  const long long width = splat.width, length = box.right - box.left;
  // Most splats are narrow. A run of fixed length, masked, has no branch to mispredict.
  if (length <= kRun && box.left + kRun <= width) {
    const Keys own = Keys{} + key, none = Keys{} + kNoKey;
    const Keys halves[] = {Keys{0, 1, 2, 3} < length ? own : none,
                           Keys{4, 5, 6, 7} < length ? own : none};
    for (long long y = box.top; y < box.bottom; ++y)
      for (int half = 0; half < 2; ++half) {
        long long* run = splat.keys + y * width + box.left + 4 * half;
        Keys held;
        std::memcpy(&held, run, sizeof held);
        held = halves[half] < held ? halves[half] : held;
        std::memcpy(run, &held, sizeof held);
      }
    return;
  }
  for (long long y = box.top; y < box.bottom; ++y) {
    long long* row = splat.keys + y * width;
    for (long long x = box.left; x < std::min(box.right, width); ++x)
      row[x] = std::min(row[x], key);
    for (long long x = 0; x < box.right - width; ++x) row[x] = std::min(row[x], key);
  }
}

VECTORISED inline void draw_band(Splat splat, long long count, long long top, long long bottom) {
  Box boxes[kBatch];
  long long keys[kBatch];
  for (long long i = 0; i < count;) {
    long long kept = 0;
    for (; i < count && kept < kBatch; ++i) {
      Box box = splat.box(i);
      box.top = std::max(box.top, top), box.bottom = std::min(box.bottom, bottom);
      boxes[kept] = box, keys[kept] = splat.key(i);
      kept += (box.top < box.bottom) & (box.left < box.right);
    }
    for (long long k = 0; k < kept; ++k) {
      // Points come in any order, so their rows are seldom in the cache.
      const Box& next = boxes[std::min(k + kAhead, kept - 1)];
      for (long long row = 0; row < kRun - 1; ++row) {
        const long long y = std::min(next.top + row, next.bottom - 1);
        __builtin_prefetch(splat.keys + y * splat.width + next.left, 1);
        __builtin_prefetch(splat.keys + y * splat.width + next.left + kRun - 1, 1);
      }
      draw(splat, boxes[k], keys[k]);
    }
  }
}

}  // namespace geolearn
