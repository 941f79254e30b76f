// Moves of single vertices across borders, which neither a split nor a merge can make.
#pragma once

#include "cut_pursuit/l0_problem.h"

namespace geolearn {

// Gives each vertex to the neighbouring part that lowers the energy most, and looks again around
// those that moved. Returns connected parts.
inline Partition refine_borders(const L0Problem& problem, Partition parts) {
  constexpr int kSweeps = 3;
  const Graph<float>& graph = problem.graph;
  std::vector<int32_t>& label = parts.label;
  PartMeans means(problem, parts);
  BorderRow row(parts.count);
  std::vector<uint8_t> due(graph.size());
#pragma omp parallel for num_threads(problem.threads)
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
      const double size = means.sizes[own];
      if (size <= problem.min_size) continue;
      double least = size / (size - 1) * means.squared_distance(own, problem.row(v));
      for (int32_t arc = graph.first[v]; arc < graph.first[v + 1]; ++arc) {
        if (label[graph.head[arc]] == own)
          least -= graph.weight[arc];
        else
          row.add(label[graph.head[arc]], graph.weight[arc]);
      }
      int32_t best = own;
      row.flush([&](int32_t part, double weight) {
        if (-weight >= least) return;
        const double share = means.sizes[part] / (means.sizes[part] + 1.0);
        const double cost = share * means.squared_distance(part, problem.row(v)) - weight;
        if (cost < least) least = cost, best = part;
      });
      if (best == own) continue;
      label[v] = best;
      means.add(own, problem.row(v), -1);
      means.add(best, problem.row(v), 1);
      for (int32_t arc = graph.first[v]; arc < graph.first[v + 1]; ++arc)
        due[graph.head[arc]] = true;
    }
  return connected_parts(graph, label);
}

}  // namespace geolearn
