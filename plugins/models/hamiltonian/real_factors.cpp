#include "real_factors.hpp"

namespace gecko::hamiltonian {

std::size_t RealFactors::product(std::size_t a, std::size_t b) {
  std::map<std::size_t, double> exponents;
  for (const std::size_t factor : {a, b}) {
    for (const auto& [node, exponent] : monomial(factor)) exponents[node] += exponent;
  }
  return node_of({Kind::product, {exponents.begin(), exponents.end()}});
}

sdk::Combination RealFactors::multiply(const Combination& a, const Combination& b, const GeckoStep& step) {
  step_ = step;
  return times(a, b);
}

sdk::Combination RealFactors::power(const Combination& base, const Combination& exponent, const GeckoStep& step) {
  step_ = step;
  const sdk::Complex fixed = exponent.empty() ? 0.0 : exponent.begin()->second;
  if (!is_constant(exponent) || fixed.imag() != 0) return exponential(times(exponent, logarithm(base)));
  return to_power(base, fixed.real());
}

sdk::Combination RealFactors::function(const std::string& name, const Combination& z, const GeckoStep& step) {
  static const std::map<std::string, Kind> kinds{
      {"sqrt", Kind::sqrt}, {"exp", Kind::exp},   {"log", Kind::log},   {"sin", Kind::sin},   {"cos", Kind::cos},
      {"tan", Kind::tan},   {"tanh", Kind::tanh}, {"abs", Kind::abs},   {"sinh", Kind::sinh}, {"cosh", Kind::cosh},
      {"atan", Kind::atan}, {"erf", Kind::erf},   {"sinc", Kind::sinc}, {"step", Kind::step}};
  step_ = step;
  const Kind kind = kinds.at(name);
  if (imaginary(z).empty()) return of_real(kind, z);
  const auto pair = [&](sdk::Complex turn, double sign) {  // exp(turn z) + sign exp(-turn z)
    return plus(exponential(scaled(z, turn)), scaled(exponential(scaled(z, -turn)), sign));
  };
  switch (kind) {
    case Kind::sqrt: return to_power(z, 0.5);
    case Kind::exp: return exponential(z);
    case Kind::log: return logarithm(z);
    case Kind::sin: return scaled(pair(unit, -1), -0.5 * unit);
    case Kind::cos: return scaled(pair(unit, 1), 0.5);
    case Kind::tan: return times(scaled(pair(unit, -1), -unit), to_power(pair(unit, 1), -1));
    case Kind::tanh: return times(pair(1, -1), to_power(pair(1, 1), -1));
    case Kind::sinh: return scaled(pair(1, -1), 0.5);
    case Kind::cosh: return scaled(pair(1, 1), 0.5);
    case Kind::abs: return of_real(Kind::sqrt, squared_size(z));
    default: formula_.refuse(step.at, name + " takes a real number, and this one is complex. Correct it.");
  }
}

}  // namespace gecko::hamiltonian
