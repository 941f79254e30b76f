// The nearest points within a radius of any place.
#pragma once

#include <cmath>
#include <utility>

#include "knn/kd_tree.h"

namespace geolearn {

class RadiusSearch {
 public:
  RadiusSearch(const KdTree& tree, float radius, int64_t k)
      : tree_(tree), reach_(radius * radius), k_(k) {}

  // Fills k columns, nearest first and the earliest of equals; -1 and infinity beyond those found.
  void run(const float* query, int64_t offset, int64_t* indices, float* distances) {
    found_.clear();
    bound_ = reach_;
    if (tree_.count) visit(1, query);
    for (int64_t j = 0; j < k_; ++j) {
      const bool has = j < int64_t(found_.size());
      indices[j] = has ? offset + found_[j].second : -1;
      distances[j] = has ? std::sqrt(found_[j].first) : std::numeric_limits<float>::infinity();
    }
  }

 private:
  void visit(int32_t node, const float* query) {
    if (node >= tree_.leaves) return scan(node - tree_.leaves, query);
    const float gaps[2] = {tree_.boxes[2 * node].squared_distance(query),
                           tree_.boxes[2 * node + 1].squared_distance(query)};
    const int nearer = gaps[1] < gaps[0];
    for (int side : {nearer, 1 - nearer})
      if (gaps[side] <= bound_) visit(2 * node + side, query);
  }

  void scan(int32_t leaf, const float* query) {
    const int32_t start = tree_.leaf_start(leaf), size = tree_.leaf_start(leaf + 1) - start;
    float squares[KdTree::kLeafSize];
    for (int32_t i = 0; i < size; ++i) squares[i] = tree_.squared_distance(start + i, query);
    for (int32_t i = 0; i < size; ++i)
      if (squares[i] <= bound_) insert({squares[i], tree_.index[start + i]});
  }

  void insert(std::pair<float, int32_t> point) {
    if (int64_t(found_.size()) < k_)
      found_.push_back(point);
    else if (!(point < found_.back()))
      return;
    size_t place = found_.size() - 1;
    for (; place && point < found_[place - 1]; --place) found_[place] = found_[place - 1];
    found_[place] = point;
    if (int64_t(found_.size()) == k_) bound_ = found_.back().first;
  }

  const KdTree& tree_;
  const float reach_;
  const int64_t k_;
  std::vector<std::pair<float, int32_t>> found_;  // squared distances, rising, with their points
  float bound_ = 0;
};

}  // namespace geolearn
