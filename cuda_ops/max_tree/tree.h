// The max-tree of a rectangle of an image, and what is asked of it.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

namespace geolearn {

enum class Attribute { kArea, kDeviation, kInertia };
enum class Rule { kDirect, kSubtractive, kMin, kMax };

struct Filter {
  Attribute attribute;
  std::vector<double> thresholds;  // rising
};

struct Filtering {
  std::vector<Filter> filters;
  Rule rule;
  // A component of this many pixels passes whatever it is joined to, so boundary trees end there.
  int64_t sure_area;
  // Levels are summed as whole multiples of this power of two.
  double unit;

  bool needs(Attribute attribute) const {
    return std::any_of(filters.begin(), filters.end(),
                       [&](const Filter& filter) { return filter.attribute == attribute; });
  }

  size_t planes() const {
    size_t count = 0;
    for (const Filter& filter : filters) count += filter.thresholds.size();
    return count;
  }
};

struct Box {
  int64_t row, column, height, width;

  // Where each side starts in a ring, which lists the top, bottom, left and right pixels.
  int64_t bottom_side() const { return width; }
  int64_t left_side() const { return 2 * width; }
  int64_t right_side() const { return 2 * width + height; }
};

// Whole numbers, so that any order of merging gives the same sums.
using Wide = __int128;

struct LevelSums {
  Wide levels, squares;

  void add(const LevelSums& other, int sign = 1) {
    levels += sign * other.levels;
    squares += sign * other.squares;
  }
};

struct PlaceSums {
  int64_t rows, columns;
  Wide squares;

  void add(const PlaceSums& other, int sign = 1) {
    rows += sign * other.rows;
    columns += sign * other.columns;
    squares += sign * other.squares;
  }
};

constexpr int32_t kNone = -1;

// Children come before their parents. Gaps belong to no node, so there may be several roots.
template <typename Level>
struct Tree {
  Box box;
  std::vector<int32_t> parent;
  std::vector<Level> level;
  std::vector<int32_t> ring;  // the node of each pixel on the box's sides

  // Of each node without its children. Only those that a filter needs.
  std::vector<int64_t> area;
  std::vector<LevelSums> level_sums;
  std::vector<PlaceSums> place_sums;

  std::vector<uint16_t> passed;  // [nodes, filters], the number of thresholds
  std::vector<int32_t> node_of;  // each pixel, or each node of the trees that were joined
  std::vector<int32_t> shared;   // the nodes that make its boundary tree

  int32_t size() const { return parent.size(); }

  void zero_sums(const Filtering& filtering) {
    area.assign(size(), 0);
    level_sums.assign(filtering.needs(Attribute::kDeviation) ? size() : 0, {});
    place_sums.assign(filtering.needs(Attribute::kInertia) ? size() : 0, {});
    passed.assign(size() * filtering.filters.size(), 0);
  }

  void add_sums(int32_t node, const Tree& other, int32_t from, int sign = 1) {
    area[node] += sign * other.area[from];
    if (!level_sums.empty()) level_sums[node].add(other.level_sums[from], sign);
    if (!place_sums.empty()) place_sums[node].add(other.place_sums[from], sign);
  }

  void raise_passed(int32_t node, const Tree& other, int32_t from, size_t filters) {
    for (size_t f = 0; f < filters; ++f) {
      uint16_t& own = passed[node * filters + f];
      own = std::max(own, other.passed[from * filters + f]);
    }
  }
};

}  // namespace geolearn
