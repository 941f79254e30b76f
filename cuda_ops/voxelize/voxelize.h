// Voxel pruning: the mean point of each occupied cell of a grid, along a Morton curve.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <vector>

namespace geolearn {

using Cell = std::array<uint64_t, 3>;
constexpr int kBitsPerKey = 21;

// The low 21 bits, moved to every third place.
inline uint64_t spread_bits(uint64_t x) {
  x &= 0x1fffff;
  x = (x | x << 32) & 0x1f00000000ffff;
  x = (x | x << 16) & 0x1f0000ff0000ff;
  x = (x | x << 8) & 0x100f00f00f00f00f;
  x = (x | x << 4) & 0x10c30c30c30c30c3;
  return (x | x << 2) & 0x1249249249249249;
}

struct Keyed {
  uint64_t key;
  int64_t point;
};

// Stable, on the low `bits` of the keys.
inline void radix_sort(std::vector<Keyed>& items, int bits) {
  constexpr int kDigit = 11;
  constexpr uint64_t kMask = (1 << kDigit) - 1;
  std::vector<Keyed> sorted(items.size());
  for (int shift = 0; shift < bits; shift += kDigit) {
    std::vector<size_t> next(kMask + 2);
    for (const Keyed& item : items) ++next[(item.key >> shift & kMask) + 1];
    std::partial_sum(next.begin(), next.end(), next.begin());
    for (const Keyed& item : items) sorted[next[item.key >> shift & kMask]++] = item;
    items.swap(sorted);
  }
}

// Cells counted from the lowest occupied one on each axis. Coordinates / size must fit 62 bits.
inline std::vector<Cell> cells_of(const float* points, int64_t count, double size, int threads) {
  std::vector<Cell> cells(count);
  std::array<int64_t, 3> low;
  for (int axis = 0; axis < 3; ++axis) {
    float least = points[axis];
    for (int64_t i = 0; i < count; ++i) least = std::min(least, points[3 * i + axis]);
    low[axis] = int64_t(std::floor(least / size));
  }
#pragma omp parallel for num_threads(threads)
  for (int64_t i = 0; i < count; ++i)
    for (int axis = 0; axis < 3; ++axis)
      cells[i][axis] = int64_t(std::floor(points[3 * i + axis] / size)) - low[axis];
  return cells;
}

// Fills voxel_of_point [count] and returns the centroids [V, 3].
inline std::vector<float> voxelize(const float* points, int64_t count, double size,
                                   int64_t* voxel_of_point, int threads) {
  if (count == 0) return {};
  const std::vector<Cell> cells = cells_of(points, count, size, threads);
  uint64_t used = 0;
  for (const Cell& cell : cells) used |= cell[0] | cell[1] | cell[2];
  int bits = 0;
  while (used >> bits) ++bits;

  std::vector<Keyed> order(count);
  for (int64_t i = 0; i < count; ++i) order[i].point = i;
  // One round, unless a stray point stretches the grid beyond what one key can number.
  for (int shift = 0; shift < bits; shift += kBitsPerKey) {
#pragma omp parallel for num_threads(threads)
    for (int64_t i = 0; i < count; ++i) {
      const Cell& cell = cells[order[i].point];
      order[i].key = spread_bits(cell[0] >> shift) | spread_bits(cell[1] >> shift) << 1 |
                     spread_bits(cell[2] >> shift) << 2;
    }
    radix_sort(order, 3 * std::min(kBitsPerKey, bits - shift));
  }

  std::vector<float> centroids;
  for (int64_t begin = 0, end = 0; begin < count; begin = end) {
    double sum[3] = {};
    for (; end < count && cells[order[end].point] == cells[order[begin].point]; ++end) {
      voxel_of_point[order[end].point] = centroids.size() / 3;
      for (int axis = 0; axis < 3; ++axis) sum[axis] += points[3 * order[end].point + axis];
    }
    for (double total : sum) centroids.push_back(float(total / (end - begin)));
  }
  return centroids;
}

}  // namespace geolearn
