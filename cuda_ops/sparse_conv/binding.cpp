#include "common/arrays.h"
#include "sparse_conv/products.h"

using namespace geolearn;

template <typename Weight>
static Convolution described(const Input<int, 2>& table, const Weight& weight) {
  return {table.data(), static_cast<long long>(table.shape(0)),
          static_cast<long long>(table.shape(1)), static_cast<long long>(weight.shape(1)),
          static_cast<long long>(weight.shape(2))};
}

static void define(nb::module_& m) {
  m.def("convolve", [](Input<float, 2> input, Input<float, 3> weight, Input<int, 2> table,
                       Output<float, 2> output, int threads) {
    nb::gil_scoped_release released;
    convolve(described(table, weight), input.data(), weight.data(), output.data(), threads);
  });
  m.def("weight_gradient", [](Input<float, 2> input, Input<float, 2> output_gradient,
                              Input<int, 2> table, Output<float, 3> gradient, int threads) {
    nb::gil_scoped_release released;
    weight_gradient(described(table, gradient), input.data(), output_gradient.data(),
                    gradient.data(), threads);
  });
}

// Through a second macro, so that MODULE_NAME is expanded.
#define MODULE(name) \
  NB_MODULE(name, m) { define(m); }
MODULE(MODULE_NAME)
