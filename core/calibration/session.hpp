#pragma once

#include "core/calibration/calibrator.hpp"

namespace gecko::calibration {

const char* verdict_name(Verdict verdict);
/// calibration.json
std::string format_calibration(const Calibrator& calibrator);

/// A calibration as its users drive it. It refuses what is told wrongly. If it has a folder, each step is on the
/// disk before the call returns, and a later session goes on from there.
class Session {
 public:
  /// Gives the report's files.
  using Reporter = std::function<std::vector<core::File>(const Calibrator&)>;

  Session(Subject subject, core::fs::path folder, Reporter reporter);

  /// The pulses that wait for a measurement. If there are none, a round of at most so many begins.
  std::vector<Pulse> ask(std::size_t most = SIZE_MAX);
  /// The values of all of those. `source` names them in a refusal.
  void tell(const std::vector<double>& values, const std::string& source = "tell");
  /// The one pulse to measure next, where so many measurements are left, or none if more would not help.
  std::optional<Pulse> next(std::size_t budget);
  void tell_next(double value);

  /// The round, from 1, that had just these values, or else 0.
  [[nodiscard]] std::size_t round_with(const std::vector<double>& values) const;
  [[nodiscard]] const Calibrator& calibrator() const { return calibrator_; }
  /// Writes all its files to a folder that holds no calibration.
  void save(const core::fs::path& folder) const;

 private:
  void load();
  /// Makes a change, and stores it. If either fails, all stays as it was.
  void change(const std::function<void()>& step, bool publishes);
  void conclude_if_told();
  void write(const core::fs::path& folder, const std::string& expected, const std::string& state,
             bool publishes) const;

  Calibrator calibrator_;
  core::fs::path folder_;
  Reporter reporter_;
  std::string stored_;  // the state that is on the disk
};

}  // namespace gecko::calibration
