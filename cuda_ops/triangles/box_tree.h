// Triangles in a tree of bounding boxes, each halved at the median of its longest side.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <vector>

#include "common/vector3.h"

namespace geolearn {

struct Triangle {
  std::array<Vector3, 3> p;
  int32_t face;
};

struct Bounds {
  Vector3 low{INFINITY, INFINITY, INFINITY}, high{-INFINITY, -INFINITY, -INFINITY};

  void add(Vector3 p) { low = lower(low, p), high = upper(high, p); }
};

class BoxTree {
 public:
  // `axes` is 2 for a tree that only vertical rays will search.
  BoxTree(const double* vertices, const int32_t* faces, int32_t count, int axes) : axes_(axes) {
    triangles_.resize(count);
    for (int32_t f = 0; f < count; ++f) {
      for (int k = 0; k < 3; ++k)
        triangles_[f].p[k] = Vector3::at(vertices, faces[3 * int64_t(f) + k]);
      triangles_[f].face = f;
    }
    if (count) grow(0, count);
  }

  // Visits the triangles of each leaf that `meets`, with all the boxes above it.
  template <typename Meets, typename Visit>
  void search(Meets meets, Visit visit) const {
    for (int32_t n = 0; n < int32_t(nodes_.size());) {
      const Node& node = nodes_[n];
      if (!meets(node.box)) {
        n = node.after;
        continue;
      }
      for (int32_t i = node.begin; i < node.end; ++i) visit(triangles_[i]);
      ++n;
    }
  }

 private:
  static constexpr int32_t kLeaf = 4;

  // In depth-first order. Only a leaf has triangles.
  struct Node {
    Bounds box;
    int32_t begin, end, after;
  };

  static Vector3 middle(const Triangle& t) { return t.p[0] + t.p[1] + t.p[2]; }

  void grow(int32_t begin, int32_t end) {
    Bounds box, middles;
    for (int32_t i = begin; i < end; ++i) {
      for (const Vector3& p : triangles_[i].p) box.add(p);
      middles.add(middle(triangles_[i]));
    }
    const size_t own = nodes_.size();
    const bool leaf = end - begin <= kLeaf;
    nodes_.push_back({box, begin, leaf ? end : begin, 0});
    if (!leaf) {
      const Vector3 sides = middles.high - middles.low;
      int axis = 0;
      for (int other = 1; other < axes_; ++other)
        if (sides[other] > sides[axis]) axis = other;
      const int32_t half = begin + (end - begin) / 2;
      std::nth_element(
          triangles_.begin() + begin, triangles_.begin() + half, triangles_.begin() + end,
          [=](const Triangle& a, const Triangle& b) { return middle(a)[axis] < middle(b)[axis]; });
      grow(begin, half), grow(half, end);
    }
    nodes_[own].after = nodes_.size();
  }

  int axes_;
  std::vector<Triangle> triangles_;
  std::vector<Node> nodes_;
};

}  // namespace geolearn
