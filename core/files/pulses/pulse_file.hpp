#pragma once

#include <array>
#include <gecko/types.hpp>

#include "core/config/schema.hpp"

namespace gecko::core {

/// One entry of `columns`. An amplitude and its phase have the headings of their I and Q.
struct StatedColumn {
  std::string heading;        ///< empty for one that is skipped
  double radians = 0;         ///< unless 0, it is a phase, in units of so many radians,
  std::size_t amplitude = 0;  ///< and this is its amplitude's column
};

/// What the pipeline says about a pulse file.
struct PulseKeys {
  std::vector<std::string> controls;
  /// It serves where the table has no times, or has the same ones to fewer digits.
  std::optional<double> duration = {};
  std::optional<double> scale = {};
  std::string times = {};  ///< "starts", "points", or empty to tell from the duration
  std::vector<NamedPair> drives = {};
  std::vector<StatedColumn> columns = {};  ///< empty to tell from the file
};

/// How a file was read.
struct Reading {
  std::string how;         ///< one line for the summary
  bool resampled = false;  ///< its segments have no common step, so it is not quite the file's pulse
  std::optional<double> scale = {};
  /// If the columns had no names: what they were taken for, and what they look more like, if anything.
  std::vector<std::string> guess = {}, rival = {};
};

struct ReadPulse {
  Pulse pulse;
  Reading reading = {};
};

/// Checks a resolved `columns` against the controls and the drives of `keys`.
std::vector<StatedColumn> read_columns(const Value& list, const PulseKeys& keys);
/// Leaves a table with the stated columns alone, under their headings, and with I and Q for amplitude and phase.
void apply_columns(Table& table, const std::vector<StatedColumn>& stated, const std::string& name);
/// `columns = ["t", "x"]`, for a remedy.
std::string columns_key(const std::vector<std::string>& words);

/// The pulse in a table whose columns are named as the controls, in any order and letter case, or else stand
/// in the controls' order after an optional time and dt. A complex column is two controls.
ReadPulse pulse_from_table(Table table, const std::string& name, const PulseKeys& keys);

/// pulse.csv
std::string format_pulse(const Pulse& pulse, const std::vector<std::string>& controls);

/// Six significant digits, as QuTiP saves, are this far from exact.
inline constexpr double six_digits = 1.1e-5;
/// Times that agree to this share are the same, but for a last digit or the rounding of a sum.
inline constexpr double same_time = 1e-9;

/// Puts a pulse that has a slice for each of the table's rows on even slices, by the table's `times` and `lengths`.
ReadPulse on_even_slices(Pulse rows, const Table& table, const std::string& name, const PulseKeys& keys);

}  // namespace gecko::core
