// A boundary tree as bytes, which wait on disk while the other blocks are flooded.
#pragma once

#include <cstring>
#include <stdexcept>

#include "max_tree/tree.h"

namespace geolearn {

template <typename AnyTree, typename Visit>
void each_array(AnyTree& tree, Visit visit) {
  visit(tree.parent), visit(tree.level), visit(tree.ring), visit(tree.passed);
  visit(tree.area), visit(tree.level_sums), visit(tree.place_sums);
}

inline std::vector<uint8_t> packed(const Tree<float>& tree) {
  std::vector<uint8_t> bytes;
  const auto put = [&](const void* data, size_t size) {
    bytes.insert(bytes.end(), (const uint8_t*)data, (const uint8_t*)data + size);
  };
  put(&tree.box, sizeof tree.box);
  each_array(tree, [&](const auto& array) {
    const size_t count = array.size();
    put(&count, sizeof count);
    put(array.data(), count * sizeof array[0]);
  });
  return bytes;
}

inline Tree<float> unpacked(const uint8_t* bytes, size_t left) {
  Tree<float> tree;
  const auto take = [&](void* data, size_t size) {
    if (size > left) throw std::logic_error("this is no boundary tree");
    std::copy_n(bytes, size, (uint8_t*)data);
    bytes += size, left -= size;
  };
  take(&tree.box, sizeof tree.box);
  each_array(tree, [&](auto& array) {
    size_t count;
    take(&count, sizeof count);
    if (count > left / sizeof array[0]) throw std::logic_error("this is no boundary tree");
    array.resize(count);
    take(array.data(), count * sizeof array[0]);
  });
  return tree;
}

}  // namespace geolearn
