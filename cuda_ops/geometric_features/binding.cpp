#include "common/arrays.h"
#include "geometric_features/features.h"

using namespace geolearn;

namespace {

void geometric_features(Input<float, 2> points, Table<int64_t> neighbours,
                        Output<float, 2> features, int threads) {
  const int64_t count = points.shape(0), k = neighbours.shape(1);
#pragma omp parallel for schedule(dynamic, 4096) num_threads(threads)
  for (int64_t i = 0; i < count; ++i) {
    const int64_t* row = neighbours.data() + i * neighbours.stride(0);
    shape_features(covariance(points.data(), i, row, k, neighbours.stride(1)),
                   features.data() + i * kFeatureCount);
  }
}

}  // namespace

NB_MODULE(geometric_features, m) {
  m.def("geometric_features", geometric_features, nb::call_guard<nb::gil_scoped_release>());
}
