// The last stretch of a small problem with an operator, whose conditioning can stall PFDR.
//
// While neighbours keep their order and no value meets a bound or zero, the energy is quadratic.
// Each step heads for its minimum, and stops where one of those changes.
#pragma once

#include "total_variation/problem.h"

namespace geolearn {

// Solves matrix x = right in place, by Cholesky. A ridge stands in for what the matrix lacks in
// rank, so x is then very long in those directions.
inline void solve_symmetric(std::vector<double>& matrix, std::vector<double>& right) {
  const size_t size = right.size();
  const auto row = [&](size_t i) { return &matrix[i * size]; };
  for (size_t i = 0; i < size; ++i) {
    for (size_t j = 0; j < i; ++j) row(i)[j] = (row(i)[j] - inner(row(i), row(j), j)) / row(j)[j];
    const double ridge = 1e-12 * row(i)[i] + 1e-100;
    row(i)[i] = std::sqrt(std::max(row(i)[i] - inner(row(i), row(i), i), 0.0) + ridge);
    right[i] = (right[i] - inner(row(i), right.data(), i)) / row(i)[i];
  }
  for (size_t i = size; i--;) {
    right[i] /= row(i)[i];
    for (size_t j = 0; j < i; ++j) right[j] -= row(i)[j] * right[i];
  }
}

class ActiveSet {
 public:
  static constexpr int32_t kLargest = 400;

  explicit ActiveSet(const TvProblem& problem)
      : problem_(problem), size_(problem.size()), gram_(size_t(size_) * size_) {
    for (int32_t u = 0; u < size_; ++u)
      for (int32_t v = 0; v <= u; ++v)
        gram_[u * size_ + v] = gram_[v * size_ + u] =
            inner(problem.column(u), problem.column(v), problem.y.size());
  }

  void descend(std::vector<double>& x) const {
    for (int32_t step = 0; step <= 2 * size_; ++step) {
      problem_.team.check();
      const Partition groups =
          connected_sets(problem_.graph, [&](int32_t u, int32_t v) { return x[u] == x[v]; });
      if (!advance(x, newton_step(x, groups), groups)) return;
    }
  }

 private:
  static double sign(double value) { return (value > 0) - (value < 0); }

  bool held(int32_t v, double x) const {
    return problem_.bounded() &&
           (x <= problem_.lower[v] || x >= problem_.upper[v] || (x == 0 && problem_.lasso[v] > 0));
  }

  // For each vertex. Groups of equal neighbours move as one, or not at all.
  std::vector<double> newton_step(const std::vector<double>& x, const Partition& groups) const {
    const Graph<double>& graph = problem_.graph;
    std::vector<int32_t> number(groups.count);
    for (int32_t v = 0; v < size_; ++v)
      if (held(v, x[v])) number[groups.label[v]] = -1;
    size_t count = 0;
    for (int32_t& own : number) own = own < 0 ? -1 : int32_t(count++);
    const auto unknown = [&](int32_t v) { return number[groups.label[v]]; };

    const std::vector<double> left = misfit(problem_, [&](int32_t v) { return x[v]; });
    std::vector<double> matrix(count * count), right(count), step(size_);
    for (int32_t v = 0; v < size_; ++v) {
      if (unknown(v) < 0) continue;
      double slope = inner(problem_.column(v), left.data(), left.size());
      if (problem_.bounded()) slope += problem_.lasso[v] * sign(x[v]);
      for (int32_t arc = graph.first[v]; arc < graph.first[v + 1]; ++arc)
        slope += problem_.reg * graph.weight[arc] * sign(x[v] - x[graph.head[arc]]);
      right[unknown(v)] -= slope;
      for (int32_t u = 0; u < size_; ++u)
        if (unknown(u) >= 0) matrix[unknown(v) * count + unknown(u)] += gram_[v * size_ + u];
    }
    solve_symmetric(matrix, right);
    for (int32_t v = 0; v < size_; ++v) step[v] = unknown(v) < 0 ? 0 : right[unknown(v)];
    return step;
  }

  // False once the whole step was taken, or if it is of no use.
  bool advance(std::vector<double>& x, const std::vector<double>& step,
               const Partition& groups) const {
    const Graph<double>& graph = problem_.graph;
    double share = 1, goal = 0;
    int32_t first = -1, partner = -1;
    const auto meets = [&](int32_t v, double value, double speed, int32_t other) {
      const double when = (value - x[v]) / speed;
      if (when > 0 && when < share) share = when, first = v, goal = value, partner = other;
    };
    for (int32_t v = 0; v < size_; ++v) {
      if (!std::isfinite(step[v])) return false;
      if (step[v] == 0) continue;
      for (int32_t arc = graph.first[v]; arc < graph.first[v + 1]; ++arc)
        meets(v, x[graph.head[arc]], step[v] - step[graph.head[arc]], graph.head[arc]);
      if (!problem_.bounded()) continue;
      meets(v, problem_.lower[v], step[v], -1), meets(v, problem_.upper[v], step[v], -1);
      if (problem_.lasso[v] > 0) meets(v, 0, step[v], -1);
    }
    std::vector<double> moved = x;
    for (int32_t v = 0; v < size_; ++v) moved[v] += share * step[v];
    if (partner >= 0) goal = moved[partner];
    for (int32_t v = 0; v < size_; ++v) {
      if (first >= 0 && groups.label[v] == groups.label[first]) moved[v] = goal;
      if (problem_.bounded()) moved[v] = std::clamp(moved[v], problem_.lower[v], problem_.upper[v]);
    }
    const double before = energy(problem_, x);
    if (!(energy(problem_, moved) <= before + 1e-12 * std::abs(before))) return false;
    x.swap(moved);
    return first >= 0;
  }

  const TvProblem& problem_;
  int32_t size_;
  std::vector<double> gram_;
};

}  // namespace geolearn
