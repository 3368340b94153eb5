#pragma once

#include <span>

#include "core/numerics/propagation/system.hpp"

/// Many members under one pulse, one in each SIMD lane. Each member's H is a sum of fixed numbers times scalar
/// functions of the slice, its "features", which many members share.
namespace gecko::core::ensemble {

/// The features of a system: the coefficients of its terms, or without terms its entries. Null stands for any
/// linear one, whose features are 1 and the inputs.
std::size_t count_features(const System* system, std::size_t inputs);
/// Those of a system at one slice and, unless null, their derivatives (features x inputs).
void features_at(const System& system, const double* inputs, double* values, double* derivatives);

/// What a feature adds to one real number of H without its trace. Above the diagonal stands the imaginary part of
/// the entry under it.
struct Entry {
  std::uint32_t row, column, feature;
  double value;
};
using Part = std::vector<Entry>;

Part part_of(const System& system);
/// part + factor other
Part added(Part part, double factor, const Part& other);

/// Where any of some parts has entries, as the kernels read it. The real numbers of H are its "coordinates": first
/// the diagonal, or for two levels z, x and y in H = x X + y Y + z Z.
struct Pattern {
  Pattern(std::size_t states, std::span<const Part> parts);

  static constexpr std::uint32_t none = UINT32_MAX;
  /// An entry off the diagonal, with the coordinates of its two parts under the diagonal.
  struct Place {
    std::uint32_t row, column, real, imaginary;
  };
  /// A feature's share in a coordinate. Its factor is the member's own.
  struct Product {
    std::uint32_t coordinate, feature, index;
  };
  /// Lists of items, one after the other.
  template <class Item>
  struct Lists {
    std::vector<Item> items;
    std::vector<std::uint32_t> starts{0};

    [[nodiscard]] std::size_t size() const { return starts.size() - 1; }
    [[nodiscard]] std::span<const Item> operator[](std::size_t n) const {
      return {items.data() + starts[n], items.data() + starts[n + 1]};
    }
    void close() { starts.push_back(static_cast<std::uint32_t>(items.size())); }
  };

  std::size_t dimension;
  Lists<Place> rows;  ///< for each row its complex entries, and then its real ones
  Lists<Product> by_coordinate, by_feature;
  Lists<std::pair<std::uint32_t, double>> factors;  ///< of each part, with the indices of their products
};

}  // namespace gecko::core::ensemble
