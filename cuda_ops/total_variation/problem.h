// Total variation problems, and their reduction to the parts of a partition.
#pragma once

#include <cmath>

#include "cut_pursuit/partition.h"

namespace geolearn {

enum class Loss { kQuadratic, kLinear, kKl, kOperator };

// Minimise loss + lasso + reg * sum of weight * |difference|, within the bounds or on the simplex.
// Operators, lassos and bounds come with one channel. Values are expected about 1 apart.
struct TvProblem {
  Loss loss = Loss::kQuadratic;
  bool simplex = false, euclidean = false;
  int channels = 1;
  double reg = 0;
  double offset = 0;    // Kullback-Leibler is -y log(x + offset), up to a constant
  double constant = 0;  // of the energy
  Team team;

  Graph<double> graph;
  std::vector<double> y;                    // [vertices, channels], or the operator's observations
  std::vector<double> mass;                 // [vertices], above 0
  std::vector<double> columns;              // [vertices, observations], of the operator
  std::vector<double> lasso, lower, upper;  // [vertices] each, or all empty

  int32_t size() const { return graph.size(); }
  bool bounded() const { return !lasso.empty(); }
  bool plain_scalar() const {
    return channels == 1 && loss == Loss::kQuadratic && !simplex && !bounded();
  }
  // About the most that the energy comes to without outliers.
  double usual_energy() const {
    return loss == Loss::kOperator ? INFINITY
                                   : channels * std::accumulate(mass.begin(), mass.end(), 0.0);
  }
  size_t at(int32_t v) const { return size_t(v) * channels; }
  const double* column(int32_t v) const { return columns.data() + v * y.size(); }

  double distance(const double* a, const double* b) const {
    double sum = 0;
    for (int c = 0; c < channels; ++c)
      sum += euclidean ? (a[c] - b[c]) * (a[c] - b[c]) : std::abs(a[c] - b[c]);
    return euclidean ? std::sqrt(sum) : sum;
  }
};

inline double inner(const double* a, const double* b, size_t count) {
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (size_t i = 0; i < count; ++i) sum += a[i] * b[i];
  return sum;
}

// The operator times value(v).
template <typename Value>
std::vector<double> applied(const TvProblem& problem, Value value) {
  std::vector<double> sums(problem.y.size());
  for (int32_t v = 0; v < problem.size(); ++v) {
    const double factor = value(v), *column = problem.column(v);
    if (factor == 0) continue;
    for (size_t i = 0; i < sums.size(); ++i) sums[i] += factor * column[i];
  }
  return sums;
}

// The same, less the observations.
template <typename Value>
std::vector<double> misfit(const TvProblem& problem, Value value) {
  std::vector<double> sums = applied(problem, value);
  for (size_t i = 0; i < sums.size(); ++i) sums[i] -= problem.y[i];
  return sums;
}

inline double energy(const TvProblem& problem, const std::vector<double>& x) {
  const Graph<double>& graph = problem.graph;
  double total = problem.constant;
  if (problem.loss == Loss::kOperator)
    for (double left : misfit(problem, [&](int32_t v) { return x[v]; })) total += left * left / 2;
  return total + problem.team.sum(problem.size(), [&](int32_t v) {
    double loss = 0, variation = 0;
    for (size_t i = problem.at(v); i < problem.at(v + 1); ++i) {
      if (problem.loss == Loss::kQuadratic) loss += std::pow(x[i] - problem.y[i], 2) / 2;
      if (problem.loss == Loss::kLinear) loss -= x[i] * problem.y[i];
      if (problem.loss == Loss::kKl) loss -= problem.y[i] * std::log(x[i] + problem.offset);
    }
    for (int32_t arc = graph.first[v]; arc < graph.first[v + 1]; ++arc)
      if (graph.head[arc] > v)
        variation += graph.weight[arc] *
                     problem.distance(&x[problem.at(v)], &x[problem.at(graph.head[arc])]);
    const double lasso = problem.bounded() ? problem.lasso[v] * std::abs(x[v]) : 0;
    return problem.mass[v] * loss + lasso + problem.reg * variation;
  });
}

// The same problem with one value for each part. Its energy equals that of the whole.
inline TvProblem reduced(const TvProblem& whole, const Partition& parts) {
  TvProblem small = {whole.loss, whole.simplex, whole.euclidean, whole.channels,
                     whole.reg,  whole.offset,  whole.constant,  whole.team};
  std::vector<int32_t> tails, heads;
  std::vector<double> weights;
  const std::vector<Border> borders = borders_of(whole.graph, parts, whole.team);
  resize_large(borders.size(), tails, heads, weights);
  for (size_t i = 0; i < borders.size(); ++i)
    tails[i] = borders[i].a, heads[i] = borders[i].b, weights[i] = borders[i].weight;
  small.graph =
      graph_of_edges(parts.count, tails.data(), heads.data(), weights.data(), weights.size());

  const std::vector<int32_t>& label = parts.label;
  small.mass.resize(parts.count);
  for (int32_t v = 0; v < whole.size(); ++v) small.mass[label[v]] += whole.mass[v];
  if (whole.bounded()) {
    small.lasso.resize(parts.count);
    small.lower.assign(parts.count, -INFINITY), small.upper.assign(parts.count, INFINITY);
    for (int32_t v = 0; v < whole.size(); ++v) {
      small.lasso[label[v]] += whole.lasso[v];
      small.lower[label[v]] = std::max(small.lower[label[v]], whole.lower[v]);
      small.upper[label[v]] = std::min(small.upper[label[v]], whole.upper[v]);
    }
  }
  if (whole.loss == Loss::kOperator) {
    const size_t rows = whole.y.size();
    small.y = whole.y;
    small.columns.resize(parts.count * rows);
    for (int32_t v = 0; v < whole.size(); ++v)
      for (size_t i = 0; i < rows; ++i) small.columns[label[v] * rows + i] += whole.column(v)[i];
    return small;
  }
  small.y.resize(small.at(parts.count));
  for (int32_t v = 0; v < whole.size(); ++v) {
    const double share = whole.mass[v] / small.mass[label[v]];
    for (int c = 0; c < whole.channels; ++c)
      small.y[small.at(label[v]) + c] += share * whole.y[whole.at(v) + c];
  }
  if (whole.loss == Loss::kQuadratic)
    small.constant += whole.team.sum(whole.size(), [&](int32_t v) {
      double sum = 0;
      for (int c = 0; c < whole.channels; ++c)
        sum += std::pow(whole.y[whole.at(v) + c] - small.y[small.at(label[v]) + c], 2);
      return whole.mass[v] * sum / 2;
    });
  return small;
}

}  // namespace geolearn
