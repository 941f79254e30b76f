// The split of l0 cut pursuit: graph cuts between two values, on each piece in parallel.
#pragma once

#include "common/portable.h"
#include "cut_pursuit/l0_problem.h"
#include "cut_pursuit/pieces.h"
#include "cut_pursuit/two_means.h"
#include "max_flow/max_flow.h"

namespace geolearn {

// One thread's workspace. It cuts a piece, then each connected set that results, and so on until
// none splits: the piece is still in the cache, as it would not be an iteration later.
class L0Splitter {
 public:
  explicit L0Splitter(const L0Problem& problem) : problem_(problem) {}

  // Labels each vertex of the piece with the first vertex of its new part.
  VECTORISED void split(const Members& pieces, int32_t piece, const int32_t* piece_of,
                        const int32_t* place, uint64_t seed, int32_t* label) {
    pending_.emplace_back();
    pending_.back().vertices.assign(pieces.begin(piece), pieces.end(piece));
    copier_.copy(
        problem_.graph, pieces.begin(piece), pieces.size(piece), place,
        [=](int32_t v) { return piece_of[v] == piece; }, pending_.back().graph);
    while (!pending_.empty()) {
      const Subgraph set = std::move(pending_.back());
      pending_.pop_back();
      for (int32_t v : set.vertices) label[v] = set.vertices[0];
      if (cut(set, seed + set.vertices[0] + (uint64_t(set.vertices.size()) << 32)))
        divide(set, label);
    }
  }

 private:
  struct Subgraph {
    std::vector<int32_t> vertices;  // in the whole graph
    Graph<float> graph;
  };
  static constexpr int kMeansIterations = 3;
  // The signal counts double in a cut. A merge undoes a split too many, but nothing makes up for
  // one that pays only once its two values have moved apart.
  static constexpr float kEagerness = 2;

  // Fills side_. False if one side is empty.
  bool cut(const Subgraph& set, uint64_t seed) {
    const int32_t size = set.graph.size();
    means_.load(problem_.signal, problem_.channels, set.vertices.data(), size);
    if (!means_.cluster(seed, kMeansIterations)) return false;
    flow_.reset(set.graph);
    const float* costs = means_.preference();
    for (int32_t v = 0; v < size; ++v) flow_.add_cost(v, kEagerness * costs[v]);
    flow_.solve();
    side_.resize(size);
    int32_t sinks = 0;
    for (int32_t v = 0; v < size; ++v) sinks += side_[v] = flow_.on_sink_side(v);
    return 0 < sinks && sinks < size;
  }

  // Queues the connected sets of each side that are large enough to split again.
  void divide(const Subgraph& set, int32_t* label) {
    const Graph<float>& graph = set.graph;
    place_.assign(graph.size(), -1);
    for (int32_t seed = 0; seed < graph.size(); ++seed) {
      if (place_[seed] >= 0) continue;
      const uint8_t side = side_[seed];
      order_.assign(1, seed);
      place_[seed] = 0;
      for (size_t i = 0; i < order_.size(); ++i)
        for (int32_t arc = graph.first[order_[i]], end = graph.first[order_[i] + 1]; arc < end;
             ++arc) {
          const int32_t other = graph.head[arc];
          if ((place_[other] < 0) & (side_[other] == side))
            place_[other] = order_.size(), order_.push_back(other);
        }
      for (int32_t v : order_) label[set.vertices[v]] = set.vertices[seed];
      if (order_.size() < 2 * size_t(problem_.min_size)) continue;
      Subgraph& child = pending_.emplace_back();
      child.vertices.resize(order_.size());
      for (size_t i = 0; i < order_.size(); ++i) child.vertices[i] = set.vertices[order_[i]];
      copier_.copy(
          graph, order_.data(), order_.size(), place_.data(),
          [&](int32_t v) { return side_[v] == side; }, child.graph);
    }
  }

  const L0Problem& problem_;
  TwoMeans means_;
  MaxFlow<float> flow_;
  SubgraphCopier copier_;
  std::vector<Subgraph> pending_;
  std::vector<uint8_t> side_;
  std::vector<int32_t> order_, place_;
};

// The partition after the pieces are split. Parts that no piece covers stay as they are.
inline Partition split_pieces(const L0Problem& problem, const Partition& parts,
                              const Members& members, const Members& pieces, uint64_t seed) {
  const int32_t size = problem.graph.size();
  std::vector<int32_t> label(size), piece_of(size, -1), place(size), largest_first(pieces.count());
  for (int32_t v = 0; v < size; ++v) label[v] = *members.begin(parts.label[v]);
  for (int32_t piece = 0; piece < pieces.count(); ++piece)
    for (int32_t i = 0; i < pieces.size(piece); ++i)
      piece_of[pieces.begin(piece)[i]] = piece, place[pieces.begin(piece)[i]] = i;
  std::iota(largest_first.begin(), largest_first.end(), 0);
  std::sort(largest_first.begin(), largest_first.end(),
            [&](int32_t a, int32_t b) { return pieces.size(a) > pieces.size(b); });
#pragma omp parallel num_threads(problem.threads)
  {
    L0Splitter splitter(problem);
#pragma omp for schedule(dynamic)
    for (int32_t i = 0; i < pieces.count(); ++i)
      splitter.split(pieces, largest_first[i], piece_of.data(), place.data(), seed, label.data());
  }
  return numbered(std::move(label), size);
}

}  // namespace geolearn
