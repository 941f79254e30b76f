// The model of Dubois, van Zyl and Engman (1995), which is linear in its logarithms.
#pragma once

#include "soil/estimate.h"

namespace geolearn {

struct Dubois {
  float wavelength;   // centimetres
  float vv_constant;  // the power of ten in front of the VV equation

  HOST_DEVICE Estimate invert(const Coherency& t, Real incidence) const {
    const Real sine = sin_degrees(incidence), cosine = cos_degrees(incidence);
    const Real log_sin = log2_of(sine), log_cos = log2_of(cosine);
    const Real log_wave = 0.7f * log2_of(wavelength);
    // In powers of ten, u = 0.028 e tan + 1.4 log ks and v = 0.046 e tan + 1.1 log ks.
    const Real u =
        log2_of(t.hh()) + (2.75f / kLog10Of2 - log_wave - 1.5f * log_cos + 3.6f * log_sin);
    const Real v =
        log2_of(t.vv()) + (-vv_constant / kLog10Of2 - log_wave - 3 * log_cos + 1.9f * log_sin);
    const Real permittivity = (1.4f * v - 1.1f * u) * (kLog10Of2 / 0.0336f * cosine / sine);
    const Real roughness = exp2_of((0.046f / 0.0336f) * u - (0.028f / 0.0336f) * v);
    return {permittivity, topp_moisture(permittivity), roughness, t.has_power(),
            t.hh() > 0 && t.vv() > 0};
  }
};

}  // namespace geolearn
