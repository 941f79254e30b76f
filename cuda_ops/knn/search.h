// Exact nearest neighbours of a cloud's own points.
//
// Neighbouring points have about the same k-th distance. So each search collects what lies within
// a radius guessed from the one before, without a heap, and sorts that once.
#pragma once

#include <cmath>

#include "common/portable.h"
#include "knn/kd_tree.h"

namespace geolearn {

class NeighbourSearch {
 public:
  // k must be at least 1 and below the number of points.
  NeighbourSearch(const KdTree& tree, int k)
      : tree_(tree),
        k_(k),
        crowded_(2 * k + 24),
        squares_(crowded_ + KdTree::kLeafSize + kLanes),
        places_(squares_.size()),
        sorted_(squares_.size()) {}

  // Fills the first k columns of the rows, `stride` long, of the points in a run of leaves.
  VECTORISED void run(int32_t first_leaf, int32_t end_leaf, int64_t* indices, float* distances,
                      int64_t stride) {
    float guess = kUnbounded;
    for (int32_t leaf = first_leaf; leaf < end_leaf; ++leaf) {
      const int32_t end = tree_.leaf_start(leaf + 1);
      for (int32_t place = tree_.leaf_start(leaf); place < end; ++place) {
        for (float bound : {1.35f * guess, 3 * guess, kUnbounded})
          if (collect(place, leaf, bound) >= k_) break;
        sort_nearest();
        const int64_t row = tree_.index[place] * stride;
        for (int j = 0; j < k_; ++j) {
          indices[row + j] = tree_.index[sorted_[j].place];
          distances[row + j] = std::sqrt(sorted_[j].square);
        }
        guess = sorted_[k_ - 1].square + std::numeric_limits<float>::min();
      }
    }
  }

 private:
  static constexpr float kUnbounded = std::numeric_limits<float>::infinity();
  static constexpr int kLanes = 8;
  static constexpr int kMostToRank = 160;

  struct Found {
    float square;
    int32_t place;
    bool operator<(const Found& other) const {
      return square != other.square ? square < other.square : place < other.place;
    }
  };

  // Gathers the other points nearer than the squared `bound`, or at least the k nearest of them.
  int collect(int32_t place, int32_t leaf, float bound) {
    const float query[3] = {tree_.x[place], tree_.y[place], tree_.z[place]};
    bound_ = bound;
    found_ = 0;
    scan(leaf, query, place);
    int32_t pending[64];
    for (int32_t ancestor = tree_.leaves + leaf; ancestor > 1; ancestor /= 2) {
      int waiting = 0;
      pending[waiting++] = ancestor ^ 1;
      while (waiting) {
        const int32_t node = pending[--waiting];
        if (tree_.boxes[node].squared_distance(query) >= bound_) continue;
        if (node >= tree_.leaves) {
          scan(node - tree_.leaves, query, place);
          continue;
        }
        // The nearer child first matters only while the bound is still to be tightened.
        const bool right_first =
            bound == kUnbounded && tree_.boxes[2 * node + 1].squared_distance(query) <
                                       tree_.boxes[2 * node].squared_distance(query);
        pending[waiting++] = 2 * node + !right_first;
        pending[waiting++] = 2 * node + right_first;
      }
    }
    return found_;
  }

  void scan(int32_t leaf, const float* query, int32_t own_place) {
    const int32_t start = tree_.leaf_start(leaf), size = tree_.leaf_start(leaf + 1) - start;
    const float *x = &tree_.x[start], *y = &tree_.y[start], *z = &tree_.z[start];
    float squares[KdTree::kLeafSize];
    for (int i = 0; i < size; ++i) {
      const float dx = x[i] - query[0], dy = y[i] - query[1], dz = z[i] - query[2];
      squares[i] = dx * dx + dy * dy + dz * dz;
    }
    if (own_place >= start && own_place < start + size) squares[own_place - start] = kUnbounded;
    int found = found_;
    const float bound = bound_;
    for (int i = 0; i < size; ++i) {
      squares_[found] = squares[i];
      places_[found] = start + i;
      found += squares[i] < bound;
    }
    found_ = found;
    if (found > crowded_) keep_nearest();
  }

  void keep_nearest() {
    for (int i = 0; i < found_; ++i) sorted_[i] = {squares_[i], places_[i]};
    std::nth_element(sorted_.begin(), sorted_.begin() + k_ - 1, sorted_.begin() + found_);
    for (int i = 0; i < k_; ++i) squares_[i] = sorted_[i].square, places_[i] = sorted_[i].place;
    found_ = k_;
    bound_ = squares_[k_ - 1];
  }

  void sort_nearest() {
    if (found_ > kMostToRank) {
      for (int i = 0; i < found_; ++i) sorted_[i] = {squares_[i], places_[i]};
      std::sort(sorted_.begin(), sorted_.begin() + found_);
      return;
    }
    // Counting the nearer ones has no branch to mispredict, and beats a sort on so few.
    const int found = found_;
    const float* squares = squares_.data();
    int32_t ranks[kMostToRank + kLanes];
    for (int block = 0; block < found; block += kLanes) {
      int32_t nearer[kLanes] = {};
      for (int j = 0; j < found; ++j) {
#pragma omp simd
        for (int lane = 0; lane < kLanes; ++lane)
          nearer[lane] += squares[j] < squares[block + lane];
      }
      std::copy_n(nearer, kLanes, ranks + block);
    }
    uint8_t tied[kMostToRank] = {};
    for (int i = 0; i < found; ++i) sorted_[ranks[i] + tied[ranks[i]]++] = {squares[i], places_[i]};
  }

  const KdTree& tree_;
  const int k_, crowded_;
  std::vector<float> squares_;
  std::vector<int32_t> places_;
  std::vector<Found> sorted_;
  float bound_ = 0;
  int found_ = 0;
};

// indices and distances are [count, k]; columns beyond the other points get -1 and infinity.
inline void knn(const float* points, int32_t count, int64_t k, int64_t* indices, float* distances,
                int threads) {
  const int available = std::min<int64_t>(k, count - 1);
  if (available < k) {
    std::fill_n(indices, count * k, -1);
    std::fill_n(distances, count * k, std::numeric_limits<float>::infinity());
  }
  if (available < 1) return;
  const KdTree tree(points, count, threads);
  // Guesses start anew in each run, so that ties fall the same way on any number of threads.
  constexpr int32_t kRun = 32;
#pragma omp parallel num_threads(threads)
  {
    NeighbourSearch search(tree, available);
#pragma omp for schedule(dynamic)
    for (int32_t leaf = 0; leaf < tree.leaves; leaf += kRun)
      search.run(leaf, std::min(leaf + kRun, tree.leaves), indices, distances, k);
  }
}

}  // namespace geolearn
