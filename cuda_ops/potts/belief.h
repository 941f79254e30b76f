// Loopy belief propagation for the Potts model, by sums and products.
#pragma once

#include <cmath>

#include "common/graph.h"
#include "common/team.h"

namespace geolearn {

// Messages are scaled to sum to 1. None falls below exp(-weight), so they need no logarithms.
class BeliefPropagation {
 public:
  // `priors` and `beliefs` are [vertices, labels].
  BeliefPropagation(const Graph<double>& graph, const double* priors, int labels, double* beliefs)
      : graph_(graph),
        priors_(priors),
        beliefs_(beliefs),
        labels_(labels),
        incoming_(graph.head.size() * labels, 1.f / labels) {}

  void run(int iterations, double damping, const Team& team) {
    const auto believe = [&](int32_t begin, int32_t end) {
      std::vector<double> product;
      for (int32_t v = begin; v < end; ++v) gather(v, product);
    };
    for (int iteration = 0; iteration < iterations; ++iteration) {
      team.ranges(graph_.size(), believe);
      team.ranges(graph_.size(), [&](int32_t begin, int32_t end) { send(begin, end, damping); });
    }
    team.ranges(graph_.size(), believe);
  }

 private:
  // Beyond this weight a message would underflow, and the edge is as good as rigid.
  static constexpr double kFirmest = 60;
  static constexpr int kAtOnce = 9;

  float* message(int32_t arc) { return incoming_.data() + size_t(arc) * labels_; }
  double* belief(int32_t v) { return beliefs_ + size_t(v) * labels_; }

  // Returns the factor that makes the values sum to 1.
  double share(const double* values) const {
    return 1 / std::accumulate(values, values + labels_, 0.0);
  }

  // Products of a few messages cannot underflow. Their logarithms are summed.
  void gather(int32_t v, std::vector<double>& product) {
    double* own = belief(v);
    for (int k = 0; k < labels_; ++k) own[k] = std::log(priors_[size_t(v) * labels_ + k]);
    for (int32_t arc = graph_.first[v], end = graph_.first[v + 1]; arc < end;) {
      product.assign(labels_, 1);
      for (int i = 0; i < kAtOnce && arc < end; ++i, ++arc)
        for (int k = 0; k < labels_; ++k) product[k] *= message(arc)[k];
      for (int k = 0; k < labels_; ++k) own[k] += std::log(product[k]);
    }
    const double top = *std::max_element(own, own + labels_);
    for (int k = 0; k < labels_; ++k) own[k] = std::exp(own[k] - top);
    const double scale = share(own);
    for (int k = 0; k < labels_; ++k) own[k] *= scale;
  }

  // Both messages of each edge that leads up from these vertices.
  void send(int32_t begin, int32_t end, double damping) {
    std::vector<double> from_tail(labels_), from_head(labels_);
    for (int32_t v = begin; v < end; ++v)
      for (int32_t arc = graph_.first[v]; arc < graph_.first[v + 1]; ++arc) {
        if (graph_.head[arc] < v) continue;
        float *to_tail = message(arc), *to_head = message(graph_.reverse[arc]);
        const double *tail = belief(v), *head = belief(graph_.head[arc]);
        for (int k = 0; k < labels_; ++k)
          from_tail[k] = tail[k] / to_tail[k], from_head[k] = head[k] / to_head[k];
        const double unlike = std::exp(-std::min(graph_.weight[arc], kFirmest));
        const double fresh = (1 - damping) / (1 + (labels_ - 1) * unlike);
        const auto update = [&](const std::vector<double>& from, float* to) {
          const double scale = (1 - unlike) * share(from.data());
          for (int k = 0; k < labels_; ++k)
            to[k] = damping * to[k] + fresh * (unlike + scale * from[k]);
        };
        update(from_tail, to_head), update(from_head, to_tail);
      }
  }

  const Graph<double>& graph_;
  const double* priors_;
  double* beliefs_;
  int labels_;
  std::vector<float> incoming_;  // [arcs, labels], from the arc's head
};

}  // namespace geolearn
