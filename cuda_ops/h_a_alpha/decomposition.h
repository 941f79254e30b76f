// Entropy, anisotropy and mean alpha angle of a coherency matrix (Cloude and Pottier 1997).
#pragma once

#include "common/coherency.h"

namespace geolearn {

struct Decomposition {
  Real entropy, anisotropy, alpha;  // alpha in degrees
  Mask known;                       // false for a pixel without data
  Mask mixed;                       // false for one mechanism alone, which has no anisotropy
};

// An eigenvalue, and its vector's angle to the first axis in degrees.
struct Mechanism {
  Real value, alpha;
};

// `apart` lies furthest from the other two, and is the largest or else the smallest.
struct Mechanisms {
  Mechanism apart, upper, lower;
};

// Of a matrix with a trace of 0 whose squared elements sum to 6.
//
// The cubic gives only the eigenvalue that lies apart, as it loses half the digits of two close
// ones. Those come from the 2 x 2 problem in the plane normal to its vector v.
HOST_DEVICE inline Mechanisms diagonalise(const Coherency& b) {
  const Real n12 = norm2(b.t12), n13 = norm2(b.t13), n23 = norm2(b.t23);
  const Complex chain = b.t12 * b.t23;
  const Real half_det =
      0.5f * (b.t11 * (b.t22 * b.t33 - n23) - b.t22 * n13 - b.t33 * n12) + (chain * conj(b.t13)).re;
  // 2 cos(acos(x) / 3)
  const Real size =
      polynomial(at_most(absolute(half_det), 1), 1.73205078f, 0.33333078f, -0.0961656943f,
                 0.0488502942f, -0.0287654065f, 0.0156007418f, -0.00604295917f, 0.0011414414f);
  const Real apart = pick(half_det < 0, -size, size);

  // The adjugate of b - apart is a multiple of v v^H; its longest column is the surest.
  const Real m11 = b.t11 - apart, m22 = b.t22 - apart, m33 = b.t33 - apart;
  const Real a11 = m22 * m33 - n23, a22 = m11 * m33 - n13, a33 = m11 * m22 - n12;
  const Complex a12 = b.t13 * conj(b.t23) - m33 * b.t12, a13 = chain - m22 * b.t13;
  const Complex a23 = b.t13 * conj(b.t12) - m11 * b.t23;
  const Mask second = a22 > a33, first = a11 > at_least(a22, a33);
  const Real head = pick(first, a11 * a11, norm2(pick(second, a12, a13)));
  // The conjugates of v's other two components.
  Complex u2 = pick(first, a12, pick(second, Complex{a22, 0}, conj(a23)));
  const Complex u3 = pick(first, a13, pick(second, a23, Complex{a33, 0}));
  const Real tail = norm2(u2) + norm2(u3), scale = 1 / (head + tail);
  const Real cos2 = head * scale, sin2 = tail * scale;

  // z = (0, -u3, u2) is normal to v and to the first axis. Where v is that axis, any such z will
  // do.
  u2.re = pick(tail > kTiny, u2.re, 1);
  const Real inverse = 1 / pick(tail > kTiny, tail, 1);
  const Complex bz1 = b.t13 * u2 - b.t12 * u3, bz2 = b.t23 * u2 - b.t22 * u3;
  const Complex bz3 = b.t33 * u2 - conj(b.t23) * u3;
  const Real along = inverse * (conj(u2) * bz3 - conj(u3) * bz2).re;
  const Real across2 = inverse * norm2(bz1) + norm2(inverse * (u2 * bz2 + u3 * bz3));

  const Real middle = -0.5f * apart, half = middle - along, radius = root(half * half + across2);
  const Real less = across2 / at_least(2 * radius * (radius + absolute(half)), kTiny);
  const Real small = sin2 * less, large = sin2 - small;
  const Real up = pick(half < 0, small, large), down = pick(half < 0, large, small);
  return {{apart, degrees_of(cos2, sin2)},
          {middle + radius, degrees_of(up, cos2 + down)},
          {middle - radius, degrees_of(down, cos2 + up)}};
}

HOST_DEVICE inline Coherency scaled(const Coherency& t, Real factor) {
  return {factor * t.t11, factor * t.t12, factor * t.t13,
          factor * t.t22, factor * t.t23, factor * t.t33};
}

HOST_DEVICE inline Decomposition decompose(const Coherency& t) {
  const float third = 1.0f / 3, rounding = 1e-6f;
  // By the span first, or the cubic's terms would leave the range of float32.
  Coherency b = scaled(t, 1 / t.span());
  b.t11 = b.t11 - third, b.t22 = b.t22 - third, b.t33 = -b.t11 - b.t22;
  const Real spread = root((square(b.t11) + square(b.t22) + square(b.t33)) * (0.5f * third) +
                           (norm2(b.t12) + norm2(b.t13) + norm2(b.t23)) * third);
  const Mask structured = spread > rounding;
  const Mechanisms m = diagonalise(scaled(b, 1 / at_least(spread, rounding)));

  Real apart = at_least(third + spread * m.apart.value, 0);
  Real upper = at_least(third + spread * m.upper.value, 0);
  Real lower = at_least(third + spread * m.lower.value, 0);
  const Real share = 1 / (apart + upper + lower);
  apart = apart * share, upper = upper * share, lower = lower * share;
  const Real entropy =
      -kLog3Of2 * (apart * log2_of(apart) + upper * log2_of(upper) + lower * log2_of(lower));
  const Real alpha = apart * m.apart.alpha + upper * m.upper.alpha + lower * m.lower.alpha;
  const Real p2 = pick(m.apart.value > 0, upper, lower), p3 = at_most(lower, apart);
  const Mask mixed = p2 + p3 > rounding;
  return {within(entropy, 0, 1), pick(structured && mixed, at_least(p2 - p3, 0) / (p2 + p3), 0),
          pick(structured, at_most(alpha, 90), 60), t.has_power() && spread < kHuge, mixed};
}

}  // namespace geolearn
