// The coordinates of H dt for a block of members, on a few slices at a time so that they stay in the cache.
// Included as algebra.hpp is.

class Tiles {
 public:
  /// With room for so many more vectors, at `spare`.
  Tiles(const MemberBlock& block, std::size_t slices, std::size_t more)
      : length(slices),
        coordinates_(reinterpret_cast<Real*>(thread_scratch(
            width * (length * (block.pattern->by_coordinate.size() + block.pattern->by_feature.size()) + more)))),
        own_(coordinates_ + length * block.pattern->by_coordinate.size()),
        block_(block),
        is_shared_(std::count(block.features.begin(), block.features.begin() + width, block.features[0]) == width) {
  }

  const std::size_t length;
  [[nodiscard]] std::size_t count() const { return (block_.slices + length - 1) / length; }
  [[nodiscard]] Real* spare() const { return own_ + length * block_.pattern->by_feature.size(); }
  /// One coordinate, on the tile's slices.
  Real* operator[](std::size_t coordinate) const { return coordinates_ + coordinate * length; }

  /// Returns how many slices the tile has.
  std::size_t load(std::size_t tile) {
    first_ = tile * length;
    filled_ = std::min(length, block_.stride - first_);
    if (is_shared_) {
      const double* features = block_.features[0] + first_;
      combine([features, stride = block_.stride](std::size_t f, std::size_t l)
                  HWY_ATTR { return splat(features[f * stride + l]); });
    } else {
      for (std::size_t f = 0; f < block_.pattern->by_feature.size(); ++f) {
        for (std::size_t lane = 0; lane < width; ++lane) {
          const double* given = block_.features[lane] + f * block_.stride + first_;
          for (std::size_t l = 0; l < filled_; ++l)
            reinterpret_cast<double*>(own_ + f * length + l)[lane] = given[l];
        }
      }
      combine([own = own_, stride = length](std::size_t f, std::size_t l) HWY_ATTR { return own[f * stride + l]; });
    }
    return std::min(length, block_.slices - first_);
  }

  /// Once each coordinate has been replaced by the derivative by it, adds those by the features.
  void pull_back(double* sums) const {
    for (std::size_t f = 0; f < block_.pattern->by_feature.size(); ++f) {
      auto* out = reinterpret_cast<Real*>(sums) + f * block_.stride + first_;
      accumulate<true>(block_.pattern->by_feature[f], out,
                       [all = coordinates_, stride = length](const Product& product, std::size_t l)
                           HWY_ATTR { return all[product.coordinate * stride + l]; });
    }
  }

 private:
  using Product = ensemble::Pattern::Product;

  template <class Feature>
  void combine(const Feature& feature) const {
    for (std::size_t e = 0; e < block_.pattern->by_coordinate.size(); ++e)
      accumulate<false>(block_.pattern->by_coordinate[e], (*this)[e],
                        [feature](const Product& product, std::size_t l)
                            HWY_ATTR { return feature(product.feature, l); });
  }

  /// For each slice, the sum of each product's factor times `term(product, slice)`.
  template <bool Adds, class Term>
  void accumulate(std::span<const Product> products, Real* HWY_RESTRICT out, Term term) const {
    static_assert(MemberBlock::unrolled == 4);
    const auto* factors = reinterpret_cast<const Real*>(block_.factors);
    for (std::size_t l = 0, end = filled_; l < end; l += 4) {
      Real s0 = splat(0), s1 = s0, s2 = s0, s3 = s0;
      if constexpr (Adds) s0 = out[l], s1 = out[l + 1], s2 = out[l + 2], s3 = out[l + 3];
      for (const Product& product : products) {
        const Real factor = factors[product.index];
        s0 = hn::MulAdd(factor, term(product, l), s0);
        s1 = hn::MulAdd(factor, term(product, l + 1), s1);
        s2 = hn::MulAdd(factor, term(product, l + 2), s2);
        s3 = hn::MulAdd(factor, term(product, l + 3), s3);
      }
      out[l] = s0, out[l + 1] = s1, out[l + 2] = s2, out[l + 3] = s3;
    }
  }

  Real *coordinates_, *own_;  // the second: the features, where the lanes differ in them
  const MemberBlock& block_;
  bool is_shared_;
  std::size_t first_ = 0, filled_ = 0;
};

/// One lane's entry of K = (i slopes states^+ - i states slopes^+)/2. A change dH of the last instant changes the
/// function by Tr(K dH) dt, and K moves back through a slice as U^+ K U.
inline Complex costate_entry(std::size_t n, std::size_t columns, const Complex* states, const Complex* slopes,
                             std::size_t i, std::size_t j) {
  Complex sum = 0;
  for (std::size_t c = 0; c < columns; ++c, states += n, slopes += n)
    sum += slopes[i] * std::conj(states[j]) - states[i] * std::conj(slopes[j]);
  return {-sum.imag() / 2, sum.real() / 2};
}

HWY_INLINE double& lane_of(Real& vector, std::size_t lane) { return reinterpret_cast<double*>(&vector)[lane]; }
HWY_INLINE double largest_lane(Real vector) { return hn::GetLane(hn::MaxOfLanes(Tag(), vector)); }
