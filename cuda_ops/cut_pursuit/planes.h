// The loss of plane pursuit (Guinard et al., ISPRS Annals 2019): squared distances to a plane.
#pragma once

#include "cut_pursuit/l0_problem.h"
#include "cut_pursuit/random.h"
#include "geometric_features/eigen3.h"

namespace geolearn {

inline Vector3 point_of(const L0Problem& problem, int32_t v) {
  const float* row = problem.row(v);
  return {row[0], row[1], row[2]};
}

struct Plane {
  Vector3 normal;
  double offset;

  double loss(Vector3 point) const {
    const double distance = dot(normal, point) - offset;
    return distance * distance;
  }
};

// Of weighted points: all that their best plane depends on.
struct Moments {
  double mass = 0;
  Vector3 centroid = {};
  Symmetric3 scatter = {};

  void add(const Moments& other) {
    const Vector3 d = other.centroid + -1 * centroid;
    const double share = other.mass / (mass + other.mass), w = mass * share;
    const Symmetric3 &a = scatter, &b = other.scatter;
    scatter = {a.xx + b.xx + w * d.x * d.x, a.xy + b.xy + w * d.x * d.y,
               a.xz + b.xz + w * d.x * d.z, a.yy + b.yy + w * d.y * d.y,
               a.yz + b.yz + w * d.y * d.z, a.zz + b.zz + w * d.z * d.z};
    centroid = centroid + share * d, mass += other.mass;
  }

  double residual() const { return std::max(eigen3(scatter).values[2], 0.0); }

  Plane plane() const {
    const Vector3 normal = eigen3(scatter).vectors[2];
    return {normal, dot(normal, centroid)};
  }
};

// Single vertices move between planes that stay where they were.
class PartPlanes {
 public:
  std::vector<int32_t> sizes;

  PartPlanes(const L0Problem& problem, const Partition& parts)
      : sizes(parts.count), problem_(problem), moments_(parts.count) {
    for (int32_t v = 0; v < problem.graph.size(); ++v)
      ++sizes[parts.label[v]], moments_[parts.label[v]].add({problem.mass[v], point(v)});
    for (const Moments& own : moments_)
      planes_.push_back(own.plane()), residuals_.push_back(own.residual());
  }

  template <typename PartOf>
  double loss(PartOf) const {
    return std::accumulate(residuals_.begin(), residuals_.end(), 0.0);
  }

  double merging(int32_t a, int32_t b) const {
    Moments both = moments_[a];
    both.add(moments_[b]);
    return both.residual() - residuals_[a] - residuals_[b];
  }

  double joining(int32_t part, int32_t v) const {
    return problem_.mass[v] * planes_[part].loss(point(v));
  }
  double leaving(int32_t part, int32_t v) const { return joining(part, v); }

  void merge(int32_t kept, int32_t gone) {
    moments_[kept].add(moments_[gone]), sizes[kept] += sizes[gone];
    residuals_[kept] = moments_[kept].residual(), residuals_[gone] = 0;
  }
  void move(int32_t, int32_t from, int32_t to) { --sizes[from], ++sizes[to]; }

 private:
  Vector3 point(int32_t v) const { return point_of(problem_, v); }

  const L0Problem& problem_;
  std::vector<Moments> moments_;
  std::vector<Plane> planes_;
  std::vector<double> residuals_;
};

// The two planes that a set is cut between: the best pair among some drawn, then refitted.
class TwoPlanes {
 public:
  explicit TwoPlanes(const L0Problem& problem) : problem_(problem) {}

  int propose(const Subgraph& set, Random random) {
    size_ = set.vertices.size();
    if (size_ < 4) return 1;
    const auto vertex = [&](int32_t i) -> Moments {
      return {problem_.mass[set.vertices[i]], point_of(problem_, set.vertices[i])};
    };
    Plane drawn[kDrawn];
    for (int d = 0; d < kDrawn; ++d) {
      // A walk stays on one face among many; three points far apart see through noise.
      Moments patch;
      int32_t i = random.below(size_);
      for (int step = 0; step < (d % 3 ? kWalk : 3); ++step) {
        patch.add(vertex(i));
        const int32_t first = set.graph.first[i], degree = set.graph.first[i + 1] - first;
        i = d % 3 && degree ? set.graph.head[first + random.below(degree)] : random.below(size_);
      }
      drawn[d] = patch.plane();
    }
    for (int s = 0; s < kSampled; ++s) {
      const Moments sample = vertex(size_ > kSampled ? random.below(size_) : s % size_);
      for (int d = 0; d < kDrawn; ++d) losses_[d][s] = sample.mass * drawn[d].loss(sample.centroid);
    }
    const auto [a, b] = best_pair();
    Plane pair[2] = {drawn[a], drawn[b]};
    for (int iteration = 0; iteration < kIterations; ++iteration) {
      Moments sides[2];
      for (int32_t i = 0; i < size_; ++i) {
        const Moments own = vertex(i);
        sides[pair[1].loss(own.centroid) < pair[0].loss(own.centroid)].add(own);
      }
      if (!(sides[0].mass > 0 && sides[1].mass > 0)) return 1;
      pair[0] = sides[0].plane(), pair[1] = sides[1].plane();
    }
    costs_.assign(2 * size_t(size_), 0);
    for (int32_t i = 0; i < size_; ++i) {
      const Moments own = vertex(i);
      costs(1)[i] = own.mass * (pair[1].loss(own.centroid) - pair[0].loss(own.centroid));
    }
    return 2;
  }

  // As for KMeans.
  float* costs(int k) { return costs_.data() + size_t(k) * size_; }

 private:
  static constexpr int kDrawn = 12, kWalk = 20, kSampled = 64, kIterations = 2;

  std::pair<int, int> best_pair() const {
    std::pair<int, int> best = {0, 1};
    float least = INFINITY;
    for (int a = 0; a < kDrawn; ++a)
      for (int b = a + 1; b < kDrawn; ++b) {
        float sum = 0;
#pragma omp simd reduction(+ : sum)
        for (int s = 0; s < kSampled; ++s) sum += std::min(losses_[a][s], losses_[b][s]);
        if (sum < least) least = sum, best = {a, b};
      }
    return best;
  }

  const L0Problem& problem_;
  int32_t size_ = 0;
  float losses_[kDrawn][kSampled];
  std::vector<float> costs_;
};

}  // namespace geolearn
