#pragma once

#include "core/family/family.hpp"

namespace gecko::report {

/// A label and its text.
using Fact = std::pair<std::string, std::string>;

/// What a user wants to know of a finished study, for the terminal and the report.
std::vector<Fact> summarise(const core::Study& study, const core::Outcome& outcome,
                            const std::optional<family::Family>& family);

/// "32 blocks in place of 112 states: ...", or empty if the problem works in the whole space.
std::string describe_symmetry(const core::Problem& problem);
/// For a study that has one: its name, and why if it has nothing to do.
std::string describe_gpu(const core::Study& study);
/// Empty unless something was raised, or the resolution is fixed.
std::string describe_resolution(const core::Plan& plan, const core::Audit& audit);
/// What follows a figure that is another on the device.
std::string on_device(std::optional<double> figure);
std::vector<Fact> describe_audit(const core::Audit& audit);

/// One fact a line, aligned.
std::string format_facts(const std::vector<Fact>& facts);

}  // namespace gecko::report
