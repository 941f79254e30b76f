// Which thresholds each component passes, and the boundary tree of those that are not complete.
#pragma once

#include <cmath>

#include "max_tree/tree.h"

namespace geolearn {

// In units. The squares of 2^34 such levels still add up within 128 bits.
constexpr double kLargestLevel = double(int64_t{1} << 46);

// The sums of a tile's nodes, from their own pixels.
template <typename Level>
void sum_pixels(Tree<Level>& tree, const Filtering& filtering) {
  tree.zero_sums(filtering);
  for (const int32_t node : tree.node_of)
    if (node != kNone) ++tree.area[node];
  for (size_t node = 0; node < tree.level_sums.size(); ++node) {
    const double units = tree.level[node] / filtering.unit;
    const int64_t level = std::llrint(std::clamp(units, -kLargestLevel, kLargestLevel));
    const Wide sum = Wide(level) * tree.area[node];
    tree.level_sums[node] = {sum, sum * level};
  }
  if (tree.place_sums.empty()) return;
  const Box& box = tree.box;
  const int32_t* node = tree.node_of.data();
  for (int64_t row = box.row; row < box.row + box.height; ++row)
    for (int64_t column = box.column; column < box.column + box.width; ++column, ++node)
      if (*node != kNone) tree.place_sums[*node].add({row, column, row * row + column * column});
}

inline double to_double(Wide value) {
  return value == int64_t(value)
             ? double(int64_t(value))
             : double(int64_t(value >> 62)) * 0x1p62 + double(int64_t(value & ((1LL << 62) - 1)));
}

// About a whole number near the mean, so that nothing cancels.
inline double deviation(int64_t area, const LevelSums& sums) {
  const int64_t centre = std::llrint(to_double(sums.levels) / area);
  const Wide rest = sums.levels - Wide(centre) * area;
  const double squares = to_double(sums.squares - centre * (sums.levels + rest));
  const double shift = to_double(rest) / area;
  return std::sqrt(std::max(squares / area - shift * shift, 0.0));
}

// Hu's first invariant.
inline double inertia(int64_t area, const PlaceSums& sums) {
  const Wide centred = Wide(sums.rows) * sums.rows + Wide(sums.columns) * sums.columns;
  return to_double(sums.squares * area - centred) / (double(area) * area * area);
}

template <typename Level>
uint16_t thresholds_passed(const Tree<Level>& tree, int32_t node, const Filter& filter,
                           const Filtering& filtering) {
  const int64_t area = tree.area[node];
  if (area >= filtering.sure_area) return filter.thresholds.size();
  double value = area;
  if (filter.attribute == Attribute::kDeviation)
    value = deviation(area, tree.level_sums[node]) * filtering.unit;
  if (filter.attribute == Attribute::kInertia) value = inertia(area, tree.place_sums[node]);
  uint16_t count = 0;
  for (const double threshold : filter.thresholds) count += value >= threshold;
  return count;
}

// Fills `passed` for the complete nodes, and returns the tree of the others with their parents.
// Nothing lies beyond a `whole` image, so all its nodes are complete. The sums are used up.
template <typename Level>
Tree<Level> measure(Tree<Level>& tree, const Filtering& filtering, bool whole) {
  const size_t filters = filtering.filters.size();
  std::vector<uint8_t> is_shared(tree.size());
  for (const int32_t node : tree.ring)
    if (node != kNone) is_shared[node] = !whole;
  const auto is_open = [&](int32_t node) {
    return is_shared[node] && tree.area[node] < filtering.sure_area;
  };
  for (int32_t node = 0; node < tree.size(); ++node) {
    const int32_t parent = tree.parent[node];
    if (parent != kNone) tree.add_sums(parent, tree, node);
    if (is_shared[node]) tree.shared.push_back(node);
    if (is_open(node)) {
      if (parent != kNone) is_shared[parent] = true;
      continue;
    }
    for (size_t f = 0; f < filters; ++f) {
      uint16_t& passed = tree.passed[node * filters + f];
      passed = std::max(passed, thresholds_passed(tree, node, filtering.filters[f], filtering));
    }
    if (filtering.rule == Rule::kMax && parent != kNone)
      tree.raise_passed(parent, tree, node, filters);
  }

  Tree<Level> boundary{tree.box};
  std::vector<int32_t> number(tree.size());
  for (size_t n = 0; n < tree.shared.size(); ++n) number[tree.shared[n]] = n;
  for (const int32_t node : tree.shared) {
    const bool linked = is_open(node) && tree.parent[node] != kNone;
    boundary.parent.push_back(linked ? number[tree.parent[node]] : kNone);
    boundary.level.push_back(tree.level[node]);
  }
  for (const int32_t node : tree.ring) boundary.ring.push_back(node == kNone ? node : number[node]);
  boundary.zero_sums(filtering);
  for (int32_t n = 0; n < boundary.size(); ++n) {
    boundary.add_sums(n, tree, tree.shared[n]);
    boundary.raise_passed(n, tree, tree.shared[n], filters);
    if (boundary.parent[n] != kNone)
      boundary.add_sums(boundary.parent[n], tree, tree.shared[n], -1);
  }
  tree.area = std::vector<int64_t>();
  tree.level_sums = std::vector<LevelSums>();
  tree.place_sums = std::vector<PlaceSums>();
  return boundary;
}

}  // namespace geolearn
