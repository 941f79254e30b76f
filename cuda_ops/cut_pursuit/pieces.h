// Balancing: parts too large for one thread's cache are split as several pieces.
#pragma once

#include "cut_pursuit/partition.h"

namespace geolearn {

// Connected pieces of at most `most` vertices, grown breadth first, that cover the open parts.
// Their size is fixed, not a share per thread, so that results do not depend on the threads.
inline Members balanced_pieces(const Graph<float>& graph, const Partition& parts,
                               const Members& members, const std::vector<bool>& open,
                               int32_t most) {
  Members pieces;
  std::vector<int32_t>& queue = pieces.vertices;
  std::vector<int32_t> untaken = parts.label;
  for (int32_t part = 0; part < parts.count; ++part) {
    if (!open[part]) continue;
    if (members.size(part) <= most) {
      queue.insert(queue.end(), members.begin(part), members.end(part));
      pieces.first.push_back(queue.size());
      continue;
    }
    for (const int32_t* seed = members.begin(part); seed < members.end(part); ++seed) {
      if (untaken[*seed] != part) continue;
      const size_t start = queue.size(), limit = start + most;
      queue.push_back(*seed), untaken[*seed] = -1;
      for (size_t i = start; i < queue.size() && queue.size() < limit; ++i) {
        const int32_t v = queue[i];
        for (int32_t arc = graph.first[v]; arc < graph.first[v + 1] && queue.size() < limit; ++arc)
          if (untaken[graph.head[arc]] == part)
            queue.push_back(graph.head[arc]), untaken[graph.head[arc]] = -1;
      }
      pieces.first.push_back(queue.size());
    }
  }
  return pieces;
}

// Copies the graph among some vertices, numbered by their order.
class SubgraphCopier {
 public:
  // place[v] is v's position among `vertices` wherever inside(v) holds.
  template <typename Inside>
  void copy(const Graph<float>& graph, const int32_t* vertices, int32_t size, const int32_t* place,
            Inside inside, Graph<float>& out) {
    size_t arcs = 0;
    for (int32_t i = 0; i < size; ++i)
      arcs += graph.first[vertices[i] + 1] - graph.first[vertices[i]];
    if (tails_.size() <= arcs)
      tails_.resize(arcs + 1), heads_.resize(arcs + 1), weights_.resize(arcs + 1);
    size_t edges = 0;
    for (int32_t i = 0; i < size; ++i) {
      const int32_t v = vertices[i], end = graph.first[v + 1];
      for (int32_t arc = graph.first[v]; arc < end; ++arc) {
        const int32_t other = graph.head[arc];
        tails_[edges] = i, heads_[edges] = place[other], weights_[edges] = graph.weight[arc];
        edges += inside(other) & (place[other] > i);
      }
    }
    out = graph_of_edges(size, tails_.data(), heads_.data(), weights_.data(), edges);
  }

 private:
  std::vector<int32_t> tails_, heads_;
  std::vector<float> weights_;
};

}  // namespace geolearn
