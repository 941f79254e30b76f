// From an image of any type to the trees of its tiles, and from those to the planes of a profile.
#pragma once

#include <functional>

#include "max_tree/flood.h"
#include "max_tree/pyramid.h"

namespace geolearn {

// Gives `count` levels from a pixel on, with NaN for gaps.
template <typename Level>
using ReadPixels = std::function<void(int64_t pixel, int64_t count, Level* levels)>;

// Stores the rows `nodes` of `table`, whose row -1 stands for gaps, from a place of each plane on.
template <typename Level>
using WritePixels =
    std::function<void(const Level* table, const int32_t* nodes, int64_t count, int64_t place)>;

// The min-tree is the max-tree of the levels times a `sign` of -1.
template <typename Level, typename Pixel>
ReadPixels<Level> reader(const Pixel* image, const bool* valid, Level sign) {
  return [=](int64_t pixel, int64_t count, Level* levels) {
    // Adding x - x turns infinities into NaN, and -0 into 0.
    for (int64_t i = 0; i < count; ++i) {
      const Level level = sign * Level(image[pixel + i]);
      levels[i] = level + (level - level);
    }
    for (int64_t i = 0; valid && i < count; ++i)
      if (!valid[pixel + i]) levels[i] = std::numeric_limits<Level>::quiet_NaN();
  };
}

template <typename Level, typename Pixel>
WritePixels<Level> writer(Pixel* output, size_t planes, size_t plane_size, Level sign) {
  return [=](const Level* table, const int32_t* nodes, int64_t count, int64_t place) {
    const int64_t stride = planes;
    const Level factor = sign;
    for (int64_t plane = 0; plane < stride; ++plane) {
      Pixel* __restrict own = output + plane * plane_size + place;
      for (int64_t i = 0; i < count; ++i) own[i] = factor * table[nodes[i] * stride + plane] + 0;
    }
  };
}

// A block of an image, or the `whole` of it.
template <typename Level>
class TiledTree {
 public:
  TiledTree(const ReadPixels<Level>& read, const Box& box, int64_t side, const Filtering& filtering,
            bool whole, int threads)
      : box_(box),
        filtering_(filtering),
        threads_(threads),
        pyramid_(flooded(read, side), (box.width + side - 1) / side, filtering, whole, threads) {}

  const Tree<Level>& boundary() const { return pyramid_.boundary; }

  // `given` holds the outputs of the boundary tree, and `gap` is that of a pixel without a node.
  // With `places`, each pixel goes to its place there, unless that is negative.
  void paint(std::vector<Level> given, bool differential, Level gap, const int32_t* places,
             const WritePixels<Level>& write) const {
    const auto outputs = pyramid_.outputs(std::move(given));
    const size_t planes = filtering_.planes();
    in_parallel<std::vector<Level>>(tiles_.size(), threads_, [&](size_t t, auto& buffer) {
      const Tree<Level>& tile = tiles_[t];
      buffer.resize((tile.size() + 1) * planes);
      Level* table = std::fill_n(buffer.data(), planes, gap);
      filter_nodes(tile, filtering_, outputs[t].data(), table);
      if (differential) take_differences(tile, filtering_, table);
      for (int64_t row = 0; row < tile.box.height; ++row) {
        const int32_t* nodes = &tile.node_of[row * tile.box.width];
        const int64_t first = pixel_at(tile.box, row);
        if (!places) write(table, nodes, tile.box.width, first);
        for (int64_t i = 0; places && i < tile.box.width; ++i)
          if (places[first + i] >= 0) write(table, nodes + i, 1, places[first + i]);
      }
    });
  }

 private:
  int64_t pixel_at(const Box& tile, int64_t row) const {
    return (tile.row - box_.row + row) * box_.width + tile.column - box_.column;
  }

  // Fills tiles_, and returns their boundary trees.
  std::vector<Tree<Level>> flooded(const ReadPixels<Level>& read, int64_t side) {
    const int64_t columns = (box_.width + side - 1) / side;
    tiles_.resize((box_.height + side - 1) / side * columns);
    std::vector<Tree<Level>> boundaries(tiles_.size());
    in_parallel<Flood<Level>>(tiles_.size(), threads_, [&](int64_t t, Flood<Level>& flood) {
      const int64_t top = t / columns * side, left = t % columns * side;
      const Box tile{box_.row + top, box_.column + left, std::min(side, box_.height - top),
                     std::min(side, box_.width - left)};
      tiles_[t] = flood.tree_of(
          tile, [&](int64_t row, Level* levels) { read(pixel_at(tile, row), tile.width, levels); });
      sum_pixels(tiles_[t], filtering_);
      boundaries[t] = measure(tiles_[t], filtering_, false);
    });
    return boundaries;
  }

  const Box box_;
  const Filtering& filtering_;
  const int threads_;
  std::vector<Tree<Level>> tiles_;
  const Pyramid<Level> pyramid_;
};

}  // namespace geolearn
