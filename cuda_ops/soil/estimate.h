// What the soil models share: their result, and Topp's conversion (Topp et al. 1980).
#pragma once

#include "common/coherency.h"

namespace geolearn {

struct Estimate {
  Real permittivity, moisture, roughness;
  Mask known;   // false for a pixel without data
  Mask solved;  // false where no soil gives these values
};

// Relative permittivity to volumetric moisture, a fraction.
HOST_DEVICE inline Real topp_moisture(Real permittivity) {
  return polynomial(permittivity, -0.053f, 0.0292f, -5.5e-4f, 4.3e-6f);
}

// For a moisture of 0 to 0.6, by Newton's method.
HOST_DEVICE inline Real topp_permittivity(Real moisture) {
  Real e = polynomial(moisture, 2, 25, 90);
  UNROLLED for (int step = 0; step < 4; ++step) e =
      e - (topp_moisture(e) - moisture) / polynomial(e, 0.0292f, -1.1e-3f, 1.29e-5f);
  return e;
}

}  // namespace geolearn
