// Eigenvalues and eigenvectors of a symmetric 3 x 3 matrix, in closed form.
#pragma once

#include "common/vector3.h"

namespace geolearn {

HOST_DEVICE inline Vector3 longer(Vector3 a, Vector3 b) { return dot(a, a) >= dot(b, b) ? a : b; }

struct Symmetric3 {
  double xx, xy, xz, yy, yz, zz;

  HOST_DEVICE Vector3 operator*(Vector3 v) const {
    return {dot({xx, xy, xz}, v), dot({xy, yy, yz}, v), dot({xz, yz, zz}, v)};
  }
};

// By falling eigenvalue.
struct Eigen3 {
  double values[3];
  Vector3 vectors[3];
};

// The cubic gives the eigenvalue that lies furthest from the others, whose vector is well
// defined. The other two come from the 2 x 2 problem in the plane normal to it.
HOST_DEVICE inline Eigen3 eigen3(const Symmetric3& m) {
  const double mean = (m.xx + m.yy + m.zz) / 3;
  Vector3 a = {m.xx - mean, m.xy, m.xz}, b = {m.xy, m.yy - mean, m.yz},
          c = {m.xz, m.yz, m.zz - mean};
  const double spread = sqrt((dot(a, a) + dot(b, b) + dot(c, c)) / 6);
  if (!(spread > 1e-12 * fabs(mean)))
    return {{mean, mean, mean}, {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}};
  a = (1 / spread) * a, b = (1 / spread) * b, c = (1 / spread) * c;
  const double half_det = dot(a, cross(b, c)) / 2;
  const double root = copysign(2 * cos(acos(fmin(fabs(half_det), 1.0)) / 3), half_det);
  a.x -= root, b.y -= root, c.z -= root;
  const Vector3 apart = unit(longer(cross(a, b), longer(cross(a, c), cross(b, c))));

  const Vector3 u = unit(longer({-apart.y, apart.x, 0}, {0, -apart.z, apart.y})),
                v = cross(apart, u);
  const double uu = dot(u, m * u), uv = dot(v, m * u), vv = dot(v, m * v);
  const double middle = (uu + vv) / 2, half = (uu - vv) / 2, radius = sqrt(half * half + uv * uv);
  Vector3 major = half >= 0 ? (half + radius) * u + uv * v : uv * u + (radius - half) * v;
  major = dot(major, major) > 0 ? unit(major) : u;
  const Vector3 minor = cross(apart, major);
  const double own = mean + spread * root;
  if (root > 0) return {{own, middle + radius, middle - radius}, {apart, major, minor}};
  return {{middle + radius, middle - radius, own}, {major, minor, apart}};
}

}  // namespace geolearn
