#pragma once

#include <gecko/pipeline.hpp>
#include <optional>

namespace gecko {

/// Tunes a result's pulse on a device. A measurement is one number for a pulse: gain x (infidelity + floor), with
/// noise. What is told wrongly is refused with an InputError, and changes nothing. Copies share one calibration,
/// which belongs to one thread at a time.
class GECKO_API Calibration {
 public:
  /// Unless `out` is empty, each step is stored in that folder, and a calibration that is there goes on.
  explicit Calibration(const Result& result, const std::filesystem::path& out = {});
  /// The same from the folder of a result.
  explicit Calibration(const std::filesystem::path& result, const std::filesystem::path& out = {});

  /// The pulses to measure. They stay the same until their values are told.
  std::vector<Pulse> ask();
  void tell(const std::vector<double>& values);
  /// The same one pulse at a time, where `budget` measurements are left. There is none if more would not help.
  std::optional<Pulse> ask_one(std::size_t budget);
  void tell_one(double value);
  /// Calls `measure` at most `budget` times.
  void run(const std::function<double(const Pulse&)>& measure, std::size_t budget);

  /// The best estimate so far.
  [[nodiscard]] Pulse pulse() const;
  /// Those that are searched, each as the change in the pulse for a unit of the gate's error.
  [[nodiscard]] std::vector<Pulse> directions() const;
  /// Whether more measurements would not help, and why.
  [[nodiscard]] bool done() const;
  [[nodiscard]] std::string message() const;
  /// The text of calibration.json, and of report.html.
  [[nodiscard]] std::string json() const;
  [[nodiscard]] std::string report() const;
  /// Writes all its files to a folder that holds no calibration.
  void save(const std::filesystem::path& folder) const;

 private:
  struct State;
  std::shared_ptr<State> state_;
};

}  // namespace gecko
