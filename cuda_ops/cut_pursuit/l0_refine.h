// Moves of single vertices across borders, which neither a split nor a merge can make.
#pragma once

#include "cut_pursuit/l0_problem.h"

namespace geolearn {

// Gives each vertex to the neighbouring part that lowers the energy most, and looks again around
// those that moved. Returns connected parts.
template <typename Fits>
Partition refine_borders(const L0Problem& problem, Partition parts) {
  constexpr int kSweeps = 3;
  const Graph<float>& graph = problem.graph;
  std::vector<int32_t>& label = parts.label;
  Fits fits(problem, parts);
  BorderRow row(parts.count);
  std::vector<uint8_t> due(graph.size());
#pragma omp parallel for num_threads(problem.team.threads)
  for (int32_t v = 0; v < graph.size(); ++v) {
    bool on_border = false;
    for (int32_t arc = graph.first[v]; arc < graph.first[v + 1]; ++arc)
      on_border |= label[graph.head[arc]] != label[v];
    due[v] = on_border;
  }
  for (int sweep = 0; sweep < kSweeps; ++sweep)
    for (int32_t v = 0; v < graph.size(); ++v) {
      if (!due[v]) continue;
      due[v] = false;
      const int32_t own = label[v];
      if (fits.sizes[own] <= problem.min_size) continue;
      problem.team.check();
      double least = fits.leaving(own, v);
      for (int32_t arc = graph.first[v]; arc < graph.first[v + 1]; ++arc) {
        if (label[graph.head[arc]] == own)
          least -= graph.weight[arc];
        else
          row.add(label[graph.head[arc]], graph.weight[arc]);
      }
      int32_t best = own;
      row.flush([&](int32_t part, double weight) {
        if (-weight >= least) return;
        const double cost = fits.joining(part, v) - weight;
        if (cost < least) least = cost, best = part;
      });
      if (best == own) continue;
      label[v] = best;
      fits.move(v, own, best);
      for (int32_t arc = graph.first[v]; arc < graph.first[v + 1]; ++arc)
        due[graph.head[arc]] = true;
    }
  return connected_parts(graph, label.data());
}

}  // namespace geolearn
