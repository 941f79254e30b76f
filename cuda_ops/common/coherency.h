// The 3 x 3 Hermitian coherency matrix of a radar pixel.
#pragma once

#include "common/lane_math.h"

namespace geolearn {

struct Complex {
  Real re, im;
};

HOST_DEVICE inline Complex conj(Complex a) { return {a.re, -a.im}; }
HOST_DEVICE inline Real norm2(Complex a) { return a.re * a.re + a.im * a.im; }
HOST_DEVICE inline Complex operator+(Complex a, Complex b) { return {a.re + b.re, a.im + b.im}; }
HOST_DEVICE inline Complex operator-(Complex a, Complex b) { return {a.re - b.re, a.im - b.im}; }
HOST_DEVICE inline Complex operator*(Real s, Complex a) { return {s * a.re, s * a.im}; }
HOST_DEVICE inline Complex operator*(Complex a, Complex b) {
  return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}
HOST_DEVICE inline Complex pick(Mask first, Complex a, Complex b) {
  return {pick(first, a.re, b.re), pick(first, a.im, b.im)};
}

constexpr int kPlanes = 9;

struct Coherency {
  Real t11;
  Complex t12, t13;
  Real t22;
  Complex t23;
  Real t33;

  HOST_DEVICE Real span() const { return t11 + t22 + t33; }
  HOST_DEVICE Real hh() const { return 0.5f * (t11 + t22) + t12.re; }
  HOST_DEVICE Real vv() const { return 0.5f * (t11 + t22) - t12.re; }
  HOST_DEVICE Real hv() const { return 0.5f * t33; }
  // 1 - hh / vv, without the loss of digits.
  HOST_DEVICE Real co_polar_gap() const { return -2 * t12.re / vv(); }
  // Whether hh, vv and hv are finite, with a sum above zero.
  HOST_DEVICE Mask has_power() const {
    return span() > 1 / kHuge && span() + absolute(t12.re) < kHuge;
  }
};

// Of nine planes that lie `stride` apart.
HOST_DEVICE inline Coherency coherency_at(Place at, const float* planes, long long stride) {
  const auto plane = [&](int p) { return at.load(planes + p * stride); };
  return {plane(0), {plane(1), plane(2)}, {plane(3), plane(4)},
          plane(5), {plane(6), plane(7)}, plane(8)};
}

}  // namespace geolearn
