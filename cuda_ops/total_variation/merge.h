// The merge of total variation: neighbours with all but equal values become one part.
#pragma once

#include "cut_pursuit/loop.h"
#include "total_variation/problem.h"

namespace geolearn {

// Values this close differ by rounding alone.
constexpr double kTie = 1e-11;

// `small` is the problem reduced to `parts`, and x its solution.
inline Solution merged(const TvProblem& small, Partition parts, std::vector<double> x, double tie) {
  const Graph<double>& graph = small.graph;
  DisjointSets sets(parts.count);
  std::vector<double> mass = small.mass, lower = small.lower, upper = small.upper;
  for (int32_t part = 0; part < parts.count; ++part)
    for (int32_t arc = graph.first[part]; arc < graph.first[part + 1]; ++arc) {
      const int32_t a = sets.find(part), b = sets.find(graph.head[arc]);
      // Their means so far are compared, or a gentle slope would be flattened link by link.
      if (a >= b || small.distance(&x[small.at(a)], &x[small.at(b)]) > tie) continue;
      if (small.bounded() && (lower[a] > upper[b] || lower[b] > upper[a])) continue;
      sets.join(a, b);
      const double share = mass[b] / (mass[a] += mass[b]);
      // The lasso holds a value at exactly zero.
      const bool held = small.bounded() && x[a] * x[b] == 0;
      for (int c = 0; c < small.channels; ++c)
        x[small.at(a) + c] += share * (x[small.at(b) + c] - x[small.at(a) + c]);
      if (!small.bounded()) continue;
      lower[a] = std::max(lower[a], lower[b]), upper[a] = std::min(upper[a], upper[b]);
      x[a] = std::clamp(held ? 0 : x[a], lower[a], upper[a]);
    }
  // Roots come first in their sets, so parts stay in the order of their first vertices.
  Solution solution;
  std::vector<int32_t> number(parts.count);
  for (int32_t part = 0; part < parts.count; ++part) {
    const int32_t root = sets.find(part);
    const double* value = &x[small.at(root)];
    number[part] = root == part ? solution.parts.count++ : number[root];
    if (root == part)
      solution.values.insert(solution.values.end(), value, value + small.channels);
    else
      std::copy_n(value, small.channels, &x[small.at(part)]);
  }
  for (int32_t& label : parts.label) label = number[label];
  solution.parts.label = std::move(parts.label);
  solution.energy = energy(small, x);
  return solution;
}

}  // namespace geolearn
