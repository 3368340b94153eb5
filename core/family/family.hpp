#pragma once

#include "core/files/results/result_folder.hpp"

/// A pulse for every value of one number of the target or the model. docs/families.md describes it.
namespace gecko::family {

/// A pulse at one value, and its figures there.
struct Point {
  double value = 0;
  Pulse pulse = {};
  double infidelity = 0;
  std::vector<double> objectives = {};  ///< those of the last gecko stage
  /// The infidelity at each quarter of the way to this point, from its neighbour on the side of the start.
  std::vector<double> approach = {};

  template <class Visit>
  void fields(Visit& f) {
    f("value", value)("pulse", pulse)("infidelity", infidelity)("objectives", objectives)("approach", approach);
  }
};

struct Family {
  std::string parameter;
  std::array<double, 2> range;
  std::vector<Point> points = {};  ///< at rising values
  /// The infidelity at those, and at three places between each two.
  std::vector<double> sampled_values = {}, sampled_infidelities = {};
  double seconds = 0;
  std::vector<std::size_t> angles = {};  ///< the controls to any slice of which 2 pi may be added

  /// An objective's mean over the values that the family holds.
  [[nodiscard]] double mean(std::size_t objective) const;
};

/// Refuses a [family] whose parameter or range is wrong. A study without one passes.
void check_family(const core::Study& study);

/// Carries the best pulse of a finished study over its [family], and adds how that ended to the outcome. There is
/// none without that table, or unless the study is ok. Unless `folder` is null, it keeps a checkpoint. `progress`
/// may be empty, or is told what share of the range is done.
std::optional<Family> carry(const core::Study& study, core::Outcome& outcome, const core::RunControl& control,
                            const core::ResultFolder* folder, const std::function<void(double)>& progress = {});

/// Amplitudes and dt are linear in the value between two points.
Pulse interpolate(const Point& from, const Point& to, double value);
/// Refuses a value outside the points. The `angles` are unwrapped in time, which those of the points cannot be,
/// since each must stay near its neighbour's.
Pulse pulse_at(const std::vector<Point>& points, double value, const std::vector<std::size_t>& angles = {});

/// family.csv, and its points' values and pulses from its table.
std::string format_family(const Family& family, const std::vector<std::string>& controls);
std::vector<Point> read_family(const core::Table& table, const std::string& name);
/// A family's angles, from the text of result.json. There are none if that is empty.
std::vector<std::size_t> read_angles(std::string_view result_json, const std::vector<std::string>& controls);

}  // namespace gecko::family
