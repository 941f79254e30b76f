// The four filtering rules, for all thresholds in one sweep from the roots.
#pragma once

#include "max_tree/tree.h"

namespace geolearn {

// Fills `table` [nodes, planes] with each node's output, `given` [shared nodes, planes] those of
// the boundary tree.
template <typename Level>
void filter_nodes(const Tree<Level>& tree, const Filtering& filtering, const Level* given,
                  Level* table) {
  const size_t planes = filtering.planes(), filters = filtering.filters.size();
  const Rule rule = filtering.rule;
  size_t shared = tree.shared.size();
  for (int32_t node = tree.size(); node-- > 0;) {
    Level* own = table + node * planes;
    const Level level = tree.level[node];
    const int32_t parent = tree.parent[node];
    if (shared && tree.shared[shared - 1] == node) {
      std::copy_n(given + --shared * planes, planes, own);
      continue;
    }
    if (parent == kNone) {
      std::fill_n(own, planes, level);
      continue;
    }
    const Level *above = table + parent * planes, base = tree.level[parent];
    for (size_t f = 0; f < filters; ++f) {
      const size_t count = filtering.filters[f].thresholds.size();
      const size_t passed = tree.passed[node * filters + f];
      for (size_t t = 0; t < count; ++t) {
        Level kept = level;
        if (rule == Rule::kSubtractive) kept = std::max(above[t], level - (base - above[t]));
        if (rule == Rule::kMin) kept = above[t] == base ? level : above[t];
        const Level choices[] = {above[t], kept};  // A branch would be mispredicted.
        own[t] = choices[t < passed];
      }
      own += count, above += count;
    }
  }
}

// Turns `table` into what each threshold removes beyond the one before.
template <typename Level>
void take_differences(const Tree<Level>& tree, const Filtering& filtering, Level* table) {
  for (int32_t node = 0; node < tree.size(); ++node) {
    for (const Filter& filter : filtering.filters) {
      Level before = tree.level[node];
      for (size_t t = 0; t < filter.thresholds.size(); ++t, ++table) {
        const Level own = *table;
        *table = std::max(before - own, Level{0});
        before = own;
      }
    }
  }
}

}  // namespace geolearn
