// The extended Bragg model (Hajnsek, Pottier and Cloude 2003).
//
// Entropy and alpha depend on permittivity and incidence only through rho = (Rp - Rs) / (Rp + Rs),
// so one table serves every angle. geolearn/ops/_bragg_table.py fills it.
#pragma once

#include "h_a_alpha/decomposition.h"
#include "soil/estimate.h"

namespace geolearn {

struct XBragg {
  // [side, side]: rho by the square roots of alpha over `most_alpha`, and of the entropy over the
  // most that any matrix of that alpha has.
  const float* table;
  float side, most_alpha;

  HOST_DEVICE Real rho_of(Real entropy, Real alpha) const {
    const Real f = alpha * (1.0f / 90);
    const Real most_entropy = -kLog3Of2 * ((1 - f) * log2_of(1 - f) + f * log2_of(0.5f * f));
    const Real y = (side - 1) * root(within(alpha * (1 / most_alpha), 0, 1));
    const Real x = (side - 1) * root(within(entropy / most_entropy, 0, 1));
    const Real row = real(truncated(at_most(y, side - 2)));
    const Real column = real(truncated(at_most(x, side - 2)));
    const Whole node = truncated(row * side + column);
    const auto along = [&](const float* rows) {
      const Real left = table_entry(rows, node);
      return left + (x - column) * (table_entry(rows + 1, node) - left);
    };
    const Real near = along(table), far = along(table + int(side));
    return near + (y - row) * (far - near);
  }

  // Rp / Rs = (r^2 (1 + sin^2) + sin^4) / (r cos + sin^2)^2 is a quadratic in r = sqrt(e - sin^2).
  HOST_DEVICE Estimate invert(const Coherency& t, Real incidence) const {
    const Decomposition d = decompose(t);
    const Real sin2 = square(sin_degrees(incidence)), cosine = cos_degrees(incidence);
    const Real rho = rho_of(d.entropy, d.alpha), excess = 2 * rho / (1 - rho);
    const Real a = 2 * sin2 - excess * square(cosine), b = (1 + excess) * cosine;
    const Real r = sin2 * (b + root(at_least(b * b + a * excess, 0))) / a;
    const Real permittivity = r * r + sin2;
    // Anisotropy tends to 1 as a surface becomes a mirror.
    return {permittivity, topp_moisture(permittivity), pick(d.mixed, 1 - d.anisotropy, 0), d.known,
            d.alpha <= most_alpha && a > 0};
  }
};

}  // namespace geolearn
