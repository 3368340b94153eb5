// sdk::Operator takes seconds to compile, so the built-in qualities make it here, once.
#pragma once

#include <gecko/sdk/operators.hpp>

namespace gecko::qualities {

sdk::Operator find_operator(const sdk::Value& given, const sdk::Dynamics& dynamics);

/// Refuses one that is not the same throughout the pulse.
sdk::Operator fixed_operator(const sdk::Value& given, const sdk::Dynamics& dynamics, const char* otherwise = "");

sdk::FormulaNames formula_names(const sdk::Dynamics& dynamics);

}  // namespace gecko::qualities
