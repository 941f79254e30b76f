// Partitions of a graph's vertices, and the graph between their parts.
#pragma once

#include <algorithm>

#include "common/graph.h"
#include "common/team.h"

namespace geolearn {

struct Partition {
  std::vector<int32_t> label;  // from 0 up to count
  int32_t count = 0;
};

// The vertices of part p are vertices[first[p]] up to vertices[first[p + 1]].
struct Members {
  std::vector<int32_t> first = {0}, vertices;

  Members() = default;
  explicit Members(const Partition& parts) : first(parts.count + 1), vertices(parts.label.size()) {
    for (int32_t part : parts.label) ++first[part + 1];
    std::partial_sum(first.begin(), first.end(), first.begin());
    std::vector<int32_t> next = first;
    for (size_t v = 0; v < vertices.size(); ++v) vertices[next[parts.label[v]]++] = v;
  }

  int32_t count() const { return int32_t(first.size()) - 1; }
  int32_t size(int32_t part) const { return first[part + 1] - first[part]; }
  const int32_t* begin(int32_t part) const { return vertices.data() + first[part]; }
  const int32_t* end(int32_t part) const { return begin(part + 1); }
};

// Numbers the labels, which lie below `bound`, in the order of their first vertices.
inline Partition numbered(std::vector<int32_t> label, size_t bound) {
  std::vector<int32_t> number(bound, -1);
  int32_t count = 0;
  for (int32_t& each : label) {
    if (number[each] < 0) number[each] = count++;
    each = number[each];
  }
  return {std::move(label), count};
}

class DisjointSets {
 public:
  explicit DisjointSets(int32_t size) : parent_(size) {
    std::iota(parent_.begin(), parent_.end(), 0);
  }

  int32_t find(int32_t v) {
    while (parent_[v] != v) v = parent_[v] = parent_[parent_[v]];
    return v;
  }

  // Joins two roots and returns the new one.
  int32_t join(int32_t a, int32_t b) { return parent_[std::max(a, b)] = std::min(a, b); }

 private:
  std::vector<int32_t> parent_;
};

// The connected sets of vertices among which alike(u, v) holds.
template <typename Weight, typename Alike>
Partition connected_sets(const Graph<Weight>& graph, Alike alike) {
  DisjointSets sets(graph.size());
  for (int32_t v = 0; v < graph.size(); ++v) {
    int32_t root = v;
    for (int32_t arc = graph.first[v]; arc < graph.first[v + 1]; ++arc) {
      const int32_t other = graph.head[arc];
      if (other < v && alike(other, v)) root = sets.join(root, sets.find(other));
    }
  }
  std::vector<int32_t> roots(graph.size());
  for (int32_t v = 0; v < graph.size(); ++v) roots[v] = sets.find(v);
  return numbered(std::move(roots), graph.size());
}

// The connected sets of vertices that have one label.
template <typename Weight, typename Label>
Partition connected_parts(const Graph<Weight>& graph, const Label* label) {
  return connected_sets(graph, [=](int32_t u, int32_t v) { return label[u] == label[v]; });
}

template <typename Weight>
Partition components(const Graph<Weight>& graph) {
  return connected_sets(graph, [](int32_t, int32_t) { return true; });
}

// The summed weight of the edges between parts a < b.
struct Border {
  int32_t a, b;
  double weight;
};

// Sums the weights towards each other part in a dense row, which needs no hashing.
class BorderRow {
 public:
  explicit BorderRow(int32_t parts) : weight_(parts, -1) {}

  void add(int32_t part, double weight) {
    if (weight_[part] < 0) weight_[part] = 0, touched_.push_back(part);
    weight_[part] += weight;
  }

  // Calls visit(part, weight) for each part that was added, and empties the row.
  template <typename Visit>
  void flush(Visit visit) {
    for (int32_t part : touched_) visit(part, weight_[part]), weight_[part] = -1;
    touched_.clear();
  }

 private:
  std::vector<double> weight_;
  std::vector<int32_t> touched_;
};

template <typename Weight>
std::vector<Border> borders_of(const Graph<Weight>& graph, const Partition& parts,
                               const Team& team) {
  constexpr int32_t kBlock = 256;
  const Members members(parts);
  std::vector<std::vector<Border>> blocks((parts.count + kBlock - 1) / kBlock);
  team.share(blocks.size(), [&] {
    return [&, row = BorderRow(parts.count)](int64_t block) mutable {
      const int32_t end = std::min<int64_t>((block + 1) * kBlock, parts.count);
      for (int32_t a = block * kBlock; a < end; ++a) {
        for (const int32_t* v = members.begin(a); v < members.end(a); ++v)
          for (int32_t arc = graph.first[*v]; arc < graph.first[*v + 1]; ++arc)
            if (parts.label[graph.head[arc]] > a)
              row.add(parts.label[graph.head[arc]], graph.weight[arc]);
        row.flush([&](int32_t b, double weight) { blocks[block].push_back({a, b, weight}); });
      }
    };
  });
  std::vector<Border> borders;
  for (const auto& block : blocks) borders.insert(borders.end(), block.begin(), block.end());
  return borders;
}

}  // namespace geolearn
