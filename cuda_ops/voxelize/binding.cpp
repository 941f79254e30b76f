#include "common/arrays.h"
#include "voxelize/voxelize.h"

using namespace geolearn;

NB_MODULE(voxelize, m) {
  m.def("voxelize", [](Input<float, 2> points, double size, Output<int64_t, 1> voxel_of_point,
                       int threads) {
    std::vector<float> centroids;
    {
      nb::gil_scoped_release released;
      centroids = voxelize(points.data(), points.shape(0), size, voxel_of_point.data(), threads);
    }
    const size_t count = centroids.size() / 3;
    return to_numpy(std::move(centroids), {count, 3});
  });
}
