// The proximal step on the simplex.
#pragma once

#include <algorithm>
#include <cmath>

namespace geolearn {

// The x on the simplex that minimises |x - point|² / 2 - pull * sum y log(x + offset). With no
// pull, it is the projection. `shift` is the constraint's multiplier, and any guess on entry.
//
// Given the shift, each x has a closed form. Their sum is convex in it, so Newton's steps converge.
inline void onto_simplex(const double* point, const double* y, double pull, double offset,
                         int count, double& shift, double* x) {
  constexpr int kMostSteps = 100;
  const double least_shift = *std::max_element(point, point + count) - 1;
  double sum = 0;
  for (int step = 0; step < kMostSteps; ++step) {
    shift = std::max(shift, least_shift);
    double slope = 0;
    sum = 0;
    if (pull > 0) {
#pragma omp simd reduction(+ : sum, slope)
      for (int c = 0; c < count; ++c) {
        const double free = point[c] - shift + offset;
        const double root = std::sqrt(free * free + 4 * pull * y[c]), padded = (free + root) / 2;
        const double inside = padded > offset;
        sum += x[c] = inside * (padded - offset), slope += inside * padded / (root + 1e-300);
      }
    } else {
      for (int c = 0; c < count; ++c)
        sum += x[c] = std::max(point[c] - shift, 0.0), slope += x[c] > 0;
    }
    const double error = sum - 1;
    shift = slope > 0 ? shift + error / slope : least_shift;
    if (std::abs(error) < 1e-6) break;
  }
  // Only a point too far out for the arithmetic leaves nothing.
  if (!(sum > 0)) x[std::max_element(point, point + count) - point] = sum = 1;
  for (int c = 0; c < count; ++c) x[c] /= sum;
}

}  // namespace geolearn
