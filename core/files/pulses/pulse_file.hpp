#pragma once

#include <array>
#include <gecko/types.hpp>

#include "core/config/schema.hpp"
#include "core/files/tables/columns.hpp"

namespace gecko::core {

/// What one column of a pulse file is.
struct Role {
  enum Kind { unknown, skipped, time, dt, control, drive, amplitude, phase } kind = unknown;
  std::size_t i = 0, q = 0;  ///< its control, or the two of a drive or of an amplitude and its phase
  double radians = 0;        ///< a phase's unit, or 0 if that is not known
};

/// What the pipeline says about a pulse file.
struct PulseKeys {
  std::vector<std::string> controls;
  /// It serves where the table has no times, or has the same ones to fewer digits.
  std::optional<double> duration = {};
  std::optional<double> scale = {};
  std::string times = {};  ///< "starts", "points", or empty to tell from the duration
  std::vector<NamedPair> drives = {};
  std::vector<Role> columns = {};  ///< empty to tell from the file
  std::string time_unit = {};
  std::size_t slices = 0;    ///< that are likely, or 0
  double clock = 0;          ///< unless 0, the dt of a table without times or a duration
  bool clock_first = false;  ///< it serves even beside a duration

  [[nodiscard]] Expected expected() const {
    return {times == "points" && slices > 0 ? slices + 1 : slices,
            columns.empty() ? controls.size() : columns.size()};
  }
};

/// How a file was read.
struct Reading {
  std::string how;         ///< one line for the summary
  bool resampled = false;  ///< its segments have no common step, so it is not quite the file's pulse
  bool timed = true;       ///< false if only the pipeline gave its duration
  std::optional<double> scale = {};
  /// If the columns had no names: what they were taken for, and what they look more like, if anything.
  std::vector<std::string> guess = {}, rival = {};
};

struct ReadPulse {
  Pulse pulse;
  Reading reading = {};
};

/// The roles of a header's columns, or of the words of `columns`. No control is in two. `complex` marks the columns
/// for which a drive's exact name counts before a control's in another letter case.
std::vector<Role> roles_of(const std::vector<std::string>& names, const std::vector<bool>& complex,
                           const PulseKeys& keys);
/// The roles of columns without names: the controls in order, after an optional time and dt. A complex column is
/// the next drive. Empty if their number does not fit.
std::vector<Role> roles_in_order(const std::vector<bool>& complex, const PulseKeys& keys);
/// Checks a resolved `columns` against the controls and the drives of `keys`.
std::vector<Role> read_columns(const Value& list, const PulseKeys& keys);
/// `columns = ["t", "x"]`, for a remedy.
std::string columns_key(const std::vector<std::string>& words);

/// The pulse in a table, in the model's units.
ReadPulse pulse_from_table(Table table, const PulseKeys& keys);

/// pulse.csv
std::string format_pulse(const Pulse& pulse, const std::vector<std::string>& controls);

/// Times that agree to this share are the same, but for a last digit or the rounding of a sum.
inline constexpr double same_time = 1e-9;

/// Puts a pulse that has a slice for each of the table's rows on even slices, by the table's `times` and `lengths`.
ReadPulse on_even_slices(Pulse rows, const Table& table, const PulseKeys& keys);

}  // namespace gecko::core
