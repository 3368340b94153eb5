#pragma once

#include "core/family/family.hpp"

namespace gecko::family {

/// The problem of a study's run at one value of the family's parameter.
class Member {
 public:
  Member(const core::Study& study, const core::Run& run, double value);

  [[nodiscard]] Point measured(Pulse pulse) const;
  /// The nearest pulse that leaves room under the tolerance and the limits, as far as one is found.
  [[nodiscard]] Point corrected(const Pulse& guess) const;
  /// Lowers the objectives from a corrected pulse, and stays near it.
  [[nodiscard]] Point improved(const Point& start) const;
  /// What a point does not keep, such as "the tolerance", or else nothing.
  [[nodiscard]] std::string broken(const Point& point) const;
  /// Whether it is far enough under the limits for the pulses beside it.
  [[nodiscard]] bool has_room(const Point& point) const;

  const double value;
  const core::Plan plan;

 private:
  /// The descent from a pulse within the tolerance, which first meets the limits. `price` is that of the distance.
  [[nodiscard]] Point descended(const Point& start, core::DescentSettings settings, std::vector<double> scales,
                                double price) const;
  [[nodiscard]] core::DescentSettings settings_with_room() const;
  /// With each free angle within half a turn of that of `near`, so that the two can be interpolated.
  [[nodiscard]] Pulse unwound(Pulse pulse, const Pulse& near) const;

  const core::Run& run_;
  const core::HardwareConstraints rules_;
};

}  // namespace gecko::family
