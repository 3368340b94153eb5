#pragma once

#include <gecko/formula.h>

#include <gecko/types.hpp>

#include "core/base/numbers.hpp"

namespace gecko::core {

/// A mistake at one byte of a formula.
struct FormulaError : InputError {
  FormulaError(std::size_t byte, const std::string& message) : InputError(message), at(byte) {}
  std::size_t at;
};

/// The steps of a formula, in postfix order. Throws FormulaError.
std::vector<GeckoStep> parse_formula(std::string_view text);

/// The finite value of a formula in numbers, `pi`, the functions and, if it may be complex, `i`. Throws
/// FormulaError.
Complex evaluate_formula(std::string_view text, bool may_be_complex);

/// See GeckoFormulas.
const char* function_name(std::size_t index);
Complex apply_function(std::size_t index, Complex argument);
Complex raise_to(Complex base, Complex exponent);

}  // namespace gecko::core
