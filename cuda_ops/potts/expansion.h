// Expansion moves for the Potts model (Boykov, Veksler and Zabih, PAMI 2001).
#pragma once

#include "max_flow/max_flow.h"

namespace geolearn {

// Gives `alpha` to the set of vertices that lowers most the sum of cost(v, label[v]) and of the
// weights between different labels. Returns whether any vertex changed.
template <typename Flow, typename Cost>
bool expand(const Graph<Flow>& graph, Cost cost, int32_t alpha, std::vector<int32_t>& label,
            MaxFlow<Flow>& flow) {
  flow.reset(graph);
  for (int32_t v = 0; v < graph.size(); ++v) {
    const int32_t own = label[v];
    Flow change = own == alpha ? 0 : cost(v, alpha) - cost(v, own);
    for (int32_t arc = graph.first[v]; arc < graph.first[v + 1]; ++arc) {
      const int32_t other = label[graph.head[arc]];
      if (own == alpha || other == alpha) {
        flow.residual(arc) = 0;
        if (own != alpha) change -= graph.weight[arc];
      } else if (own != other) {
        // The edge stays cut unless both ends move.
        change -= flow.residual(arc) /= 2;
      }
    }
    flow.excess(v) = change;
  }
  flow.solve();
  bool moved = false;
  for (int32_t v = 0; v < graph.size(); ++v)
    if (flow.on_sink_side(v)) label[v] = alpha, moved = true;
  return moved;
}

// From each vertex's cheapest label, until no move helps or after `sweeps` over the labels.
template <typename Flow, typename Cost>
void expand_all(const Graph<Flow>& graph, Cost cost, int32_t labels, int sweeps,
                std::vector<int32_t>& label, MaxFlow<Flow>& flow) {
  label.assign(graph.size(), 0);
  for (int32_t v = 0; v < graph.size(); ++v)
    for (int32_t k = 1; k < labels; ++k)
      if (cost(v, k) < cost(v, label[v])) label[v] = k;
  int32_t settled = 0;
  for (int64_t move = 0; move < int64_t(sweeps) * labels && settled < labels; ++move)
    settled = expand(graph, cost, move % labels, label, flow) ? 1 : settled + 1;
}

}  // namespace geolearn
