// Farthest-point sampling. A k-d tree spares the points that a new pick cannot bring nearer.
#pragma once

#include "knn/kd_tree.h"

namespace geolearn {

class FarthestPoints {
 public:
  FarthestPoints(const float* points, int32_t count)
      : points_(points),
        tree_(points, count, 1),
        gaps_(count, kFar),
        best_(2 * tree_.leaves, {kFar, 0}) {}

  // The first point, and then always the one farthest from those picked; the earliest of equals.
  void pick(int64_t count, int64_t offset, int64_t* picked) {
    int32_t next = 0;
    for (int64_t i = 0; i < count; ++i) {
      picked[i] = offset + next;
      update(1, next);
      next = best_[1].index;
    }
  }

 private:
  static constexpr float kFar = std::numeric_limits<float>::infinity();

  struct Candidate {
    float gap;
    int32_t index;
    bool operator<(const Candidate& other) const {
      return gap != other.gap ? gap < other.gap : index > other.index;
    }
  };

  void update(int32_t node, int32_t pick) {
    const float* at = points_ + 3 * int64_t(pick);
    if (tree_.boxes[node].squared_distance(at) > best_[node].gap) return;
    if (node < tree_.leaves) {
      update(2 * node, pick), update(2 * node + 1, pick);
      best_[node] = std::max(best_[2 * node], best_[2 * node + 1]);
      return;
    }
    const int32_t leaf = node - tree_.leaves, end = tree_.leaf_start(leaf + 1);
    Candidate best = {-1, 0};
    for (int32_t i = tree_.leaf_start(leaf); i < end; ++i) {
      // Below zero, so that a point's duplicates come up before it would again.
      gaps_[i] = tree_.index[i] == pick ? -1 : std::min(gaps_[i], tree_.squared_distance(i, at));
      best = std::max(best, {gaps_[i], tree_.index[i]});
    }
    best_[node] = best;
  }

  const float* points_;
  const KdTree tree_;
  std::vector<float> gaps_;  // squared distances to the nearest pick
  std::vector<Candidate> best_;
};

}  // namespace geolearn
