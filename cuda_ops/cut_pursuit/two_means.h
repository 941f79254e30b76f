// The two values that a piece is cut between.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

namespace geolearn {

// SplitMix64's finaliser.
inline uint64_t mixed(uint64_t x) {
  x += 0x9e3779b97f4a7c15;
  x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9;
  x = (x ^ x >> 27) * 0x94d049bb133111eb;
  return x ^ x >> 31;
}

// Holds the piece's signal centred and channel by channel, so that every loop is a vector one.
class TwoMeans {
 public:
  // Takes the rows of `vertices` from signal [N, channels].
  void load(const float* signal, int channels, const int32_t* vertices, int32_t size) {
    channels_ = channels, size_ = size;
    columns_.resize(size_t(channels) * size);
    preference_.resize(size);
    means_.resize(2 * channels);
    for (int32_t i = 0; i < size; ++i)
      for (int c = 0; c < channels; ++c) column(c)[i] = signal[size_t(vertices[i]) * channels + c];
    for (int c = 0; c < channels; ++c) {
      float* values = column(c);
      double sum = 0;
#pragma omp simd reduction(+ : sum)
      for (int32_t i = 0; i < size; ++i) sum += values[i];
      const float mean = sum / size;
      for (int32_t i = 0; i < size; ++i) values[i] -= mean;
    }
  }

  // Some rounds of k-means. False if the signal is constant.
  bool cluster(uint64_t seed, int iterations) {
    if (!draw_means(mixed(seed))) return false;
    for (int i = 0; i < iterations; ++i)
      if (!refit()) return false;
    return true;
  }

  // For each vertex, its squared distance to the second mean less that to the first.
  const float* preference() {
    float* costs = preference_.data();
    std::fill_n(costs, size_, 0.f);
    for (int c = 0; c < channels_; ++c) {
      const float slope = 2 * (means_[2 * c] - means_[2 * c + 1]);
      const float middle = (means_[2 * c] + means_[2 * c + 1]) / 2;
      const float* values = column(c);
      for (int32_t i = 0; i < size_; ++i) costs[i] += slope * (values[i] - middle);
    }
    return costs;
  }

 private:
  // Moves each mean to the vertices that prefer it. False if one has none.
  bool refit() {
    preference();
    float* mask = preference_.data();
    int32_t seconds = 0;
    for (int32_t i = 0; i < size_; ++i) {
      const bool second = mask[i] < 0;
      mask[i] = second, seconds += second;
    }
    if (seconds == 0 || seconds == size_) return false;
    for (int c = 0; c < channels_; ++c) {
      const float* values = column(c);
      float sum = 0;
#pragma omp simd reduction(+ : sum)
      for (int32_t i = 0; i < size_; ++i) sum += mask[i] * values[i];
      means_[2 * c] = -sum / (size_ - seconds), means_[2 * c + 1] = sum / seconds;
    }
    return true;
  }

  float* column(int c) { return columns_.data() + size_t(c) * size_; }

  // As k-means++: any vertex, then one drawn by its squared distance from it.
  bool draw_means(uint64_t random) {
    const int32_t first = uint32_t(random) % size_;
    float* squares = preference_.data();
    std::fill_n(squares, size_, 0.f);
    for (int c = 0; c < channels_; ++c) {
      const float *values = column(c), origin = values[first];
      for (int32_t i = 0; i < size_; ++i) squares[i] += (values[i] - origin) * (values[i] - origin);
    }
    double total = 0;
#pragma omp simd reduction(+ : total)
    for (int32_t i = 0; i < size_; ++i) total += squares[i];
    if (total <= 0) return false;
    int32_t second = 0;
    for (double left = total * (random >> 40) / (1 << 24); second < size_ - 1; ++second)
      if ((left -= squares[second]) < 0) break;
    for (int c = 0; c < channels_; ++c)
      means_[2 * c] = column(c)[first], means_[2 * c + 1] = column(c)[second];
    return true;
  }

  int channels_ = 0;
  int32_t size_ = 0;
  std::vector<float> columns_, preference_, means_;
};

}  // namespace geolearn
