// Solutions for one strength after another.
#pragma once

#include "cut_pursuit/loop.h"
#include "total_variation/problem.h"

namespace geolearn {

// Numbers the vertices patch by patch, so that neighbours lie near each other in memory.
// Returns each one's new number.
inline std::vector<int32_t> renumber(TvProblem& problem) {
  constexpr int32_t kPatch = 128;
  const int32_t size = problem.size();
  const Partition all = {std::vector<int32_t>(size), 1};
  const auto order = balanced_pieces(problem.graph, all, Members(all), {true}, kPatch).vertices;
  std::vector<int32_t> place(size);
  for (int32_t i = 0; i < size; ++i) place[order[i]] = i;
  Graph<double> graph;
  SubgraphCopier<double>().copy(
      problem.graph, order.data(), size, place.data(), [](int32_t) { return true; }, graph);
  problem.graph = std::move(graph);
  auto* signal = problem.loss == Loss::kOperator ? &problem.columns : &problem.y;
  for (auto* rows : {signal, &problem.mass, &problem.lasso, &problem.lower, &problem.upper}) {
    if (rows->empty()) continue;
    const size_t width = rows->size() / size;
    std::vector<double> moved(rows->size());
    for (int32_t v = 0; v < size; ++v)
      std::copy_n(&(*rows)[v * width], width, &moved[place[v] * width]);
    rows->swap(moved);
  }
  return place;
}

// For each of `regs`, fills a row of `labels` and appends the parts' values. Each starts from the
// solution before it, and the first from the connected sets of `start` [vertices].
template <typename Method>
std::vector<double> follow_path(TvProblem& problem, const std::vector<double>& regs,
                                const int64_t* start, int iterations, double tolerance,
                                int64_t* labels) {
  const int32_t size = problem.size();
  const std::vector<int32_t> place = renumber(problem);
  std::vector<int64_t> given(size);
  for (int32_t v = 0; v < size; ++v) given[place[v]] = start[v];
  Method method(problem, tolerance);
  Solution solution = {connected_parts(problem.graph, given.data())};
  std::vector<double> values;
  for (double reg : regs) {
    problem.reg = reg;
    const bool warm = !solution.values.empty();
    solution = warm ? method.follow(solution) : method.settle(solution.parts, solution);
    solution = pursue(method, std::move(solution), method.schedule(iterations, warm));
    std::vector<int32_t> number(solution.parts.count, -1);
    for (int32_t v = 0, count = 0; v < size; ++v) {
      const int32_t part = solution.parts.label[place[v]];
      if (number[part] < 0) {
        number[part] = count++;
        const double* own = &solution.values[problem.at(part)];
        values.insert(values.end(), own, own + problem.channels);
      }
      *labels++ = number[part];
    }
  }
  return values;
}

}  // namespace geolearn
