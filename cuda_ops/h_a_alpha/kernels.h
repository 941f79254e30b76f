#pragma once

#include "h_a_alpha/decomposition.h"

namespace geolearn {

struct HAAlpha {
  const float* t3;  // [9, pixels]
  float* maps;      // [3, pixels]
  long long pixels;

  HOST_DEVICE void operator()(Place at) const {
    const Decomposition d = decompose(coherency_at(at, t3, pixels));
    at.store(maps, pick(d.known, d.entropy, not_a_number()));
    at.store(maps + pixels, pick(d.known, d.anisotropy, not_a_number()));
    at.store(maps + 2 * pixels, pick(d.known, d.alpha, not_a_number()));
  }
};

}  // namespace geolearn

#define KERNELS(ENTRY) ENTRY(h_a_alpha, HAAlpha)
