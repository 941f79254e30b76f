// Scalar denoising of a piece, exactly: a cut at the level of a set tells which of its vertices
// end above, and the two sides are then problems of their own (Hochbaum, J. ACM 2001).
#pragma once

#include "cut_pursuit/pieces.h"
#include "max_flow/max_flow.h"
#include "total_variation/problem.h"

namespace geolearn {

// One thread's workspace. `flows` has one for each arc, towards higher values, and is the dual
// variable. Those that leave a piece are given. Those inside are where each cut starts from, so
// that no cut repeats the work of an earlier one.
class LevelSplitter {
 public:
  // `levels` takes the value of each vertex. A set stays whole if its flows prove that no split
  // saves more than `slack` for each vertex.
  LevelSplitter(const TvProblem& problem, double* flows, double* levels, double slack)
      : problem_(problem), flows_(flows), levels_(levels), slack_(slack), flow_(problem.team) {}

  void split(const Piece& piece, int32_t* label) {
    load(piece);
    while (!pending_.empty()) {
      Set set = pending_.back();
      pending_.pop_back();
      const int32_t size = set.end - set.begin;
      if (balance(set) > slack_ * size && size > 1 && cut(set)) {
        divide(set);
        continue;
      }
      for (int32_t i = set.begin; i < set.end; ++i) {
        label[piece.vertices[order_[i]]] = piece.vertices[order_[set.begin]];
        levels_[piece.vertices[order_[i]]] = set.level;
      }
    }
    copier_.each_edge([&](int32_t arc, int32_t copy) {
      const int32_t back = local_.reverse[copy];
      const double out = flow_.residual(copy), in = flow_.residual(back);
      flows_[arc] = out + in > 0 ? (in - out) / 2 : severed_[copy] * local_.weight[copy];
      flows_[problem_.graph.reverse[arc]] = -flows_[arc];
    });
  }

 private:
  // A cut that saves less than this share of the costs at stake is put down to rounding.
  static constexpr double kRounding = 1e-13;
  enum Side : int8_t { kDone, kBelow, kAbove };

  // A range of order_.
  struct Set {
    int32_t begin, end;
    double level;
  };

  void load(const Piece& piece) {
    const Graph<double>& graph = problem_.graph;
    copier_.copy(graph, piece, local_, problem_.reg);
    flow_.reset(local_);
    copier_.each_edge([&](int32_t arc, int32_t copy) {
      const double bound = local_.weight[copy];
      flow_.residual(copy) = std::max(bound - flows_[arc], 0.0);
      flow_.residual(local_.reverse[copy]) = std::max(bound + flows_[arc], 0.0);
    });
    order_.resize(piece.size), masses_.resize(piece.size), stakes_.resize(piece.size);
    side_.assign(piece.size, kDone), severed_.assign(local_.head.size(), 0);
    for (int32_t i = 0; i < piece.size; ++i) {
      const int32_t v = piece.vertices[i];
      double excess = -problem_.mass[v] * problem_.y[v], stake = std::abs(excess);
      for (int32_t arc = graph.first[v]; arc < graph.first[v + 1]; ++arc)
        excess -= flows_[arc], stake += std::abs(flows_[arc]);
      order_[i] = i, masses_[i] = problem_.mass[v], stakes_[i] = stake, flow_.excess(i) = excess;
    }
    pending_.push_back({0, piece.size, 0});
  }

  // Moves the set to its best single value. Returns the duality gap.
  double balance(Set& set) {
    double excess = 0, mass = 0, gap = 0;
    for (int32_t i = set.begin; i < set.end; ++i)
      excess += flow_.excess(order_[i]), mass += masses_[order_[i]];
    const double rise = -excess / mass;
    set.level += rise;
    for (int32_t i = set.begin; i < set.end; ++i) {
      const int32_t v = order_[i];
      double& own = flow_.excess(v);
      own += rise * masses_[v];
      if (std::abs(own) < kRounding * stakes_[v]) own = 0;
      gap += own * own / masses_[v];
    }
    return gap / 2;
  }

  // Fills side_. False if the set stays whole.
  bool cut(const Set& set) {
    const int32_t* vertices = &order_[set.begin];
    const int32_t size = set.end - set.begin;
    flow_.solve(size, [=](int32_t i) { return vertices[i]; });
    double saved = 0, stake = 0;
    int32_t above = 0;
    for (int32_t i = 0; i < size; ++i) {
      const int32_t v = vertices[i];
      const bool rises = flow_.on_sink_side(v);
      side_[v] = rises ? kAbove : kBelow, above += rises;
      saved -= std::min(flow_.excess(v), 0.0), stake += stakes_[v];
      flow_.leave(v);
    }
    if (above < size && saved > 4 * kRounding * stake) return true;
    for (int32_t i = 0; i < size; ++i) side_[vertices[i]] = kDone;
    return false;
  }

  // Takes the capacity off the cut arcs, and queues the connected sets of each side.
  void divide(const Set& set) {
    seeds_.assign(order_.begin() + set.begin, order_.begin() + set.end);
    int32_t end = set.begin;
    for (int32_t seed : seeds_) {
      const Side side = side_[seed];
      if (side == kDone) continue;
      const int32_t begin = end;
      order_[end++] = seed, side_[seed] = kDone;
      for (int32_t i = begin; i < end; ++i)
        for (int32_t arc = local_.first[order_[i]], last = local_.first[order_[i] + 1]; arc < last;
             ++arc) {
          const int32_t other = local_.head[arc];
          if (side_[other] == side) {
            order_[end++] = other, side_[other] = kDone;
          } else if (side_[other] != kDone) {
            const int32_t back = local_.reverse[arc];
            flow_.residual(arc) = flow_.residual(back) = 0;
            severed_[arc] = side == kBelow ? 1 : -1, severed_[back] = -severed_[arc];
          }
        }
      pending_.push_back({begin, end, set.level});
    }
  }

  const TvProblem& problem_;
  double *flows_, *levels_, slack_;
  Graph<double> local_;
  SubgraphCopier<double> copier_;
  MaxFlow<double> flow_;
  std::vector<Set> pending_;
  std::vector<int32_t> order_, seeds_;
  std::vector<double> masses_, stakes_;
  std::vector<Side> side_;
  std::vector<int8_t> severed_;  // the sign of a cut arc's flow
};

}  // namespace geolearn
