// Preconditioned forward-Douglas-Rachford splitting (Raguet, Optimization Letters 2019).
//
// Only an operator's loss takes forward steps. The others join the constraints in the proximal
// step, which spares Kullback-Leibler the tiny steps of its Lipschitz bound. An edge's two
// auxiliary values then differ from a vertex's `anchor` by multiples of one `flow`, which is all
// that is kept.
#pragma once

#include "common/portable.h"
#include "total_variation/problem.h"
#include "total_variation/simplex.h"

namespace geolearn {

struct PfdrSettings {
  int iterations;
  double tolerance;   // of the values' change in a few iterations
  double relaxation;  // below 2; 0 for the usual
  double jump;        // the difference across an edge that the metric suits
};

// Where to start with no solution at hand.
inline std::vector<double> first_guess(const TvProblem& problem) {
  return problem.loss == Loss::kOperator ? std::vector<double>(problem.size()) : problem.y;
}

class Pfdr {
 public:
  // Starts from x [vertices, channels]. If that is `warm`, its jumps are taken to stay.
  Pfdr(const TvProblem& problem, std::vector<double> x, bool warm, const PfdrSettings& settings)
      : problem_(problem), settings_(settings), channels_(problem.channels), x_(std::move(x)) {
    if (!settings.relaxation) settings_.relaxation = problem.loss == Loss::kOperator ? 1 : 1.8;
    choose_metric();
    anchors_ = reflected_ = x_;
    shifts_.resize(problem.simplex ? problem.size() : 0);
    flows_.resize(edges_.size() * channels_);
    if (warm) saturate_jumps();
    if (problem.loss == Loss::kOperator) step_forward(1);
  }

  std::vector<double> solve() {
    const Team& team = problem_.team;
    const int32_t size = problem_.size();
    const double total = std::accumulate(problem_.mass.begin(), problem_.mass.end(), 0.0);
    const double settled = total * std::pow(settings_.tolerance, 2);
    std::vector<double> before = x_;
    for (int iteration = 1; iteration <= settings_.iterations; ++iteration) {
      team.ranges(size, [&](int32_t begin, int32_t end) {
        std::vector<double> point(channels_);
        step_vertices(begin, end, point.data());
      });
      if (problem_.loss == Loss::kOperator) step_forward(settings_.relaxation);
      team.ranges(edges_.size(), [&](int32_t begin, int32_t end) { step_edges(begin, end); });
      if (iteration % kCheckEvery) continue;
      const double change = team.sum(size, [&](int32_t v) {
        double sum = 0;
        for (size_t i = problem_.at(v); i < problem_.at(v + 1); ++i)
          sum += std::pow(x_[i] - before[i], 2), before[i] = x_[i];
        return problem_.mass[v] * sum;
      });
      if (change <= settled) break;
    }
    return std::move(x_);
  }

 private:
  static constexpr int kCheckEvery = 20, kPowerIterations = 30;

  struct Edge {
    int32_t tail, head;
    double bound, step;
  };

  void choose_metric() {
    const Graph<double>& graph = problem_.graph;
    std::vector<double> stiffness(graph.size());
    edge_of_arc_.resize(graph.head.size());
    for (int32_t v = 0; v < graph.size(); ++v)
      for (int32_t arc = graph.first[v]; arc < graph.first[v + 1]; ++arc) {
        const int32_t other = graph.head[arc];
        if (other < v) continue;
        const double bound = problem_.reg * graph.weight[arc];
        const double own = bound / settings_.jump + 1e-200;
        edge_of_arc_[arc] = 2 * edges_.size(),
        edge_of_arc_[graph.reverse[arc]] = 2 * edges_.size() + 1;
        edges_.push_back({v, other, bound, own});
        stiffness[v] += own, stiffness[other] += own;
      }
    steps_ = least_inverse_steps();
    for (int32_t v = 0; v < graph.size(); ++v) steps_[v] = 1 / std::max(steps_[v], stiffness[v]);
    for (Edge& edge : edges_)
      edge.step /=
          steps_[edge.tail] * stiffness[edge.tail] + steps_[edge.head] * stiffness[edge.head];
  }

  // An operator bounds the steps by its norm. Elsewhere they only have to stay finite.
  std::vector<double> least_inverse_steps() const {
    const int32_t size = problem_.size();
    std::vector<double> least(size);
    if (problem_.loss != Loss::kOperator) {
      for (int32_t v = 0; v < size; ++v) least[v] = 0.1 * problem_.mass[v];
      return least;
    }
    const size_t rows = problem_.y.size();
    std::vector<double> lengths(size), top(size);
    for (int32_t v = 0; v < size; ++v) {
      lengths[v] = std::sqrt(inner(problem_.column(v), problem_.column(v), rows)) + 1e-30;
      top[v] = 1 + std::sin(v + 1.0);
    }
    // Power iteration, for the squared norm of the operator with unit columns.
    double norm = 1;
    for (int i = 0; i < kPowerIterations; ++i) {
      problem_.team.check();
      const auto image = applied(problem_, [&](int32_t v) { return top[v] / lengths[v] / norm; });
      for (int32_t v = 0; v < size; ++v)
        top[v] = inner(problem_.column(v), image.data(), rows) / lengths[v];
      norm = std::max(std::sqrt(inner(top.data(), top.data(), size)), 1.0);
    }
    const double margin = 1.8 * std::min(2 - settings_.relaxation, 1.0);
    for (int32_t v = 0; v < size; ++v) least[v] = lengths[v] * lengths[v] * norm / margin;
    return least;
  }

