// What a ray meets first, and how often a mesh winds around a point.
#pragma once

#include "triangles/box_tree.h"

namespace geolearn {

struct Hit {
  int32_t face = -1;
  double distance = INFINITY;
};

inline Hit first_hit(const BoxTree& tree, Vector3 origin, Vector3 direction) {
  // Triangles overlap by this share, so that no ray slips between two.
  constexpr double kSlack = 1e-9;
  const double inverse[3] = {1 / direction.x, 1 / direction.y, 1 / direction.z};
  Hit hit;
  const auto meets = [&](const Bounds& box) {
    double enter = 0, leave = hit.distance;
    for (int axis = 0; axis < 3; ++axis) {
      const double low = box.low[axis] - origin[axis], high = box.high[axis] - origin[axis];
      if (direction[axis] == 0) {
        if (low > 0 || high < 0) return false;
        continue;
      }
      const double a = low * inverse[axis], b = high * inverse[axis];
      enter = std::max(enter, std::min(a, b)), leave = std::min(leave, std::max(a, b));
    }
    return enter <= leave * (1 + kSlack);
  };
  tree.search(meets, [&](const Triangle& t) {
    const Vector3 first = t.p[1] - t.p[0], second = t.p[2] - t.p[0], from = origin - t.p[0];
    const Vector3 across = cross(direction, second), along = cross(from, first);
    const double share = 1 / dot(first, across);
    const double u = dot(from, across) * share, v = dot(direction, along) * share;
    const double distance = dot(second, along) * share;
    if (u >= -kSlack && v >= -kSlack && u + v <= 1 + kSlack && distance > 0 &&
        distance < hit.distance)
      hit = {t.face, distance};
  });
  return hit;
}

// How the edge from a to b turns about the z axis: 1 or -1 if it crosses the positive x axis.
// Both triangles of an edge do the same arithmetic, so a ray through it is counted once.
inline int crossing(Vector3 a, Vector3 b) {
  if ((a.y > 0) == (b.y > 0)) return 0;
  const bool rising = b.y > 0;
  if (!rising) std::swap(a, b);
  return a.x * b.y > a.y * b.x ? (rising ? 1 : -1) : 0;
}

// The triangles straight above the point, each counted by the way that it faces.
inline int32_t winding_number(const BoxTree& tree, Vector3 q) {
  int32_t winding = 0;
  const auto meets = [&](const Bounds& box) {
    return (box.low.x <= q.x) & (q.x <= box.high.x) & (box.low.y <= q.y) & (q.y <= box.high.y) &
           (q.z <= box.high.z);
  };
  tree.search(meets, [&](const Triangle& t) {
    const Vector3 a = t.p[0] - q, b = t.p[1] - q, c = t.p[2] - q;
    const int facing = crossing(a, b) + crossing(b, c) + crossing(c, a);
    if (facing && facing * dot(a, cross(b, c)) > 0) winding += facing;
  });
  return winding;
}

}  // namespace geolearn
