// The means that a set of vertices is cut between.
#pragma once

#include "cut_pursuit/means.h"
#include "cut_pursuit/random.h"

namespace geolearn {

// Holds the set's signal centred and channel by channel, so that every loop is a vector one.
template <typename Loss>
class KMeans {
 public:
  explicit KMeans(const L0Problem& problem) : problem_(problem), channels_(problem.channels) {}

  // Returns their number, which is below 2 if the signal is constant.
  int propose(const Subgraph& set, Random random) {
    load(set.vertices);
    draw_means(random);
    for (int i = 0; i < kIterations && count_ > 1; ++i) refit();
    price();
    return count_;
  }

  // For each vertex, its loss at the mean k, less that at the first.
  float* costs(int k) { return costs_.data() + size_t(k) * size_; }

 private:
  static constexpr int kIterations = 3;

  float* column(int c) { return columns_.data() + size_t(c) * size_; }
  double* mean(int k) { return means_.data() + size_t(k) * channels_; }

  float weighted_sum(const float* weights, const float* values) const {
    float sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int32_t i = 0; i < size_; ++i) sum += weights[i] * values[i];
    return sum;
  }

  void load(const std::vector<int32_t>& vertices) {
    size_ = vertices.size();
    const size_t most = std::min(problem_.alternatives, size_);
    columns_.resize(size_t(channels_) * size_), costs_.resize(most * size_);
    means_.resize(most * channels_), centre_.resize(channels_);
    masses_.resize(size_), scratch_.resize(size_), nearest_.resize(size_);
    for (int32_t i = 0; i < size_; ++i) {
      masses_[i] = problem_.mass[vertices[i]];
      for (int c = 0; c < channels_; ++c) column(c)[i] = problem_.row(vertices[i])[c];
    }
    for (int c = 0; c < channels_; ++c) {
      float* values = column(c);
      double sum = 0;
#pragma omp simd reduction(+ : sum)
      for (int32_t i = 0; i < size_; ++i) sum += values[i];
      const float centre = centre_[c] = float(sum / size_);
      for (int32_t i = 0; i < size_; ++i) values[i] -= centre;
    }
  }

  // As k-means++: any vertex, then each by its squared distance from those drawn.
  void draw_means(Random random) {
    float *least = costs(0), *squares = scratch_.data();
    std::fill_n(least, size_, INFINITY);
    int32_t drawn = random.below(size_);
    for (count_ = 1;; ++count_) {
      for (int c = 0; c < channels_; ++c) mean(count_ - 1)[c] = column(c)[drawn];
      if (count_ == std::min(problem_.alternatives, size_)) return;
      std::fill_n(squares, size_, 0.f);
      for (int c = 0; c < channels_; ++c) {
        const float *values = column(c), from = values[drawn];
        for (int32_t i = 0; i < size_; ++i) squares[i] += (values[i] - from) * (values[i] - from);
      }
      for (int32_t i = 0; i < size_; ++i) least[i] = std::min(least[i], squares[i]);
      double left = weighted_sum(masses_.data(), least) * random.share();
      if (left <= 0) return;
      for (drawn = 0; drawn < size_ - 1; ++drawn)
        if ((left -= masses_[drawn] * least[drawn]) < 0) break;
    }
  }

  void price() {
    std::fill_n(costs(0), size_t(count_) * size_, 0.f);
    for (int k = 1; k < count_; ++k) {
      float* own = costs(k);
      for (int c = 0; c < channels_; ++c) {
        const auto [slope, offset] = Loss::excess(mean(0)[c], mean(k)[c], centre_[c]);
        const float* values = column(c);
        for (int32_t i = 0; i < size_; ++i) own[i] += slope * values[i] + offset;
      }
      for (int32_t i = 0; i < size_; ++i) own[i] *= masses_[i];
    }
  }

  // Moves each mean to the vertices that prefer it, and drops those that none does.
  void refit() {
    price();
    float *least = costs(0), *weights = scratch_.data();
    int32_t* nearest = nearest_.data();
    const int32_t size = size_;
    std::fill_n(nearest, size, 0);
    for (int k = 1; k < count_; ++k) {
      const float* own = costs(k);
      for (int32_t i = 0; i < size; ++i) {
        nearest[i] = own[i] < least[i] ? k : nearest[i];
        least[i] = std::min(own[i], least[i]);
      }
    }
    int kept = 0;
    for (int k = 0; k < count_; ++k) {
      float mass = 0;
#pragma omp simd reduction(+ : mass)
      for (int32_t i = 0; i < size; ++i) mass += weights[i] = float(nearest[i] == k) * masses_[i];
      if (mass <= 0) continue;
      for (int c = 0; c < channels_; ++c) mean(kept)[c] = weighted_sum(weights, column(c)) / mass;
      ++kept;
    }
    count_ = kept;
  }

  const L0Problem& problem_;
  int channels_, count_ = 0;
  int32_t size_ = 0;
  std::vector<float> columns_, costs_, masses_, scratch_;
  std::vector<double> centre_, means_;
  std::vector<int32_t> nearest_;
};

}  // namespace geolearn
