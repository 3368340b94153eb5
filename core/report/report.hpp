#pragma once

#include "core/calibration/calibrator.hpp"
#include "core/report/summary.hpp"

namespace gecko::report {

/// plots/*.svg and then report.html, of a study or of a calibration.
std::vector<core::File> report_files(const core::Study& study, const core::Outcome& outcome,
                                     const std::optional<family::Family>& family, const std::string& title);
std::vector<core::File> calibration_files(const calibration::Calibrator& calibrator);

/// What a user wants to know of a calibration, for the terminal and the report.
std::vector<Fact> summarise(const calibration::Calibrator& calibrator);

}  // namespace gecko::report
