// The max-tree of one tile, by flooding without recursion.
#pragma once

#include <cmath>
#include <limits>
#include <utility>

#include "max_tree/sorting.h"
#include "max_tree/tree.h"

namespace geolearn {

// A list of waiting pixels for each bucket from 1 up, and three tiers of bits to find the highest.
class Buckets {
 public:
  // All are empty after a flood, so a tile pays only for the buckets that it uses.
  void reserve(size_t buckets, size_t pixels) {
    if (first_.size() < buckets) {
      first_.resize(buckets, 0);
      fine_.resize(buckets / 64 + 1);
      middle_.resize(buckets / 4096 + 1);
      coarse_.resize(buckets / 262144 + 1);
    }
    next_.resize(pixels);
  }

  void push(int32_t pixel, uint32_t bucket) {
    next_[pixel] = first_[bucket];
    first_[bucket] = pixel;
    fine_[bucket >> 6] |= bit(bucket);
    middle_[bucket >> 12] |= bit(bucket >> 6);
    coarse_[bucket >> 18] |= bit(bucket >> 12);
  }

  // 0, which is no pixel of a tile, if the bucket is empty.
  int32_t pop(uint32_t bucket) {
    const int32_t pixel = first_[bucket];
    first_[bucket] = next_[pixel];
    return pixel;
  }

  // The highest bucket in use, or 0, given that `emptied` and those above it are empty.
  uint32_t below(uint32_t emptied) {
    uint32_t fine = emptied >> 6, middle = fine >> 6, coarse = middle >> 6;
    if (!(fine_[fine] &= ~bit(emptied))) {
      if (!(middle_[middle] &= ~bit(fine))) {
        coarse_[coarse] &= ~bit(middle);
        while (!coarse_[coarse])
          if (coarse-- == 0) return 0;
        middle = highest(coarse_, coarse);
      }
      fine = highest(middle_, middle);
    }
    return highest(fine_, fine);
  }

 private:
  static uint64_t bit(uint32_t index) { return uint64_t{1} << (index & 63); }
  static uint32_t highest(const std::vector<uint64_t>& tier, uint32_t word) {
    return 64 * word + 63 - __builtin_clzll(tier[word]);
  }

  std::vector<int32_t> first_, next_;
  std::vector<uint64_t> fine_, middle_, coarse_;
};

// Keeps its buffers from tile to tile. They have a frame of gaps, which saves bounds checks.
template <typename Level>
class Flood {
 public:
  // `read(row, levels)` gives a row of the box, with NaN for gaps.
  template <typename Read>
  Tree<Level> tree_of(const Box& box, Read read) {
    stride_ = box.width + 1;
    levels_.assign((box.height + 2) * stride_, std::numeric_limits<Level>::quiet_NaN());
    for (int64_t row = 0; row < box.height; ++row) read(row, &levels_[(row + 1) * stride_]);
    const size_t count = levels_.size();
    buckets_.reserve(assign_buckets() + 1, count);
    opened_.assign(count, 0);
    nodes_.resize(count + 1);
    closed_.resize(count);
    stack_.resize(count + 1);
    node_count_ = closed_count_ = 0;
    for (size_t pixel = 0; pixel < count; ++pixel)
      if (unseen_[pixel]) flood(pixel);
    return renumbered(box);
  }

 private:
  static constexpr Level kWidestRange = 1 << 18;
  struct Node {
    Level level;
    int32_t parent, number;
  };
  struct Open {
    uint32_t bucket;
    int32_t node;
  };

