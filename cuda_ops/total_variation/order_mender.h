// The reduced problem of plain scalar denoising.
#pragma once

#include "total_variation/levels.h"

namespace geolearn {

// Solves a plain scalar problem exactly, from `flows` that guess at the order of neighbours.
//
// Each vertex starts alone. Neighbours whose levels contradict their flow join a cluster, which is
// solved anew, until none does. A good guess thus leaves little to cut.
class OrderMender {
 public:
  std::vector<double> levels;
  std::vector<uint8_t> mended;  // whether a vertex's flows may have changed

  OrderMender(const TvProblem& problem, std::vector<double>& flows)
      : levels(problem.size()),
        mended(problem.size()),
        problem_(problem),
        flows_(flows),
        sets_(problem.size()) {
    const Graph<double>& graph = problem.graph;
    for (int32_t v = 0; v < graph.size(); ++v) {
      const double pull =
          std::accumulate(flows.data() + graph.first[v], flows.data() + graph.first[v + 1], 0.0);
      levels[v] = problem.y[v] + pull / problem.mass[v];
    }
    std::vector<int32_t> due(graph.size());
    std::iota(due.begin(), due.end(), 0);
    // Clusters that keep growing would cost more than one solve of the whole.
    int64_t budget = 2 * int64_t(graph.head.size());
    while (!due.empty()) {
      due = solve_clusters(joined(due, budget < 0));
      for (int32_t v : due) budget -= graph.first[v + 1] - graph.first[v];
    }
  }

 private:
  // Joins those `due` to the neighbours that they contradict, or to all. Returns who was joined.
  std::vector<int32_t> joined(const std::vector<int32_t>& due, bool all) {
    const Graph<double>& graph = problem_.graph;
    std::vector<int32_t> changed;
    const auto join = [&](int32_t v) {
      for (int32_t arc = graph.first[v]; arc < graph.first[v + 1]; ++arc) {
        const int32_t other = graph.head[arc];
        if (!all && flows_[arc] * (levels[other] - levels[v]) >= 0) continue;
        if (const int32_t a = sets_.find(v), b = sets_.find(other); a != b)
          changed.push_back(sets_.join(a, b));
      }
    };
    if (all)
      for (int32_t v = 0; v < graph.size(); ++v) join(v);
    else
      for (int32_t v : due) join(v);
    return changed;
  }

  // Returns their vertices.
  std::vector<int32_t> solve_clusters(const std::vector<int32_t>& changed) {
    if (changed.empty()) return {};
    Partition clusters = {std::vector<int32_t>(problem_.size()), problem_.size()};
    for (int32_t v = 0; v < problem_.size(); ++v) clusters.label[v] = sets_.find(v);
    std::vector<bool> open(problem_.size());
    for (int32_t v : changed) open[sets_.find(v)] = true;
    const Members members(clusters);
    Members pieces = balanced_pieces(problem_.graph, clusters, members, open, INT32_MAX);
    split_pieces(clusters, members, pieces, problem_.team,
                 [&] { return LevelSplitter(problem_, flows_.data(), levels.data(), 0); });
    for (int32_t v : pieces.vertices) mended[v] = true;
    return std::move(pieces.vertices);
  }

  const TvProblem& problem_;
  std::vector<double>& flows_;
  DisjointSets sets_;
};

}  // namespace geolearn
