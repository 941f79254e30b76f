// Tetrahedra as tables. Facet k lies opposite vertex k; an infinite cell has -1 as its last vertex.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>

#include "common/vector3.h"

namespace geolearn {

using Corners = std::array<Vector3, 4>;

// Twice the facet's area long, and outward if the cell's volume is positive.
inline Vector3 facet_normal(const Corners& p, int k) {
  constexpr int kFacets[4][3] = {{1, 2, 3}, {0, 3, 2}, {0, 1, 3}, {0, 2, 1}};
  const int* f = kFacets[k];
  return cross(p[f[1]] - p[f[0]], p[f[2]] - p[f[0]]);
}

inline Vector3 centroid(const Corners& p) { return (p[0] + p[1] + p[2] + p[3]) * 0.25; }

struct Cells {
  const double* points;
  const int32_t *vertices, *neighbours;
  int64_t count;

  int32_t vertex(int64_t t, int k) const { return vertices[4 * t + k]; }
  int32_t neighbour(int64_t t, int k) const { return neighbours[4 * t + k]; }
  bool finite(int64_t t) const { return vertex(t, 3) >= 0; }
  Vector3 point(int64_t v) const { return Vector3::at(points, v); }

  // The index that the neighbour has for the same facet.
  int mirror(int64_t t, int k) const { return place(neighbours, neighbour(t, k), t); }
  int place_of_vertex(int64_t t, int32_t v) const { return place(vertices, t, v); }

  // Relative to a point nearby, so that map coordinates lose no digits.
  Corners corners(int64_t t, Vector3 origin) const {
    Corners p;
    for (int k = 0; k < 4; ++k) p[k] = point(vertex(t, k)) - origin;
    return p;
  }

 private:
  static int place(const int32_t* table, int64_t row, int64_t value) {
    return std::find(table + 4 * row, table + 4 * row + 3, value) - (table + 4 * row);
  }
};

// Circumradius, signed volume, longest and shortest edge, then each facet's cosine.
constexpr int kShapeColumns = 8, kCosines = 4;

// All zero for an infinite cell, and for one so flat that rounding decides its volume's sign.
inline void describe_shape(const Cells& cells, int64_t t, float* out) {
  std::fill_n(out, kShapeColumns, 0.f);
  if (!cells.finite(t)) return;
  const Corners p = cells.corners(t, cells.point(cells.vertex(t, 0)));
  const double determinant = dot(p[1], cross(p[2], p[3]));
  if (!(std::abs(determinant) > 1e-15 * norm(p[1]) * norm(p[2]) * norm(p[3]))) return;
  const Vector3 centre =
      (cross(p[2], p[3]) * dot(p[1], p[1]) + cross(p[3], p[1]) * dot(p[2], p[2]) +
       cross(p[1], p[2]) * dot(p[3], p[3])) *
      (0.5 / determinant);
  double longest = 0, shortest = INFINITY;
  for (int a = 0; a < 4; ++a)
    for (int b = 0; b < a; ++b) {
      const double squared = dot(p[a] - p[b], p[a] - p[b]);
      longest = std::max(longest, squared), shortest = std::min(shortest, squared);
    }
  const double radius = norm(centre), side = determinant > 0 ? 1 : -1;
  out[0] = radius, out[1] = determinant / 6;
  out[2] = std::sqrt(longest), out[3] = std::sqrt(shortest);
  for (int k = 0; k < 4; ++k) {
    const Vector3 normal = facet_normal(p, k);
    const double cosine = side * dot(normal, p[k ^ 1] - centre) / (norm(normal) * radius);
    out[kCosines + k] = std::clamp(cosine, -1.0, 1.0);
  }
}

}  // namespace geolearn
