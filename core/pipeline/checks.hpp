#pragma once

#include "core/pipeline/plan.hpp"

namespace gecko::core {

/// Tests the figures that can mislead: the model's truncation, and whatever the objectives check of themselves.
std::vector<Check> check_figures(const Plan& plan, const Pulse& pulse);

}  // namespace gecko::core
