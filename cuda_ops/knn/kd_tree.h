// A balanced k-d tree with a tight box around each node.
#pragma once

#include <algorithm>
#include <cstdint>
#include <limits>
#include <vector>

namespace geolearn {

struct Box {
  float low[3], high[3];

  // Rounds as the distance to a point does, so it is never above that of a point inside.
  float squared_distance(const float* point) const {
    float sum = 0;
    for (int axis = 0; axis < 3; ++axis) {
      const float gap = point[axis] - std::min(std::max(point[axis], low[axis]), high[axis]);
      sum += gap * gap;
    }
    return sum;
  }
};

// The root is node 1 and node i has children 2i and 2i + 1. Points are stored leaf by leaf.
struct KdTree {
  static constexpr int kLeafSize = 32;

  int32_t count;
  int32_t leaves = 1;  // also the number of the first leaf's node
  std::vector<Box> boxes;
  std::vector<float> x, y, z;
  std::vector<int32_t> index;  // each stored point's place in the input

  KdTree(const float* points, int32_t count, int threads)
      : count(count), x(count), y(count), z(count), index(count) {
    while (int64_t(leaves) * kLeafSize < count) leaves *= 2;
    boxes.resize(2 * leaves);
    std::vector<Entry> entries(count);
    for (int32_t i = 0; i < count; ++i)
      entries[i] = {{points[3 * i], points[3 * i + 1], points[3 * i + 2]}, i};
    for (int32_t nodes = 1; nodes <= leaves; nodes *= 2) {
      const int32_t span = leaves / nodes;
#pragma omp parallel for num_threads(threads)
      for (int32_t i = 0; i < nodes; ++i) divide(entries.data(), nodes + i, i * span, span);
    }
    for (int32_t i = 0; i < count; ++i) {
      x[i] = entries[i].at[0], y[i] = entries[i].at[1], z[i] = entries[i].at[2];
      index[i] = entries[i].index;
    }
  }

  int32_t leaf_start(int32_t leaf) const { return int64_t(leaf) * count / leaves; }

  float squared_distance(int32_t place, const float* point) const {
    const float dx = x[place] - point[0], dy = y[place] - point[1], dz = z[place] - point[2];
    return dx * dx + dy * dy + dz * dz;
  }

 private:
  struct Entry {
    float at[3];
    int32_t index;
  };

  // Bounds the node over `span` leaves from `leaf`, and halves it across its longest side.
  void divide(Entry* entries, int32_t node, int32_t leaf, int32_t span) {
    Entry *begin = entries + leaf_start(leaf), *end = entries + leaf_start(leaf + span);
    constexpr float kFar = std::numeric_limits<float>::infinity();
    Box box = {{kFar, kFar, kFar}, {-kFar, -kFar, -kFar}};
    for (const Entry* entry = begin; entry < end; ++entry)
      for (int axis = 0; axis < 3; ++axis) {
        box.low[axis] = std::min(box.low[axis], entry->at[axis]);
        box.high[axis] = std::max(box.high[axis], entry->at[axis]);
      }
    boxes[node] = box;
    if (span == 1) return;
    int longest = 0;
    for (int axis = 1; axis < 3; ++axis)
      if (box.high[axis] - box.low[axis] > box.high[longest] - box.low[longest]) longest = axis;
    std::nth_element(
        begin, entries + leaf_start(leaf + span / 2), end,
        [longest](const Entry& a, const Entry& b) { return a.at[longest] < b.at[longest]; });
  }
};

}  // namespace geolearn
