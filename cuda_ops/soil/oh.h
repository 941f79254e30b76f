// The models of Oh, Sarabandi and Ulaby (1992) and of Oh (2004). p is hh / vv, and q is hv / vv.
#pragma once

#include "soil/estimate.h"

namespace geolearn {

struct Oh1992 {
  // Without the reflectivity, p and q leave ks + k (1 - e^-ks)^2 = d. From this start, two of
  // Halley's steps reach its root to 3e-6, at any angle, permittivity and roughness.
  HOST_DEVICE Estimate invert(const Coherency& t, Real incidence) const {
    const Real gap = t.co_polar_gap(), b = t.hv() / (0.23f * t.vv());
    const Real d = -ln_of(gap / (1 + root(at_least(1 - gap, 0))));
    const Real k = log2_of(incidence * (1.0f / 90)) * (-kLn2 / 3) / (b * b);
    const Real w = 2 * d / (1 + root(1 + (4 * k + 2) * d));
    Real ks = at_least(w, d - k * square(at_most(w, 1)));
    UNROLLED for (int step = 0; step < 2; ++step) {
      const Real rough = saturation(ks), smooth = 1 - rough, miss = ks + k * rough * rough - d;
      const Real slope = 1 + 2 * k * rough * smooth, bend = k * smooth * (smooth - rough);
      ks = ks - miss * slope / (slope * slope - miss * bend);
    }
    // b / rough is the square root of the reflectivity at nadir.
    const Real rough = saturation(ks), permittivity = square((rough + b) / (rough - b));
    return {permittivity, topp_moisture(permittivity), ks, t.has_power(),
            gap > 0 && t.hh() > 0 && b > 0 && rough > b};
  }
};

// The equations for hv and p of the 2004 model, at one pixel. Logarithms are to base two.
struct Oh2004Equations {
  Real log_angle;  // of the incidence over 90 degrees
  Real log_hv;     // of hv / (0.11 cos^2.2)
  Real log_gap;    // of 1 - p

  HOST_DEVICE Real log_moisture_by_hv(Real log_ks) const {
    return (log_hv - log2_of(saturation(0.32f * exp2_of(1.8f * log_ks)))) * (1 / 0.7f);
  }
  // What p says of moisture^-0.65.
  HOST_DEVICE Real dryness_by_p(Real log_ks) const {
    return (log_gap + (0.4f / kLn2) * exp2_of(1.4f * log_ks)) / (0.35f * log_angle);
  }
  // Rises with ks, through zero where hv and p agree on the moisture.
  HOST_DEVICE Real disagreement(Real log_ks) const {
    return exp2_of(-0.65f * log_moisture_by_hv(log_ks)) - dryness_by_p(log_ks);
  }

  // Between ks = 2^-10 and 2^5, by bisection and a last secant; NaN if they never agree.
  HOST_DEVICE Real log_roughness() const {
    Real low = -10;
    float width = 15;
    for (int step = 0; step < 11; ++step) {
      width *= 0.5f;
      low = pick(disagreement(low + width) < 0, low + width, low);
    }
    const Real below = disagreement(low), above = disagreement(low + width);
    const Real share = below / (below - above);
    return pick(share > -1 && share < 2, low + width * share, not_a_number());
  }
};

struct Oh2004 {
  // The first estimate is from hv and p. Where q gives a roughness, two more join the mean.
  HOST_DEVICE Estimate invert(const Coherency& t, Real incidence) const {
    const float wettest = 0.6f;
    const Real gap = t.co_polar_gap();
    const Oh2004Equations model = {
        log2_of(incidence * (1.0f / 90)),
        log2_of(t.hv() * (1 / 0.11f)) - 2.2f * log2_of(cos_degrees(incidence)), log2_of(gap)};
    const Real log_ks1 = model.log_roughness();
    const Real ks1 = exp2_of(log_ks1), mv1 = exp2_of(model.log_moisture_by_hv(log_ks1));

    const Real sine = sin_degrees(90 - absolute(90 - 1.5f * incidence));
    const Real smooth = 1 - t.hv() / (t.vv() * 0.095f * pow_of(0.13f + sine, 1.4f));
    const Real log_ks2 = log2_of(ln_of(smooth) * (-1 / 1.3f)) * (1 / 0.9f);
    const Real dryness = model.dryness_by_p(log_ks2), mv2 = pow_of(dryness, -1 / 0.65f);
    const Real mv3 = exp2_of(model.log_moisture_by_hv(log_ks2));
    const Mask has_ks2 = smooth > 0 && smooth < 1;
    const Real has_mv2 = pick(has_ks2 && dryness > 0 && mv2 <= wettest, 1, 0);
    const Real has_mv3 = pick(has_ks2 && mv3 <= wettest, 1, 0);

    const Real moisture = (mv1 + has_mv2 * mv2 + has_mv3 * mv3) / (1 + has_mv2 + has_mv3);
    const Real roughness = pick(has_ks2, 0.8f * ks1 + 0.2f * exp2_of(log_ks2), ks1);
    return {topp_permittivity(moisture), moisture, roughness, t.has_power(),
            gap > 0 && t.hh() > 0 && t.hv() > 0 && log_ks1 < kHuge && mv1 <= wettest};
  }
};

}  // namespace geolearn
