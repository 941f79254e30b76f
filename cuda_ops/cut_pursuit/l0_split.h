// The split of l0 cut pursuit: graph cuts between a few values.
#pragma once

#include "common/portable.h"
#include "cut_pursuit/l0_problem.h"
#include "cut_pursuit/pieces.h"
#include "cut_pursuit/random.h"
#include "potts/expansion.h"

namespace geolearn {

// One thread's workspace. It cuts a piece, then each connected set that results, and so on until
// none splits: the piece is still in the cache, as it would not be an iteration later.
template <typename Alternatives>
class L0Splitter {
 public:
  L0Splitter(const L0Problem& problem, uint64_t seed)
      : problem_(problem), seed_(seed), alternatives_(problem), flow_(problem.team) {}

  void split(const Piece& piece, int32_t* label) {
    pending_.emplace_back();
    pending_.back().vertices.assign(piece.vertices, piece.vertices + piece.size);
    copier_.copy(problem_.graph, piece, pending_.back().graph);
    while (!pending_.empty()) {
      const Subgraph set = std::move(pending_.back());
      pending_.pop_back();
      for (int32_t v : set.vertices) label[v] = set.vertices[0];
      if (cut(set)) divide(set, label);
    }
  }

 private:
  // The signal counts double in a cut. A merge undoes a split too many, but nothing makes up for
  // one that pays only once its values have moved apart.
  static constexpr float kEagerness = 2;

  // Apart from the cut, which may throw: GCC lets no exception through a function with clones.
  VECTORISED int propose(const Subgraph& set) {
    const uint64_t seed = seed_ + set.vertices[0] + (uint64_t(set.vertices.size()) << 32);
    return alternatives_.propose(set, {seed});
  }

  // Fills side_. False if all take one value.
  bool cut(const Subgraph& set) {
    const int32_t size = set.graph.size(), count = propose(set);
    if (count < 2) return false;
    const auto cost = [&](int32_t v, int32_t k) { return kEagerness * alternatives_.costs(k)[v]; };
    if (count > 2) {
      expand_all(set.graph, cost, count, 1, side_, flow_);
    } else {
      flow_.reset(set.graph);
      for (int32_t v = 0; v < size; ++v) flow_.excess(v) = cost(v, 1);
      flow_.solve();
      side_.resize(size);
      for (int32_t v = 0; v < size; ++v) side_[v] = flow_.on_sink_side(v);
    }
    return std::count(side_.begin(), side_.end(), side_[0]) < size;
  }

  // Queues the connected sets of each side that are large enough to split again.
  void divide(const Subgraph& set, int32_t* label) {
    finder_.each_set(set.graph, side_.data(), [&](const auto& order, const int32_t* place) {
      for (int32_t v : order) label[set.vertices[v]] = set.vertices[order[0]];
      if (order.size() < 2 * size_t(problem_.min_size)) return;
      Subgraph& child = pending_.emplace_back();
      child.vertices.resize(order.size());
      for (size_t i = 0; i < order.size(); ++i) child.vertices[i] = set.vertices[order[i]];
      const int32_t side = side_[order[0]];
      copier_.copy(
          set.graph, order.data(), order.size(), place, [&](int32_t v) { return side_[v] == side; },
          child.graph);
    });
  }

  const L0Problem& problem_;
  uint64_t seed_;
  Alternatives alternatives_;
  MaxFlow<float> flow_;
  SubgraphCopier<float> copier_;
  SetFinder finder_;
  std::vector<Subgraph> pending_;
  std::vector<int32_t> side_;
};

}  // namespace geolearn
