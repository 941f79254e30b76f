// The split of total variation by directions of descent: a cut for each, and all of them kept.
#pragma once

#include "cut_pursuit/loop.h"
#include "max_flow/max_flow.h"
#include "total_variation/problem.h"

namespace geolearn {

// [vertices, channels]: of the loss, and of the variation between parts where that is smooth.
// Values within `tie` of each other count as equal.
inline std::vector<double> smooth_gradient(const TvProblem& problem, const Solution& solution,
                                           double tie) {
  const Graph<double>& graph = problem.graph;
  const std::vector<int32_t>& label = solution.parts.label;
  const auto value = [&](int32_t v) { return &solution.values[problem.at(label[v])]; };
  std::vector<double> gradient(problem.at(problem.size())), left;
  if (problem.loss == Loss::kOperator) left = misfit(problem, [&](int32_t v) { return *value(v); });
  problem.team.ranges(problem.size(), [&](int32_t begin, int32_t end) {
    for (int32_t v = begin; v < end; ++v) {
      double* own = &gradient[problem.at(v)];
      const double* x = value(v);
      if (problem.loss == Loss::kOperator) {
        *own = inner(problem.column(v), left.data(), left.size());
      } else {
        const double* y = &problem.y[problem.at(v)];
        for (int c = 0; c < problem.channels; ++c)
          own[c] =
              problem.mass[v] * (problem.loss == Loss::kQuadratic ? x[c] - y[c]
                                 : problem.loss == Loss::kLinear ? -y[c]
                                                                 : -y[c] / (x[c] + problem.offset));
      }
      for (int32_t arc = graph.first[v]; arc < graph.first[v + 1]; ++arc) {
        if (label[graph.head[arc]] == label[v]) continue;
        const double* other = value(graph.head[arc]);
        const double weight = problem.reg * graph.weight[arc];
        const double length = problem.euclidean ? problem.distance(x, other) : 0;
        for (int c = 0; c < problem.channels; ++c) {
          const double jump = x[c] - other[c];
          own[c] += weight * jump / std::max({length, std::abs(jump), tie});
        }
      }
    }
  });
  return gradient;
}

// One thread's workspace.
class DirectionSplitter {
 public:
  DirectionSplitter(const TvProblem& problem, const Solution& solution,
                    const std::vector<double>& gradient, uint64_t seed)
      : problem_(problem),
        solution_(solution),
        gradient_(gradient),
        seed_(seed),
        flow_(problem.team) {}

  void split(const Piece& piece, int32_t* label) {
    copier_.copy(problem_.graph, piece, local_, problem_.reg);
    side_.assign(piece.size, 0), costs_.resize(piece.size);
    const double* x = &solution_.values[problem_.at(solution_.parts.label[*piece.vertices])];
    if (problem_.simplex)
      trade_classes(piece, x);
    else if (problem_.channels == 1)
      move_up_and_down(piece, *x);
    else
      follow_axes(piece);
    finder_.each_set(local_, side_.data(), [&](const auto& order, const int32_t*) {
      for (int32_t i : order) label[piece.vertices[i]] = piece.vertices[order[0]];
    });
  }

 private:
  static constexpr int kAxes = 3, kSmoothings = 4, kPowerIterations = 6;

  const double* slopes(const Piece& piece, int32_t i) const {
    return &gradient_[problem_.at(piece.vertices[i])];
  }

  // Sets apart the vertices that gain most from a move of unit length which has costs_.
  void cut() {
    if (*std::min_element(costs_.begin(), costs_.end()) >= 0) return;
    flow_.reset(local_);
    for (int32_t i = 0; i < local_.size(); ++i) flow_.excess(i) = costs_[i];
    flow_.solve();
    for (int32_t i = 0; i < local_.size(); ++i) side_[i] = mixed(side_[i] + flow_.on_sink_side(i));
  }

