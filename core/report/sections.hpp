#pragma once

#include "core/report/figure.hpp"
#include "core/report/summary.hpp"

namespace gecko::report {

struct Section {
  std::string heading;
  std::string slug;  ///< in its figures' file names
  std::vector<Figure> figures = {};
};

/// A pulse to draw, with its legend.
struct Shown {
  const Pulse& pulse;
  const char *label, *colour;
};

/// The run's pulse, after the one that it started from if it has objectives.
std::vector<Shown> shown_pulses(const core::Run& run);
std::vector<double> multiples(double step, std::size_t first, std::size_t count);
std::vector<double> amplitudes_of(const Pulse& pulse, std::size_t control);
Series staircase(const std::string& label, const Pulse& pulse, std::size_t control, const char* colour);
Axis time_axis(const core::Plan& plan);
Axis amplitude_axis(const core::Plan& plan, std::size_t control, const std::string& name = "amplitude");
/// Under 1e-16 a fidelity is 1 to a double.
Axis infidelity_axis(const core::Plan& plan);

/// Turns values that are so many cycles per unit of time each into Hz, kHz, MHz or GHz, and returns their label
/// with that unit. Without cycles or a unit of time it changes nothing.
std::string in_hertz(const core::Plan& plan, const std::string& label, double cycles, std::vector<double>& values);

/// Each table of members, by its columns.
Section members_section(const core::Plan& plan, const core::Outcome& outcome);

/// What the hardware plays and the device does: the pulses, the drives, the line and the populations.
Section pulse_section(const core::Plan& plan, const core::Run& run);
Section drive_section(const core::Plan& plan, const core::Run& run);
Section line_section(const core::Plan& plan, const core::Run& run);
Section population_section(const core::Plan& plan, const core::Run& run);

/// The pulses as maps over the value, the infidelity between the points, and the objectives.
Section family_section(const core::Plan& plan, const family::Family& family);

struct Page {
  std::string title, message;
  std::vector<Fact> facts;
  std::vector<Section> sections;
  std::string pipeline = {};  ///< its text, or empty
};

/// report.html, which needs no other file and runs no script, and each of its figures as plots/*.svg. Sections
/// without figures are left out.
std::vector<core::File> page_files(const Page& page);

}  // namespace gecko::report
