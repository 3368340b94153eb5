#pragma once

#include "core/pipeline/ensemble.hpp"

namespace gecko::app {

/// report.html, which needs no other file and runs no script, and each of its figures as plots/*.svg.
std::vector<core::File> report_files(const core::Study& study, const core::Outcome& outcome,
                                     const std::string& title);

}  // namespace gecko::app