  // Whole numbers count from the tile's lowest, and others by their rank. Returns the highest.
  uint32_t assign_buckets() {
    unseen_.resize(levels_.size());
    Level low = std::numeric_limits<Level>::max(), high = -low;
    int fractions = 0;
    const Level* levels = levels_.data();
    const size_t count = levels_.size();
#pragma omp simd reduction(min : low) reduction(max : high)
    for (size_t i = 0; i < count; ++i) {
      low = levels[i] < low ? levels[i] : low;
      high = levels[i] > high ? levels[i] : high;
    }
    if (high - low < kWidestRange) {
      uint32_t* unseen = unseen_.data();
      for (size_t i = 0; i < count; ++i) {
        const Level level = levels[i] == levels[i] ? levels[i] : low;
        const int32_t step = int32_t(level - low);
        fractions |= low + Level(step) != level;
        unseen[i] = step + (levels[i] == levels[i]);
      }
      if (!fractions) return high < low ? 0 : uint32_t(high - low) + 1;
    }
    std::fill(unseen_.begin(), unseen_.end(), 0);
    uint32_t rank = 0;
    Level last = std::numeric_limits<Level>::quiet_NaN();
    for (const int32_t pixel : rising_order(levels_)) {
      unseen_[pixel] = rank += levels[pixel] != last;
      last = levels[pixel];
    }
    return rank;
  }

  // All that is connected to `pixel`.
  void flood(int32_t pixel) {
    uint32_t* const unseen = unseen_.data();
    const int32_t steps[] = {1, -1, stride_, -stride_};
    Open* top = stack_.data();
    *top = {0, 0};
    const auto open = [&](uint32_t bucket) {
      nodes_[++node_count_].level = levels_[pixel];
      return Open{bucket, node_count_};
    };
    uint32_t bucket = std::exchange(unseen[pixel], 0);
    *++top = open(bucket);
    for (;;) {
      unsigned waiting = 0, higher = 0;
      for (int side = 0; side < 4; ++side) {
        const uint32_t other = unseen[pixel + steps[side]];
        waiting |= unsigned(other - 1 < bucket) << side;
        higher |= unsigned(other > bucket) << side;
      }
      for (; waiting; waiting &= waiting - 1) {
        const int32_t other = pixel + steps[__builtin_ctz(waiting)];
        buckets_.push(other, std::exchange(unseen[other], 0));
      }
      if (higher) {
        buckets_.push(pixel, bucket);
        pixel += steps[__builtin_ctz(higher)];
        bucket = std::exchange(unseen[pixel], 0);
        *++top = open(bucket);
        continue;
      }
      opened_[pixel] = top->node;
      if ((pixel = buckets_.pop(bucket))) continue;

      // Each open node has a pixel waiting, so only the top one closes.
      const int32_t child = top->node;
      nodes_[child].number = closed_count_;
      closed_[closed_count_++] = child;
      bucket = buckets_.below(bucket);
      pixel = buckets_.pop(bucket);
      if (top[-1].bucket == bucket)
        --top;
      else
        *top = open(bucket);
      nodes_[child].parent = top->node;
      if (!bucket) return;
    }
  }

  Tree<Level> renumbered(const Box& box) {
    Tree<Level> tree{box};
    nodes_[0].number = kNone;
    tree.parent.resize(closed_count_);
    tree.level.resize(closed_count_);
    for (int32_t n = 0; n < closed_count_; ++n) {
      const Node& node = nodes_[closed_[n]];
      tree.parent[n] = nodes_[node.parent].number;
      tree.level[n] = node.level;
    }
    tree.node_of.resize(box.height * box.width);
    tree.ring.resize(2 * (box.height + box.width));
    for (int64_t row = 0; row < box.height; ++row) {
      int32_t* own = &tree.node_of[row * box.width];
      const int32_t* opened = &opened_[(row + 1) * stride_];
      for (int64_t column = 0; column < box.width; ++column)
        own[column] = nodes_[opened[column]].number;
      tree.ring[box.left_side() + row] = own[0];
      tree.ring[box.right_side() + row] = own[box.width - 1];
    }
    std::copy_n(tree.node_of.begin(), box.width, tree.ring.begin());
    std::copy_n(tree.node_of.end() - box.width, box.width, &tree.ring[box.bottom_side()]);
    return tree;
  }

  int32_t stride_, node_count_, closed_count_;
  std::vector<Level> levels_;
  std::vector<uint32_t> unseen_;  // each pixel's bucket, or 0 once it is seen
  std::vector<int32_t> opened_;   // each pixel's place in nodes_
  std::vector<Node> nodes_;       // from 1, as they were opened
  std::vector<int32_t> closed_;
  std::vector<Open> stack_;
  Buckets buckets_;
};

}  // namespace geolearn
