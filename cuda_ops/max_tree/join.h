// One tree from the boundary trees of neighbouring rectangles.
//
// Their nodes are the vertices of a graph, whose max-tree comes from union-find. Zipping root
// paths for each pair of pixels would take time in the depth of the trees.
#pragma once

#include <numeric>

#include "max_tree/sorting.h"
#include "max_tree/tree.h"

namespace geolearn {

template <typename Level>
class Join {
 public:
  // The `parts` lie row by row, `columns` to a row.
  Join(const std::vector<Tree<Level>>& parts, size_t columns) : parts_(parts), columns_(columns) {
    for (const auto& part : parts) {
      starts_.push_back(levels_.size());
      levels_.insert(levels_.end(), part.level.begin(), part.level.end());
    }
    order_ = rising_order(levels_);
    std::reverse(order_.begin(), order_.end());
    rank_.resize(order_.size());
    for (size_t n = 0; n < order_.size(); ++n) rank_[order_[n]] = n;
  }

  Tree<Level> tree(const Filtering& filtering) {
    const Box &first = parts_.front().box, &last = parts_.back().box;
    Tree<Level> joined{{first.row, first.column, last.row + last.height - first.row,
                        last.column + last.width - first.column}};
    link_all();
    merge_equal_levels(unite(), joined);
    joined.zero_sums(filtering);
    joined.ring.resize(2 * (joined.box.height + joined.box.width));
    for (size_t p = 0; p < parts_.size(); ++p) {
      const int32_t* node_of = joined.node_of.data() + starts_[p];
      for (int32_t n = 0; n < parts_[p].size(); ++n) {
        joined.add_sums(node_of[n], parts_[p], n);
        joined.raise_passed(node_of[n], parts_[p], n, filtering.filters.size());
      }
      copy_outer_sides(p, joined);
    }
    return joined;
  }

 private:
  // In the list of a vertex, to one that comes before it.
  struct Link {
    int32_t higher, next;
  };

  void link(size_t part, int32_t node, size_t other_part, int32_t other_node) {
    if (node == kNone || other_node == kNone) return;
    const auto [higher, lower] =
        std::minmax(rank_[starts_[part] + node], rank_[starts_[other_part] + other_node]);
    links_.push_back({higher, first_link_[lower]});
    first_link_[lower] = links_.size() - 1;
  }

  void link_all() {
    first_link_.assign(order_.size(), kNone);
    for (size_t p = 0; p < parts_.size(); ++p) {
      const Tree<Level>& part = parts_[p];
      for (int32_t n = 0; n < part.size(); ++n) link(p, n, p, part.parent[n]);
      for (int64_t i = 0; p % columns_ && i < part.box.height; ++i)
        link(p, part.ring[part.box.left_side() + i], p - 1,
             parts_[p - 1].ring[parts_[p - 1].box.right_side() + i]);
      for (int64_t i = 0; p >= columns_ && i < part.box.width; ++i)
        link(p, part.ring[i], p - columns_, parts_[p - columns_].ring[part.box.bottom_side() + i]);
    }
  }

  // The parent of each vertex, by rank; it may have the same level.
  std::vector<int32_t> unite() const {
    std::vector<int32_t> parent(order_.size(), kNone), root(order_.size());
    std::iota(root.begin(), root.end(), 0);
    for (int32_t vertex = 0; vertex < int32_t(order_.size()); ++vertex) {
      for (int32_t l = first_link_[vertex]; l != kNone; l = links_[l].next) {
        int32_t other = links_[l].higher;
        while (root[other] != other) other = root[other] = root[root[other]];
        if (other != vertex) parent[other] = root[other] = vertex;
      }
    }
    return parent;
  }

  void merge_equal_levels(const std::vector<int32_t>& parent, Tree<Level>& joined) const {
    const auto level = [&](int32_t vertex) { return levels_[order_[vertex]]; };
    std::vector<int32_t> number(order_.size());  // from the roots, at first
    for (int32_t vertex = order_.size(); vertex-- > 0;) {
      const int32_t above = parent[vertex];
      if (above != kNone && level(above) == level(vertex)) {
        number[vertex] = number[above];
      } else {
        number[vertex] = joined.size();
        joined.parent.push_back(above == kNone ? kNone : number[above]);
        joined.level.push_back(level(vertex));
      }
    }
    const int32_t last = joined.size() - 1;
    std::reverse(joined.parent.begin(), joined.parent.end());
    std::reverse(joined.level.begin(), joined.level.end());
    for (int32_t& node : joined.parent) node = node == kNone ? node : last - node;
    for (const int32_t vertex : rank_) joined.node_of.push_back(last - number[vertex]);
  }

  void copy_outer_sides(size_t p, Tree<Level>& joined) const {
    const Box &own = parts_[p].box, &all = joined.box;
    const auto copy = [&](int64_t from, int64_t count, int64_t to) {
      for (int64_t i = 0; i < count; ++i) {
        const int32_t node = parts_[p].ring[from + i];
        joined.ring[to + i] = node == kNone ? node : joined.node_of[starts_[p] + node];
      }
    };
    const int64_t down = own.row - all.row, across = own.column - all.column;
    if (!down) copy(0, own.width, across);
    if (!across) copy(own.left_side(), own.height, all.left_side() + down);
    if (down + own.height == all.height)
      copy(own.bottom_side(), own.width, all.bottom_side() + across);
    if (across + own.width == all.width)
      copy(own.right_side(), own.height, all.right_side() + down);
  }

  const std::vector<Tree<Level>>& parts_;
  const size_t columns_;
  std::vector<Level> levels_;
  std::vector<int32_t> starts_, order_, rank_, first_link_;
  std::vector<Link> links_;
};

}  // namespace geolearn