  void saturate_jumps() {
    for (size_t e = 0; e < edges_.size(); ++e) {
      const double *a = &x_[at(edges_[e].tail)], *b = &x_[at(edges_[e].head)];
      const double length = problem_.distance(a, b);
      for (int c = 0; c < channels_; ++c) {
        const double over = problem_.euclidean ? length : std::abs(a[c] - b[c]);
        flows_[e * channels_ + c] = edges_[e].bound * (a[c] - b[c]) / (over + 1e-4);
      }
    }
  }

  VECTORISED void step_vertices(int32_t begin, int32_t end, double* point) {
    channels_ == 1 ? step_vertices(begin, end, point, 1)
                   : step_vertices(begin, end, point, channels_);
  }

  void step_vertices(int32_t begin, int32_t end, double* __restrict point, const int channels) {
    const Graph<double>& graph = problem_.graph;
    for (int32_t v = begin; v < end; ++v) {
      double *x = &x_[at(v)], *anchor = &anchors_[at(v)];
      const double step = steps_[v];
      for (int c = 0; c < channels; ++c) point[c] = anchor[c];
      for (int32_t arc = graph.first[v]; arc < graph.first[v + 1]; ++arc) {
        const int32_t edge = edge_of_arc_[arc];
        const double *flow = &flows_[size_t(edge / 2) * channels],
                     signed_step = (2 * (edge & 1) - 1) * step;
        for (int c = 0; c < channels; ++c) point[c] += signed_step * flow[c];
      }
      proximal(v, point, x, channels);
      if (problem_.loss == Loss::kOperator) continue;
      for (int c = 0; c < channels; ++c) {
        reflected_[at(v) + c] = 2 * x[c] - anchor[c];
        anchor[c] += settings_.relaxation * (x[c] - anchor[c]);
      }
    }
  }

  void proximal(int32_t v, double* point, double* x, const int channels) {
    const Loss loss = problem_.loss;
    const double pull = loss == Loss::kOperator ? 0 : steps_[v] * problem_.mass[v];
    const double kept = loss == Loss::kQuadratic ? 1 / (1 + pull) : 1;
    const double* y = loss == Loss::kOperator ? nullptr : &problem_.y[at(v)];
    if (loss == Loss::kQuadratic || loss == Loss::kLinear)
      for (int c = 0; c < channels; ++c) point[c] = kept * (point[c] + pull * y[c]);
    if (problem_.simplex) {
      onto_simplex(point, y, loss == Loss::kKl ? pull : 0, problem_.offset, channels, shifts_[v],
                   x);
    } else if (problem_.bounded()) {
      const double threshold = kept * steps_[v] * problem_.lasso[v];
      *x = std::clamp(*point - std::clamp(*point, -threshold, threshold), problem_.lower[v],
                      problem_.upper[v]);
    } else {
      std::copy_n(point, channels, x);
    }
  }

  void step_forward(double relaxation) {
    const std::vector<double> left = misfit(problem_, [&](int32_t v) { return x_[v]; });
    problem_.team.ranges(problem_.size(), [&](int32_t begin, int32_t end) {
      descend(begin, end, left, relaxation);
    });
  }

  VECTORISED void descend(int32_t begin, int32_t end, const std::vector<double>& left,
                          double relaxation) {
    for (int32_t v = begin; v < end; ++v) {
      const double ahead = x_[v] - steps_[v] * inner(problem_.column(v), left.data(), left.size());
      reflected_[v] = x_[v] + ahead - anchors_[v];
      anchors_[v] += relaxation * (ahead - anchors_[v]);
    }
  }

  VECTORISED void step_edges(int32_t begin, int32_t end) {
    channels_ == 1 ? step_edges(begin, end, 1) : step_edges(begin, end, channels_);
  }

  void step_edges(int32_t begin, int32_t end, const int channels) {
    const double relaxation = settings_.relaxation;
    for (int32_t e = begin; e < end; ++e) {
      const Edge edge = edges_[e];
      const double *a = &reflected_[size_t(edge.tail) * channels],
                   *b = &reflected_[size_t(edge.head) * channels];
      double* __restrict flow = &flows_[size_t(e) * channels];
      const auto wanted = [&](int c) { return flow[c] + edge.step * (a[c] - b[c]); };
      if (channels > 1 && problem_.euclidean) {
        double square = 0;
        for (int c = 0; c < channels; ++c) square += wanted(c) * wanted(c);
        const double share = std::min(edge.bound / (std::sqrt(square) + 1e-300), 1.0);
        for (int c = 0; c < channels; ++c) flow[c] += relaxation * (share * wanted(c) - flow[c]);
      } else {
        for (int c = 0; c < channels; ++c)
          flow[c] +=
              relaxation * (std::max(std::min(wanted(c), edge.bound), -edge.bound) - flow[c]);
      }
    }
  }

  size_t at(int32_t v) const { return size_t(v) * channels_; }

  const TvProblem& problem_;
  PfdrSettings settings_;
  int channels_;
  std::vector<double> x_, anchors_, reflected_;  // [vertices, channels]
  std::vector<double> steps_, shifts_;           // [vertices]
  std::vector<Edge> edges_;
  std::vector<int32_t> edge_of_arc_;  // twice its number, plus 1 at its head
  std::vector<double> flows_;         // [edges, channels]
};

}  // namespace geolearn
