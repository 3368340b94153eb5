#pragma once

#include "core/family/member.hpp"

namespace gecko::family {

/// The points from the start towards one end of the range, by predictor-corrector continuation (Allgower and Georg,
/// Introduction to Numerical Continuation Methods). The objectives are lowered at a few anchors, and points are
/// added between those until every interpolated pulse holds. At any moment it is also its own checkpoint.
struct Branch {
  std::vector<Point> points;  ///< the start first
  std::size_t earlier_anchor = 0;
  double step = 0;
  std::string ending = {};  ///< why it stops short, with the remedy

  [[nodiscard]] bool is_over(double end) const { return !ending.empty() || points.back().value == end; }
  /// Adds the points up to one more anchor, or shortens the step, or ends the branch.
  void advance(const core::Study& study, const core::Run& run, double end, double width);

  template <class Visit>
  void fields(Visit& f) {
    f("points", points)("earlier_anchor", earlier_anchor)("step", step)("ending", ending);
  }

 private:
  [[nodiscard]] Pulse predicted(double value) const;
  [[nodiscard]] bool folds(const core::HardwareConstraints& rules) const;
};

}  // namespace gecko::family