  // The two cuts give the steepest descent, and so prove a solution optimal.
  void move_up_and_down(const Piece& piece, double x) {
    for (const double sign : {1, -1}) {
      for (int32_t i = 0; i < piece.size; ++i) {
        const int32_t v = piece.vertices[i];
        costs_[i] = sign * *slopes(piece, i);
        if (!problem_.bounded()) continue;
        costs_[i] += sign * x < 0 ? -problem_.lasso[v] : problem_.lasso[v];
        if (sign > 0 ? x >= problem_.upper[v] : x <= problem_.lower[v]) costs_[i] = INFINITY;
      }
      cut();
      if (!problem_.bounded()) return;
    }
  }

  // From the likeliest class to each other one.
  void trade_classes(const Piece& piece, const double* x) {
    const int top = std::max_element(x, x + problem_.channels) - x;
    const double length = problem_.euclidean ? std::sqrt(2) : 2;
    for (int k = 0; k < problem_.channels; ++k) {
      if (k == top) continue;
      double mean = 0;
      for (int32_t i = 0; i < piece.size; ++i)
        mean += costs_[i] = (slopes(piece, i)[k] - slopes(piece, i)[top]) / length;
      // What is left on the whole is held by a tie with a neighbour, or by the constraint.
      mean = (x[k] > 0 ? mean : std::min(mean, 0.0)) / piece.size;
      for (double& cost : costs_) cost -= mean;
      cut();
    }
  }

  // Along the principal axes of the gradient, smoothed first as noise would else choose them.
  void follow_axes(const Piece& piece) {
    const int channels = problem_.channels;
    smoothed_.resize(problem_.at(piece.size));
    std::vector<double> mean(channels), axis(channels), next(channels);
    const auto row = [&](int32_t i) { return &smoothed_[problem_.at(i)]; };
    for (int32_t i = 0; i < piece.size; ++i)
      for (int c = 0; c < channels; ++c) mean[c] += slopes(piece, i)[c] / piece.size;
    for (int32_t i = 0; i < piece.size; ++i)
      for (int c = 0; c < channels; ++c) row(i)[c] = slopes(piece, i)[c] - mean[c];
    for (int round = 0; round < kSmoothings && piece.size > 16 << round; ++round)
      for (int32_t i = 0; i < piece.size; ++i) {
        const double share = 1.0 / (local_.first[i + 1] - local_.first[i] + 1);
        for (int32_t arc = local_.first[i]; arc < local_.first[i + 1]; ++arc)
          for (int c = 0; c < channels; ++c) row(i)[c] += row(local_.head[arc])[c];
        for (int c = 0; c < channels; ++c) row(i)[c] *= share;
      }
    Random random = {seed_ + *piece.vertices};
    for (int a = 0; a < std::min(channels, kAxes); ++a) {
      for (double& each : axis) each = random.share() - 0.5;
      for (int iteration = 0; iteration < kPowerIterations; ++iteration) {
        std::fill(next.begin(), next.end(), 0);
        for (int32_t i = 0; i < piece.size; ++i) {
          const double along = inner(row(i), axis.data(), channels);
          for (int c = 0; c < channels; ++c) next[c] += along * row(i)[c];
        }
        const double length = std::sqrt(inner(next.data(), next.data(), channels));
        if (!(length > 0)) return;
        for (int c = 0; c < channels; ++c) axis[c] = next[c] / length;
      }
      const double shared = inner(mean.data(), axis.data(), channels);
      for (int32_t i = 0; i < piece.size; ++i) {
        costs_[i] = inner(slopes(piece, i), axis.data(), channels) - shared;
        const double along = inner(row(i), axis.data(), channels);
        for (int c = 0; c < channels; ++c) row(i)[c] -= along * axis[c];
      }
      cut();
    }
  }

  const TvProblem& problem_;
  const Solution& solution_;
  const std::vector<double>& gradient_;
  uint64_t seed_;
  Graph<double> local_;
  SubgraphCopier<double> copier_;
  SetFinder finder_;
  MaxFlow<double> flow_;
  std::vector<double> costs_, smoothed_;
  std::vector<uint64_t> side_;  // a hash of the sides taken
};

}  // namespace geolearn
