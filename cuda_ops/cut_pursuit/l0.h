// l0 cut pursuit (Landrieu and Obozinski, SIAM J. Imaging Sciences 2017), with the balanced
// parallel splits of Raguet and Landrieu (2019).
#pragma once

#include <unordered_set>

#include "cut_pursuit/l0_merge.h"
#include "cut_pursuit/l0_refine.h"
#include "cut_pursuit/l0_split.h"

namespace geolearn {

// A part is saturated, and is not open, if the very same vertices were split before.
inline std::vector<bool> open_parts(const Members& members, int32_t min_size,
                                    std::unordered_set<uint64_t>& tried) {
  std::vector<bool> open(members.count());
  for (int32_t part = 0; part < members.count(); ++part) {
    if (members.size(part) / 2 < min_size) continue;
    uint64_t fingerprint = 0;
    for (const int32_t* v = members.begin(part); v < members.end(part); ++v)
      fingerprint += mixed(*v);
    open[part] = tried.insert(fingerprint).second;
  }
  return open;
}

// Stops after `iterations`, or after one that lowers the energy by less than the share `tolerance`.
inline Partition cut_pursuit_l0(const L0Problem& problem, int iterations, double tolerance) {
  constexpr int32_t kPieceSize = 1024;
  const Graph<float>& graph = problem.graph;
  Partition best = connected_parts(graph, std::vector<int32_t>(graph.size()));
  double least = L0Merger(problem, best).energy();
  std::unordered_set<uint64_t> tried;
  for (int iteration = 0; iteration < iterations; ++iteration) {
    const Members members(best);
    const std::vector<bool> open = open_parts(members, problem.min_size, tried);
    const Members pieces = balanced_pieces(graph, best, members, open, kPieceSize);
    Partition parts = split_pieces(problem, best, members, pieces, mixed(iteration));
    double energy = 0;
    const auto merge = [&] {
      L0Merger merger(problem, parts);
      merger.merge(problem.min_size);
      energy = merger.energy();
      parts = merger.partition();
    };
    merge();
    parts = refine_borders(problem, std::move(parts));
    merge();
    const bool settled = energy >= (1 - tolerance) * least;
    if (energy < least) least = energy, best = std::move(parts);
    if (settled) break;
  }
  return best;
}

}  // namespace geolearn
