// Weighted undirected graphs as adjacency arrays.
#pragma once

#include <cstdint>
#include <numeric>
#include <vector>

#include "common/large_arrays.h"

namespace geolearn {

// Each edge is two arcs. Those of vertex v are first[v] up to first[v + 1].
template <typename Weight>
struct Graph {
  std::vector<int32_t> first = {0};
  std::vector<int32_t> head;
  std::vector<int32_t> reverse;  // the same edge's other arc
  std::vector<Weight> weight;

  int32_t size() const { return int32_t(first.size()) - 1; }
};

// From edges (tails[e], heads[e]), without loops and weights of zero.
template <typename Weight>
Graph<Weight> graph_of_edges(int32_t size, const int32_t* tails, const int32_t* heads,
                             const Weight* weights, int64_t edges) {
  const auto counts = [&](int64_t e) { return tails[e] != heads[e] && weights[e] > 0; };
  Graph<Weight> graph;
  graph.first.assign(size + 1, 0);
  for (int64_t e = 0; e < edges; ++e)
    if (counts(e)) ++graph.first[tails[e] + 1], ++graph.first[heads[e] + 1];
  std::partial_sum(graph.first.begin(), graph.first.end(), graph.first.begin());
  resize_large(graph.first.back(), graph.head, graph.reverse, graph.weight);
  std::vector<int32_t> next = graph.first;
  for (int64_t e = 0; e < edges; ++e) {
    if (!counts(e)) continue;
    const int32_t out = next[tails[e]]++, back = next[heads[e]]++;
    graph.head[out] = heads[e], graph.head[back] = tails[e];
    graph.reverse[out] = back, graph.reverse[back] = out;
    graph.weight[out] = graph.weight[back] = weights[e];
  }
  return graph;
}

}  // namespace geolearn
