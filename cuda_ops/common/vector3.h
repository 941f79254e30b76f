// Points and directions in float64.
#pragma once

#include <cmath>
#include <cstdint>

namespace geolearn {

struct Vector3 {
  double x, y, z;

  static Vector3 at(const double* rows, int64_t row) {
    return {rows[3 * row], rows[3 * row + 1], rows[3 * row + 2]};
  }

  double operator[](int axis) const { return axis == 0 ? x : axis == 1 ? y : z; }
  Vector3 operator+(Vector3 b) const { return {x + b.x, y + b.y, z + b.z}; }
  Vector3 operator-(Vector3 b) const { return {x - b.x, y - b.y, z - b.z}; }
  Vector3 operator*(double factor) const { return {x * factor, y * factor, z * factor}; }
};

inline double dot(Vector3 a, Vector3 b) { return a.x * b.x + a.y * b.y + a.z * b.z; }

inline double norm(Vector3 a) { return std::sqrt(dot(a, a)); }

inline Vector3 cross(Vector3 a, Vector3 b) {
  return {a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}

}  // namespace geolearn
