// The losses of l0 cut pursuit whose best value for a part is its weighted mean.
#pragma once

#include <cmath>

#include "cut_pursuit/l0_problem.h"

namespace geolearn {

// Each gives, for one channel: the loss of y at a value; what pooling the mean b of mass `b_mass`
// with the mean a adds to the loss; and by how much the loss at b exceeds that at a, which is
// linear in y, as a slope and its value at y = centre. For that, a and b are given less centre.
struct Squares {
  static double loss(double y, double value) { return (y - value) * (y - value); }

  static double pooling(double a, double a_mass, double b, double b_mass) {
    return a_mass * b_mass / (a_mass + b_mass) * loss(a, b);
  }

  static std::pair<float, float> excess(double a, double b, double) {
    return {2 * (a - b), (b - a) * (a + b)};
  }
};

// The signal must be above 0.
struct KullbackLeibler {
  static double positive(double x) { return std::max(x, 1e-30); }
  static double loss(double y, double value) { return y * std::log(positive(y) / positive(value)); }

  static double pooling(double a, double a_mass, double b, double b_mass) {
    const double mean = (a_mass * a + b_mass * b) / (a_mass + b_mass);
    return a_mass * loss(a, mean) + b_mass * loss(b, mean);
  }

  static std::pair<float, float> excess(double a, double b, double centre) {
    const double slope = std::log(positive(centre + a) / positive(centre + b));
    return {slope, slope * centre};
  }
};

template <typename Loss>
class PartMeans {
 public:
  std::vector<int32_t> sizes;

  PartMeans(const L0Problem& problem, const Partition& parts)
      : sizes(parts.count),
        problem_(problem),
        channels_(problem.channels),
        masses_(parts.count),
        values_(size_t(parts.count) * channels_) {
    for (int32_t v = 0; v < problem.graph.size(); ++v) {
      const int32_t part = parts.label[v];
      const double mass = problem.mass[v];
      ++sizes[part], masses_[part] += mass;
      for (int c = 0; c < channels_; ++c) of(part)[c] += mass * problem.row(v)[c];
    }
    for (int32_t part = 0; part < parts.count; ++part)
      for (int c = 0; c < channels_; ++c) of(part)[c] /= masses_[part];
  }

  template <typename PartOf>
  double loss(PartOf part_of) {
    double total = 0;
    for (int32_t v = 0; v < problem_.graph.size(); ++v) {
      const double* mean = of(part_of(v));
      double own = 0;
      for (int c = 0; c < channels_; ++c) own += Loss::loss(problem_.row(v)[c], mean[c]);
      total += problem_.mass[v] * own;
    }
    return total;
  }

  double merging(int32_t a, int32_t b) { return pooling(a, of(b), masses_[b]); }
  double joining(int32_t part, int32_t v) { return pooling(part, problem_.row(v), mass(v)); }
  double leaving(int32_t part, int32_t v) {
    return masses_[part] > 1.001 * mass(v) ? -pooling(part, problem_.row(v), -mass(v)) : -INFINITY;
  }

  void merge(int32_t kept, int32_t gone) { add(kept, of(gone), masses_[gone], sizes[gone]); }
  void move(int32_t v, int32_t from, int32_t to) {
    add(from, problem_.row(v), -mass(v), -1), add(to, problem_.row(v), mass(v), 1);
  }

 private:
  double* of(int32_t part) { return values_.data() + size_t(part) * channels_; }
  double mass(int32_t v) const { return problem_.mass[v]; }

  template <typename T>
  double pooling(int32_t part, const T* value, double mass) {
    double sum = 0;
    for (int c = 0; c < channels_; ++c)
      sum += Loss::pooling(of(part)[c], masses_[part], value[c], mass);
    return sum;
  }

  template <typename T>
  void add(int32_t part, const T* value, double mass, int32_t count) {
    sizes[part] += count, masses_[part] += mass;
    const double share = mass / masses_[part];
    for (int c = 0; c < channels_; ++c) of(part)[c] += share * (value[c] - of(part)[c]);
  }

  const L0Problem& problem_;
  int channels_;
  std::vector<double> masses_, values_;  // [parts], [parts, channels]
};

}  // namespace geolearn
