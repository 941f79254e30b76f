// The shape of one point's neighbourhood (Demantke et al. 2011; Guinard and Landrieu 2017).
#pragma once

#include "geometric_features/eigen3.h"

namespace geolearn {

constexpr int kFeatureCount = 11;

// Of `point` and its k neighbours, which lie `stride` apart; negative ones are left out.
template <typename Index>
HOST_DEVICE inline Symmetric3 covariance(const float* points, long long point,
                                         const Index* neighbours, long long k, long long stride) {
  const float* centre = points + 3 * point;
  Vector3 sum = {};
  Symmetric3 m = {};
  int count = 1;
  for (long long j = 0; j < k; ++j) {
    if (neighbours[j * stride] < 0) continue;
    const float* other = points + 3 * neighbours[j * stride];
    const Vector3 d = {other[0] - centre[0], other[1] - centre[1], other[2] - centre[2]};
    sum = sum + d;
    m.xx += d.x * d.x, m.xy += d.x * d.y, m.xz += d.x * d.z;
    m.yy += d.y * d.y, m.yz += d.y * d.z, m.zz += d.z * d.z;
    ++count;
  }
  const double share = 1.0 / count;
  const Vector3 c = share * sum;
  return {m.xx * share - c.x * c.x, m.xy * share - c.x * c.y, m.xz * share - c.x * c.z,
          m.yy * share - c.y * c.y, m.yz * share - c.y * c.z, m.zz * share - c.z * c.z};
}

// Writes kFeatureCount values, in the order of geolearn.ops.FEATURE_NAMES.
HOST_DEVICE inline void shape_features(const Symmetric3& covariance, float* out) {
  const float epsilon = 1e-3f;  // metres
  const Eigen3 eigen = eigen3(covariance);
  float s[3];
  Vector3 weighted = {};
  for (int i = 0; i < 3; ++i) {
    const double value = eigen.values[i] > 0 ? eigen.values[i] : 0;
    const Vector3 e = eigen.vectors[i];
    s[i] = sqrtf(float(value));
    weighted = weighted + value * Vector3{fabs(e.x), fabs(e.y), fabs(e.z)};
  }
  const Vector3 normal = (eigen.vectors[2].z < 0 ? -1.0 : 1.0) * eigen.vectors[2];
  out[0] = (s[0] - s[1]) / (s[0] + epsilon);
  out[1] = (s[1] - s[2]) / (s[0] + epsilon);
  out[2] = s[2] / (s[0] + epsilon);
  out[3] = dot(weighted, weighted) > 0 ? unit(weighted).z : 0;
  out[4] = normal.x, out[5] = normal.y, out[6] = normal.z;
  out[7] = s[0];
  out[8] = sqrtf(s[0] * s[1] + 1e-6f);
  out[9] = cbrtf(s[0] * s[1] * s[2] + 1e-9f);
  out[10] = s[2] / (s[0] + s[1] + s[2] + epsilon);
}

}  // namespace geolearn
