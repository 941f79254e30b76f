// The forest on a CPU. A sample that walks down alone waits for each load and mispredicts each
// branch. Here each node is visited once for a block of samples, and splits the list of its own.
#pragma once

#include <limits>
#include <vector>

#include "common/cpu_launcher.h"
#include "forest/kernels.h"
#include "forest/masks.h"

namespace geolearn {

class ForestBlock {
 public:
  ForestBlock(const ForestProbabilities& forest, long long begin, long long end)
      : forest_(forest),
        size_(end - begin),
        stride_(size_ + 80),  // room for a last word of bits, and other cache sets for each
        shares_(forest.probabilities + begin * forest.classes),
        keys_(forest.features * stride_),
        votes_(forest.classes * stride_),
        pending_(size_ + 2) {
    std::vector<uint8_t> gaps(size_);
    for (size_t first = 0; first < size_; first += kRowsAtOnce) {
      for (long long f = 0; f < forest.features; ++f) {
        for (size_t s = first; s < std::min(first + kRowsAtOnce, size_); ++s) {
          const float value = forest.sample(begin + s, f);
          gaps[s] |= value != value;
          keys_[f * stride_ + s] = ordered_key(value);
        }
      }
    }
    for (size_t s = 0; s < size_; ++s)
      if (!gaps[s]) rows_.push_back(s);
    for (auto& stack : stacks_) stack.resize(size_ + kListSlack);
  }

  void predict() {
    const long long classes = forest_.classes;
    std::fill_n(shares_, size_ * classes, std::numeric_limits<double>::quiet_NaN());
    if (rows_.empty()) return;
    put_like_samples_together();
    mixed_.resize(rows_.size() * classes);
    for (long long t = 0; t < forest_.trees; ++t) {
      Mask all((rows_.size() + 63) / 64, ~uint64_t{0});
      all.back() >>= 64 * all.size() - rows_.size();
      descend_masked(forest_.roots[t], 0, all, rows_.size());
    }
    for (size_t s = 0; s < rows_.size(); ++s)
      for (long long c = 0; c < classes; ++c)
        shares_[rows_[s] * classes + c] =
            (mixed_[s * classes + c] + votes_[c * stride_ + s]) / forest_.trees;
  }

 private:
  using Mask = std::vector<uint64_t>;
  static constexpr size_t kRowsAtOnce = 128;
  // Masks pay while a node has one sample in this many.
  static constexpr size_t kMaskedShare = 8;
  // A node's samples, on one of two stacks. The list that is split lies on top of its own: the
  // left half stays there and the right goes on top of the other, at `spare`.
  struct List {
    int node, count;
    uint16_t *samples, *spare;
  };

  // In the order of the first tree's leaves. The other trees' lists then touch less memory.
  void put_like_samples_together() {
    std::copy(rows_.begin(), rows_.end(), stacks_[0].begin());
    uint16_t* row = rows_.data();
    descend(0, 0, rows_.size(),
            [&](int, const uint16_t* own, int count) { row = std::copy_n(own, count, row); });
    std::vector<uint32_t> before(size_);
    for (uint32_t* keys = keys_.data(); keys != keys_.data() + keys_.size(); keys += stride_) {
      std::copy_n(keys, size_, before.begin());
      for (size_t s = 0; s < rows_.size(); ++s) keys[s] = before[rows_[s]];
    }
  }

  // While a node has many of the samples. Its smaller child goes first, so few masks wait.
  void descend_masked(long long root, int node, Mask& mask, size_t count) {
    while (kHasMasks && kMaskedShare * count > rows_.size() && forest_.feature[root + node] >= 0) {
      const uint32_t* keys = &keys_[forest_.feature[root + node] * stride_];
      const uint32_t threshold = ordered_key(forest_.threshold[root + node]);
      Mask other(mask.size());
      size_t other_count = 0;
      for (size_t w = 0; w < mask.size(); ++w) {
        if (!mask[w]) continue;
        other[w] = mask[w] & above_in_word(keys + 64 * w, threshold);
        mask[w] ^= other[w];
        other_count += __builtin_popcountll(other[w]);
      }
      node = forest_.child[root + node];
      int other_node = node + 1;
      count -= other_count;
      if (other_count > count)
        mask.swap(other), std::swap(count, other_count), std::swap(node, other_node);
      if (other_count) descend_masked(root, other_node, other, other_count);
    }
    uint16_t* end = stacks_[0].data();
    for (size_t w = 0; w < mask.size(); ++w)
      if (mask[w]) end = append_set_bits(mask[w], 64 * w, end);
    descend(root, node, count, [&](auto... leaf) { add_leaf(leaf...); });
  }

  // Takes the samples on the first stack from a node to `at_leaf(leaf, samples, count)`.
  template <typename AtLeaf>
  void descend(long long root, int start, int size, AtLeaf at_leaf) {
    const int *feature = forest_.feature + root, *child = forest_.child + root;
    const float* threshold = forest_.threshold + root;
    List* top = pending_.data();
    *top++ = {start, size, stacks_[0].data(), stacks_[1].data()};
    while (top != pending_.data()) {
      const auto [node, count, samples, spare] = *--top;
      if (feature[node] < 0) {
        at_leaf(child[node], samples, count);
        continue;
      }
      const uint32_t* keys = &keys_[feature[node] * stride_];
      const int left = partition(samples, count, keys, ordered_key(threshold[node]), spare);
      *top = {child[node], left, samples, spare};
      top += left > 0;
      *top = {child[node] + 1, count - left, spare, samples + left};
      top += left < count;
    }
  }

  void add_leaf(long long leaf, const uint16_t* samples, int count) {
    const long long classes = forest_.classes;
    if (leaf < classes) {
      uint16_t* votes = &votes_[leaf * stride_];
      for (int i = 0; i < count; ++i) ++votes[samples[i]];
      return;
    }
    const double* __restrict mixture = forest_.mixtures + (leaf - classes) * classes;
    for (int i = 0; i < count; ++i) {
      double* __restrict shares = &mixed_[samples[i] * classes];
      for (long long c = 0; c < classes; ++c) shares[c] += mixture[c];
    }
  }

  const ForestProbabilities forest_;
  const size_t size_, stride_;
  double* const shares_;
  std::vector<uint32_t> keys_;   // [features, stride]
  std::vector<uint16_t> votes_;  // [classes, stride], from the leaves of one class
  std::vector<double> mixed_;    // [samples, classes], from the other leaves
  std::vector<List> pending_;
  std::vector<uint16_t> rows_;  // of the samples without a gap
  std::vector<uint16_t> stacks_[2];
};

// As many as 16 bits can number: the longer the lists, the less each node costs.
template <>
inline constexpr long long kChunk<ForestProbabilities> = 1 << 16;

template <>
inline void walk(ForestProbabilities forest, long long begin, long long end) {
  ForestBlock(forest, begin, end).predict();
}

}  // namespace geolearn
