// Straight walks from a vertex through the cells.
#pragma once

#include <numeric>
#include <vector>

#include "tetrahedra/cells.h"

namespace geolearn {

// A cell on the way. `entry` is -1 in the first; `exit` is -1 where the walk ends inside.
struct Visit {
  int32_t cell;
  int8_t entry, exit;
  float distance;  // from the vertex to where the walk leaves or ends
};

class Walker {
 public:
  Walker(const Cells& cells, int64_t points) : cells_(cells), first_(points + 2, 0) {
    each_corner([&](int32_t v, int64_t) { ++first_[v + 2]; });
    std::partial_sum(first_.begin(), first_.end(), first_.begin());
    around_.resize(first_.back());
    each_corner([&](int32_t v, int64_t t) { around_[first_[v + 1]++] = t; });
  }

  // Appends the cells from vertex v along a unit `direction`, up to the hull, `length` or `most`.
  void walk(int32_t v, Vector3 direction, double length, int most, std::vector<Visit>& out) const {
    const Vector3 origin = cells_.point(v);
    int32_t t = first_cell(v, direction);
    // No cell is crossed twice, unless false neighbours lead the walk in circles.
    most = std::min<int64_t>(most, cells_.count);
    for (int entry = -1; t >= 0 && cells_.finite(t) && most > 0; --most) {
      const Corners p = cells_.corners(t, origin);
      const int only = entry < 0 ? cells_.place_of_vertex(t, v) : -1;
      int exit = -1;
      double nearest = INFINITY;
      for (int k = 0; k < 4; ++k) {
        if (k == entry || (only >= 0 && k != only)) continue;
        const Vector3 normal = facet_normal(p, k);
        const double speed = dot(normal, direction);
        if (!(speed > 0)) continue;
        const double distance = dot(normal, p[k ^ 1]) / speed;
        if (distance < nearest) nearest = distance, exit = k;
      }
      if (exit < 0) return;
      if (nearest > length) return out.push_back({t, int8_t(entry), -1, float(length)});
      out.push_back({t, int8_t(entry), int8_t(exit), float(std::max(nearest, 0.0))});
      entry = cells_.mirror(t, exit);
      t = cells_.neighbour(t, exit);
    }
  }

 private:
  template <typename Work>
  void each_corner(Work work) const {
    for (int64_t t = 0; t < cells_.count; ++t)
      for (int k = 0; k < 4 && cells_.finite(t); ++k) work(cells_.vertex(t, k), t);
  }

  // -1 if the walk leaves the hull at once.
  int32_t first_cell(int32_t v, Vector3 direction) const {
    for (int64_t i = first_[v]; i < first_[v + 1]; ++i) {
      const int32_t t = around_[i];
      const Corners p = cells_.corners(t, cells_.point(v));
      int k = 0;
      while (k < 4 && (cells_.vertex(t, k) == v || dot(facet_normal(p, k), direction) < 0)) ++k;
      if (k == 4) return t;
    }
    return -1;
  }

  Cells cells_;
  std::vector<int64_t> first_;
  std::vector<int32_t> around_;
};

// The cells on a line of sight, or on the ray that goes on behind its point.
struct Path {
  const Visit* visits;
  int64_t size;

  const Visit& operator[](int64_t i) const { return visits[i]; }
  int32_t ends_inside() const {
    return size && visits[size - 1].exit < 0 ? visits[size - 1].cell : -1;
  }
};

struct Sights {
  const int32_t* vertex;
  const double* sensors;
  int64_t count;
};

// Only rounding could lead a walk in circles.
constexpr int kMostCells = 1 << 16;

// Walks in parallel, but calls `record(sight, line, ray)` in order, so that sums are repeatable.
template <typename Record>
void walk_sights(const Cells& cells, int64_t points, const Sights& sights, double ray_length,
                 int ray_cells, int threads, Record record) {
  constexpr int64_t kBatch = 256;
  const Walker walker(cells, points);
#pragma omp parallel for ordered schedule(static, 1) num_threads(threads)
  for (int64_t begin = 0; begin < sights.count; begin += kBatch) {
    const int64_t end = std::min(begin + kBatch, sights.count);
    std::vector<Visit> visits;
    std::vector<int64_t> starts = {0};
    for (int64_t s = begin; s < end; ++s) {
      const int32_t v = sights.vertex[s];
      const Vector3 towards = Vector3::at(sights.sensors, s) - cells.point(v);
      const double length = norm(towards);
      walker.walk(v, towards * (1 / length), length, kMostCells, visits);
      starts.push_back(visits.size());
      walker.walk(v, towards * (-1 / length), ray_length, ray_cells, visits);
      starts.push_back(visits.size());
    }
    const auto path = [&](int64_t i) {
      return Path{visits.data() + starts[i], starts[i + 1] - starts[i]};
    };
#pragma omp ordered
    for (int64_t s = begin; s < end; ++s)
      record(s, path(2 * (s - begin)), path(2 * (s - begin) + 1));
  }
}

}  // namespace geolearn
