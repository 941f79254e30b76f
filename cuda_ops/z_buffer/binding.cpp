#include "common/cpu_launcher.h"
#include "z_buffer/bands.h"

template <>
void geolearn::launch<geolearn::Splat>(nanobind::bytes fields, long long count, int threads) {
  const auto splat = unpacked<Splat>(fields);
  nanobind::gil_scoped_release released;
  const int bands = count > kBatch ? threads : 1;
#pragma omp parallel for num_threads(bands)
  for (int band = 0; band < bands; ++band)
    draw_band(splat, count, splat.height * band / bands, splat.height * (band + 1) / bands);
}

CPU_MODULE(MODULE_NAME)
