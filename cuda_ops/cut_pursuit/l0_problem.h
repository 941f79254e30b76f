// The l0 problem, and its reduction to the parts of a partition.
#pragma once

#include "cut_pursuit/partition.h"

namespace geolearn {

// Minimise the squared distance of the signal to each part's mean, plus the weights between parts.
struct L0Problem {
  Graph<float> graph;
  const float* signal;  // [vertices, channels]
  int channels;
  int32_t min_size;
  int threads;

  const float* row(int32_t v) const { return signal + size_t(v) * channels; }
};

struct PartMeans {
  int channels;
  std::vector<int32_t> sizes;
  std::vector<double> values;  // [parts, channels]

  PartMeans(const L0Problem& problem, const Partition& parts)
      : channels(problem.channels), sizes(parts.count), values(size_t(parts.count) * channels) {
    for (int32_t v = 0; v < problem.graph.size(); ++v) {
      ++sizes[parts.label[v]];
      for (int c = 0; c < channels; ++c) of(parts.label[v])[c] += problem.row(v)[c];
    }
    for (int32_t part = 0; part < parts.count; ++part)
      for (int c = 0; c < channels; ++c) of(part)[c] /= sizes[part];
  }

  double* of(int32_t part) { return values.data() + size_t(part) * channels; }

  template <typename T>
  double squared_distance(int32_t part, const T* to) {
    const double* mean = of(part);
    double sum = 0;
    for (int c = 0; c < channels; ++c) sum += (mean[c] - to[c]) * (mean[c] - to[c]);
    return sum;
  }

  // Adds `count` vertices whose mean is `value` to a part; a negative count takes them away.
  template <typename T>
  void add(int32_t part, const T* value, int32_t count) {
    sizes[part] += count;
    const double share = sizes[part] ? double(count) / sizes[part] : 0;
    for (int c = 0; c < channels; ++c) of(part)[c] += share * (value[c] - of(part)[c]);
  }
};

}  // namespace geolearn
