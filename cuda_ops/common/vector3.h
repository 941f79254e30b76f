// Points and directions in float64.
#pragma once

#ifndef __CUDACC__
#include <math.h>
#endif

#include "common/portable.h"

namespace geolearn {

struct Vector3 {
  double x, y, z;

  HOST_DEVICE static Vector3 at(const double* rows, long long row) {
    return {rows[3 * row], rows[3 * row + 1], rows[3 * row + 2]};
  }

  HOST_DEVICE double operator[](int axis) const { return axis == 0 ? x : axis == 1 ? y : z; }
  HOST_DEVICE Vector3 operator+(Vector3 b) const { return {x + b.x, y + b.y, z + b.z}; }
  HOST_DEVICE Vector3 operator-(Vector3 b) const { return {x - b.x, y - b.y, z - b.z}; }
  HOST_DEVICE Vector3 operator*(double s) const { return {x * s, y * s, z * s}; }
};

HOST_DEVICE inline Vector3 operator*(double s, Vector3 a) { return a * s; }
HOST_DEVICE inline double dot(Vector3 a, Vector3 b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
HOST_DEVICE inline double norm(Vector3 a) { return sqrt(dot(a, a)); }
HOST_DEVICE inline Vector3 unit(Vector3 a) { return (1 / norm(a)) * a; }

HOST_DEVICE inline Vector3 cross(Vector3 a, Vector3 b) {
  return {a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}

// The least and the most on each axis.
HOST_DEVICE inline Vector3 lower(Vector3 a, Vector3 b) {
  return {b.x < a.x ? b.x : a.x, b.y < a.y ? b.y : a.y, b.z < a.z ? b.z : a.z};
}
HOST_DEVICE inline Vector3 upper(Vector3 a, Vector3 b) {
  return {a.x < b.x ? b.x : a.x, a.y < b.y ? b.y : a.y, a.z < b.z ? b.z : a.z};
}

}  // namespace geolearn
