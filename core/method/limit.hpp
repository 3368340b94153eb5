#pragma once

#include "core/method/constraint.hpp"

namespace gecko::core {

/// A quality stays at or under a limit.
class Limit final : public Constraint {
 public:
  Limit(const Quality& quality, double most, bool averaged = false)
      : quality_(quality), most_(most), averaged_(averaged) {}

  bool met(const Pulse& pulse) override { return quality_.value(pulse) <= most_; }
  [[nodiscard]] bool needs_rows() const override { return true; }
  [[nodiscard]] bool has_surrogate() const override { return quality_.has_surrogate() && !quality_.has_cases(); }

  [[nodiscard]] std::vector<Row> rows(const Pulse& pulse, const RowRequest& request) const override {
    std::vector<Row> cases =
        quality_.cases(pulse, {request.labels, request.search, request.derivatives, request.sharpness, averaged_});
    for (Row& row : cases) {
      row.value -= most_;
      row.margin = 1e-9 * std::abs(most_);
    }
    return cases;
  }

  void add_curvature(const Pulse& pulse, const Row& /*row*/, double multiplier, double sharpness,
                     Curvature& sum) const override {
    if (quality_.has_curvature() && !quality_.has_cases())
      sum.add(multiplier, quality_.curvature(pulse, sharpness));
  }

 private:
  const Quality& quality_;
  double most_;
  bool averaged_;
};

}  // namespace gecko::core
