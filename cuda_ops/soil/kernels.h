#pragma once

#include "soil/dubois.h"
#include "soil/oh.h"
#include "soil/xbragg.h"

namespace geolearn {

// As in geolearn.ops.VALIDITY_NAMES.
constexpr float kValid = 0, kIncidence = 1, kVegetation = 2, kHhAboveVv = 3, kNoSolution = 4;
constexpr float kTooSmooth = 5, kTooRough = 6, kTooDry = 7, kTooWet = 8, kNoData = 255;

// Where a model holds.
struct Domain {
  float least_incidence, most_incidence, least_moisture, most_moisture;
  float least_roughness, most_roughness;
  float most_cross_ratio, most_co_ratio;  // of hv and of hh to vv; infinite for no test

  // The first test that fails gives the reason, so they are applied last to first.
  HOST_DEVICE Real judge(const Coherency& t, Real incidence, const Estimate& e) const {
    const float rounding = 1e-4f;
    const Real vv = at_least(t.vv(), 0);
    Real reason = pick(e.moisture > most_moisture, kTooWet, kValid);
    reason = pick(e.moisture < least_moisture, kTooDry, reason);
    reason = pick(e.roughness > most_roughness * (1 + rounding), kTooRough, reason);
    reason = pick(e.roughness < least_roughness * (1 - rounding), kTooSmooth, reason);
    reason = pick(e.solved && absolute(e.moisture) < kHuge, reason, kNoSolution);
    reason = pick(t.hh() > most_co_ratio * vv, kHhAboveVv, reason);
    reason = pick(t.hv() > most_cross_ratio * vv, kVegetation, reason);
    reason = pick(incidence >= least_incidence && incidence <= most_incidence, reason, kIncidence);
    return pick(e.known, reason, kNoData);
  }
};

template <typename Model>
struct Inversion : Model {
  const float* t3;          // [9, pixels]
  float* maps;              // [3, pixels]
  unsigned char* validity;  // [pixels]
  long long pixels;
  const float* angles;  // [pixels] in degrees, or null for `angle` everywhere
  float angle;
  Domain domain;

  HOST_DEVICE void operator()(Place at) const {
    const Coherency t = coherency_at(at, t3, pixels);
    const Real incidence = angles ? at.load(angles) : angle;
    const Estimate e = this->invert(t, incidence);
    const Real reason = domain.judge(t, incidence, e);
    // This undoes only the rounding that `judge` lets through.
    const Real roughness = within(e.roughness, domain.least_roughness, domain.most_roughness);
    at.store(maps, pick(reason > kValid, not_a_number(), e.permittivity));
    at.store(maps + pixels, pick(reason > kValid, not_a_number(), e.moisture));
    at.store(maps + 2 * pixels, pick(reason > kValid, not_a_number(), roughness));
    at.store(validity, reason);
  }
};

struct Topp {
  const float* permittivity;
  float* moisture;

  HOST_DEVICE void operator()(Place at) const {
    at.store(moisture, topp_moisture(at.load(permittivity)));
  }
};

}  // namespace geolearn

#define KERNELS(ENTRY)                       \
  ENTRY(dubois, Inversion<geolearn::Dubois>) \
  ENTRY(oh1992, Inversion<geolearn::Oh1992>) \
  ENTRY(oh2004, Inversion<geolearn::Oh2004>) \
  ENTRY(xbragg, Inversion<geolearn::XBragg>) \
  ENTRY(topp, Topp)
