// The mean of the leaves that a sample reaches in each tree of a forest.
#pragma once

#include "common/portable.h"

namespace geolearn {

// The forest's arrays are those of geolearn.ops.Forest.
struct ForestProbabilities {
  const float* samples;  // [N, features], with these strides
  long long features, row_stride, column_stride;
  const long long* roots;
  long long trees;
  const int* feature;
  const float* threshold;
  const int* child;
  const double* mixtures;
  long long classes;
  double* probabilities;  // [N, classes]; in doubles, so that near ties fall as in scikit-learn

  HOST_DEVICE float sample(long long i, long long column) const {
    return samples[i * row_stride + column * column_stride];
  }

  HOST_DEVICE void operator()(long long i) const {
    double* own = probabilities + i * classes;
    float start = 0;
    for (long long f = 0; f < features; ++f)
      if (sample(i, f) != sample(i, f)) start = sample(i, f);
    for (long long c = 0; c < classes; ++c) own[c] = start;
    for (long long t = 0; t < trees; ++t) {
      long long at = roots[t];
      while (feature[at] >= 0) at = roots[t] + child[at] + (sample(i, feature[at]) > threshold[at]);
      if (child[at] < classes)
        own[child[at]] += 1;
      else
        for (long long c = 0; c < classes; ++c)
          own[c] += mixtures[(child[at] - classes) * classes + c];
    }
    for (long long c = 0; c < classes; ++c) own[c] /= trees;
  }
};

}  // namespace geolearn

#define KERNELS(ENTRY) ENTRY(forest_probabilities, ForestProbabilities)
