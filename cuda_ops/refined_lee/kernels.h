// The polarimetric refined Lee filter (Lee, Grunes and De Grandi 1999).
#pragma once

#include "common/coherency.h"

namespace geolearn {

// The images have a border of `radius` pixels, and hold zero there and where there is no data.
// The pointers are to their first pixel within the border.
struct RefinedLee {
  const float* t3;    // [9, rows, pitch]
  const float* span;  // [rows, pitch]
  float* filtered;    // like t3
  long long stride, pitch, radius;
  float speckle;  // its variance: 1 / looks

  struct Direction {
    Real dy, dx;
  };

  // The mean span of the known pixels around `centre`, or else `fallback`.
  HOST_DEVICE Real block_mean(Place at, const float* centre, int half, Real fallback) const {
    Real sum = 0, count = 0;
    for (int dy = -half; dy <= half; ++dy)
      for (int dx = -half; dx <= half; ++dx) {
        const Real value = at.load(centre + dy * pitch + dx);
        sum = sum + value, count = count + pick(value > 0, 1, 0);
      }
    return pick(count > 0, sum / count, fallback);
  }

  // Across the strongest of four edges, towards the side that is more like the centre.
  HOST_DEVICE Direction own_side(Place at) const {
    // Blocks lie further apart than their half, or a step would leave the centre undecided.
    const int half = int(2 * radius) / 5, apart = int(radius) - half;
    const Real centre = block_mean(at, span, half, 0);
    Real means[3][3];
    UNROLLED for (int block = 0; block < 9; ++block) {
      const int y = block / 3 - 1, x = block % 3 - 1;
      means[1 + y][1 + x] = block_mean(at, span + apart * (y * pitch + x), half, centre);
    }
    Direction best = {0, 1};
    Real strongest = -1;
    UNROLLED for (int edge = 0; edge < 4; ++edge) {
      const int dy = edge > 0, dx = edge ? edge - 2 : 1;
      Real gradient = 0;
      UNROLLED for (int block = 0; block < 9; ++block) {
        const int y = block / 3 - 1, x = block % 3 - 1;
        if (y * dy + x * dx > 0) gradient = gradient + (means[1 + y][1 + x] - means[1 - y][1 - x]);
      }
      const Real ahead = absolute(means[1 + dy][1 + dx] - centre);
      const Real sign = pick(ahead <= absolute(means[1 - dy][1 - dx] - centre), 1, -1);
      const Mask stronger = absolute(gradient) > strongest;
      best = {pick(stronger, sign * float(dy), best.dy), pick(stronger, sign * float(dx), best.dx)};
      strongest = at_least(absolute(gradient), strongest);
    }
    return best;
  }

  HOST_DEVICE void operator()(Place at) const {
    const Direction side = own_side(at);
    // Spans are taken over the pixel's own, so that their squares stay within float32.
    const Real own = at.load(span), unit = 1 / own;
    Real sums[kPlanes], count = 0, spans = 0, squares = 0;
    UNROLLED for (int p = 0; p < kPlanes; ++p) sums[p] = 0;
    for (int dy = -int(radius); dy <= radius; ++dy)
      for (int dx = -int(radius); dx <= radius; ++dx) {
        const long long offset = dy * pitch + dx;
        const Real other = at.load(span + offset);
        const Real weight = pick(float(dy) * side.dy + float(dx) * side.dx >= 0 && other > 0, 1, 0);
        const Real ratio = weight * other * unit;
        count = count + weight, spans = spans + ratio, squares = squares + ratio * ratio;
        UNROLLED for (int p = 0; p < kPlanes; ++p) sums[p] =
            sums[p] + weight * at.load(t3 + p * stride + offset);
      }
    const Real variation = squares * count / square(spans) - 1, share = 1 / count;
    const Real kept = pick(variation > speckle, (1 - speckle / variation) / (1 + speckle), 0);
    UNROLLED for (int p = 0; p < kPlanes; ++p) {
      const Real mean = sums[p] * share, value = mean + kept * (at.load(t3 + p * stride) - mean);
      at.store(filtered + p * stride, pick(own > 0, value, not_a_number()));
    }
  }
};

}  // namespace geolearn

#define KERNELS(ENTRY) ENTRY(refined_lee, RefinedLee)
