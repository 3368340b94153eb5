#include "operators.hpp"

namespace gecko::qualities {

sdk::Operator find_operator(const sdk::Value& given, const sdk::Dynamics& dynamics) { return {given, dynamics}; }

sdk::Operator fixed_operator(const sdk::Value& given, const sdk::Dynamics& dynamics, const char* otherwise) {
  sdk::Operator found(given, dynamics);
  if (found.varies)
    given.refuse(std::string("this control's operator changes with the amplitudes. Give a matrix") + otherwise +
                 ".");
  return found;
}

sdk::FormulaNames formula_names(const sdk::Dynamics& dynamics) { return sdk::Operator::names_of(dynamics); }

}  // namespace gecko::qualities
