#pragma once

#include "geometric_features/features.h"

namespace geolearn {

struct GeometricFeatures {
  const float* points;          // [N, 3]
  const long long* neighbours;  // [N, k], with these strides
  long long k, row_stride, column_stride;
  float* features;  // [N, kFeatureCount]

  HOST_DEVICE void operator()(long long i) const {
    shape_features(covariance(points, i, neighbours + i * row_stride, k, column_stride),
                   features + i * kFeatureCount);
  }
};

}  // namespace geolearn

#define KERNELS(ENTRY) ENTRY(geometric_features, GeometricFeatures)
