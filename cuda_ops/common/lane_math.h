// Elementary functions on lanes, good to a few units in the last place of float32.
//
// They call no library, so a GPU computes what the CPU does. The polynomials are minimax fits of
// the relative error.
#pragma once

#include "common/lanes.h"

namespace geolearn {

constexpr float kLn2 = 0.693147181f;
constexpr float kLog10Of2 = 0.301029996f;
constexpr float kLog3Of2 = 0.630929754f;
constexpr float kTiny = 1e-30f, kHuge = 1e37f;

HOST_DEVICE inline Real not_a_number() { return from_bits(0x7fc00000); }
HOST_DEVICE inline Real absolute(Real x) { return from_bits(bits_of(x) & 0x7fffffff); }
HOST_DEVICE inline Real square(Real x) { return x * x; }

// NaN gives `low`.
HOST_DEVICE inline Real within(Real x, Real low, Real high) {
  return at_most(at_least(x, low), high);
}

// c0 + c1 x + c2 x^2 + ..., in pairs of terms, which halves the chain of dependent steps.
HOST_DEVICE inline Real polynomial(Real x, float c0, float c1) { return c0 + c1 * x; }
HOST_DEVICE inline Real polynomial(Real, float c0) { return c0; }
template <typename... Rest>
HOST_DEVICE inline Real polynomial(Real x, float c0, float c1, float c2, Rest... rest) {
  return polynomial(x, c0, c1) + (x * x) * polynomial(x, c2, rest...);
}

// Of the size of x. Zero gives -127, so x log x is zero there.
HOST_DEVICE inline Real log2_of(Real x) {
  const int root_half = 0x3f3504f3;
  const Whole shifted = bits_of(absolute(x)) + -root_half;
  const Real f = from_bits((shifted & 0x7fffff) + root_half) - 1;
  return real(shifted >> 23) + f * polynomial(f, 1.4426949f, -0.721352816f, 0.480923235f,
                                              -0.360239625f, 0.287098706f, -0.24887687f,
                                              0.234042332f, -0.145811617f);
}

// 2^x as scale (1 + rest), for x drawn into +-100.
struct PowerOfTwo {
  Real scale, rest;

  HOST_DEVICE explicit PowerOfTwo(Real x) {
    x = within(x, -100, 100);
    const Whole exponent = truncated(x + 127.5f);
    const Real f = x - real(exponent + -127);
    scale = from_bits(exponent << 23);
    rest = f * polynomial(f, 0.693147182f, 0.240226492f, 0.0555035733f, 0.00961823761f,
                          0.00133907353f, 0.000154035122f);
  }
};

HOST_DEVICE inline Real exp2_of(Real x) {
  const PowerOfTwo power(x);
  return power.scale + power.scale * power.rest;
}

HOST_DEVICE inline Real ln_of(Real x) { return kLn2 * log2_of(x); }
HOST_DEVICE inline Real pow_of(Real x, float exponent) { return exp2_of(exponent * log2_of(x)); }

// 1 - e^-x, also for small x.
HOST_DEVICE inline Real saturation(Real x) {
  const PowerOfTwo power(x * (-1 / kLn2));
  return (1 - power.scale) - power.scale * power.rest;
}

// Of 0 to 90 degrees.
HOST_DEVICE inline Real sin_degrees(Real angle) {
  const Real x = angle * (1.0f / 90);
  return x * polynomial(x * x, 1.57079637f, -0.645963728f, 0.0796896815f, -0.00467376644f,
                        0.000151485132f);
}
HOST_DEVICE inline Real cos_degrees(Real angle) { return sin_degrees(90 - angle); }

// The angle with that squared cosine and sine. The smaller decides, which keeps both ends precise.
HOST_DEVICE inline Real degrees_of(Real cos2, Real sin2) {
  const Real x = at_most(cos2, sin2);
  const Real angle = root(x) * polynomial(x, 57.2957802f, 9.54949951f, 4.2891469f, 2.67809844f,
                                          0.872204363f, 4.58424997f, -5.53736639f, 6.50020218f);
  return pick(cos2 < sin2, 90 - angle, angle);
}

}  // namespace geolearn
