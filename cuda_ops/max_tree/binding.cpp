#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/vector.h>

#include "common/arrays.h"
#include "max_tree/image.h"
#include "max_tree/packing.h"

using namespace geolearn;

namespace {

using Image = nb::ndarray<nb::ro, nb::ndim<2>, nb::c_contig, nb::device::cpu>;
using Planes = nb::ndarray<nb::ndim<2>, nb::c_contig, nb::device::cpu>;
using Corner = std::pair<int64_t, int64_t>;

// Calls `use` with a zero of the array's type.
template <typename Array, typename Use>
void with_type(const Array& array, Use use) {
  const auto among = [&](auto... zeros) {
    return ((array.dtype() == nb::dtype<decltype(zeros)>() && (use(zeros), true)) || ...);
  };
  if (!among(uint8_t{}, int8_t{}, uint16_t{}, int16_t{}, uint32_t{}, int32_t{}, int64_t{}, float{},
             double{}))
    throw std::logic_error("this is no type of pixel");
}

Box box_of(const Image& image, Corner corner) {
  return {corner.first, corner.second, int64_t(image.shape(0)), int64_t(image.shape(1))};
}

template <typename Level>
ReadPixels<Level> reader_of(const Image& image, const bool* valid, int sign) {
  ReadPixels<Level> read;
  with_type(image, [&](auto zero) {
    read = reader<Level>(static_cast<const decltype(zero)*>(image.data()), valid, sign);
  });
  return read;
}

// Without `seams`, the outputs of its boundary tree, the image is whole.
template <typename Level>
void profile(Image image, std::optional<Input<bool, 2>> valid, Corner corner, int sign,
             const Filtering& filtering, bool differential, std::optional<Input<Level, 2>> seams,
             std::optional<Input<int32_t, 2>> places, Planes output, int64_t tile, int threads) {
  const TiledTree<Level> tree(reader_of<Level>(image, valid ? valid->data() : nullptr, sign),
                              box_of(image, corner), tile, filtering, !seams, threads);
  std::vector<Level> given;
  if (seams) given.assign(seams->data(), seams->data() + seams->size());
  if (given.size() != tree.boundary().size() * filtering.planes())
    throw std::invalid_argument("these seams are of another image");
  WritePixels<Level> write;
  Level gap = 0;
  with_type(output, [&](auto zero) {
    using Pixel = decltype(zero);
    write = writer<Level>(static_cast<Pixel*>(output.data()), output.shape(0), output.shape(1),
                          differential ? 1 : sign);
    gap = std::numeric_limits<Pixel>::quiet_NaN();  // 0 for whole numbers
  });
  tree.paint(std::move(given), differential, gap, places ? places->data() : nullptr, write);
}

auto boundary(Image image, Corner corner, int sign, const Filtering& filtering, int64_t tile,
              int threads) {
  std::vector<uint8_t> bytes;
  {
    nb::gil_scoped_release released;
    const auto read = reader_of<float>(image, nullptr, sign);
    const Box box = box_of(image, corner);
    bytes = packed(TiledTree<float>(read, box, tile, filtering, false, threads).boundary());
  }
  const size_t size = bytes.size();
  return to_numpy(std::move(bytes), {size});
}

auto join(nb::iterable boundaries, size_t columns, const Filtering& filtering, int threads) {
  std::vector<Tree<float>> trees;
  for (const nb::handle item : boundaries) {
    const auto bytes = nb::cast<Input<uint8_t, 1>>(item);
    trees.push_back(unpacked(bytes.data(), bytes.size()));
  }
  if (trees.empty() || !columns || trees.size() % columns)
    throw std::invalid_argument("the blocks must make whole rows");
  Pyramid<float>::Outputs outputs;
  {
    nb::gil_scoped_release released;
    outputs = Pyramid<float>(std::move(trees), columns, filtering, true, threads).outputs({});
  }
  std::vector<nb::ndarray<nb::numpy, float>> seams;
  for (auto& own : outputs) {
    const size_t nodes = own.size() / filtering.planes();
    seams.push_back(to_numpy(std::move(own), {nodes, filtering.planes()}));
  }
  return seams;
}

Filtering filtering(const std::vector<std::pair<int, std::vector<double>>>& filters, int rule,
                    int64_t sure_area, double unit) {
  Filtering result{{}, Rule(rule), sure_area, unit};
  for (const auto& [attribute, thresholds] : filters)
    result.filters.push_back({Attribute(attribute), thresholds});
  return result;
}

}  // namespace

NB_MODULE(max_tree, m) {
  const nb::call_guard<nb::gil_scoped_release> released;
  nb::class_<Filtering>(m, "Filtering");
  m.def("filtering", filtering);
  m.def("profile_in_floats", profile<float>, released);
  m.def("profile_in_doubles", profile<double>, released);
  m.def("boundary", boundary);
  m.def("join", join);
}
