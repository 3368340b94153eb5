// Reverse-mode automatic differentiation.
//
// This is a tape of our own, and not Sacado's or ADOL-C's, for two reasons. The host calls a plugin from
// several threads at once, and both of those record on one global tape (Sacado's reverse mode in static
// members, ADOL-C's unless it is built for OpenMP), which would need a lock around every evaluation. And an
// author would have to install and link Trilinos or libadolc, where this needs nothing. What they offer
// beyond it, higher derivatives and tapes on disk, no plugin needs.
#pragma once

#include <algorithm>
#include <cmath>
#include <compare>
#include <cstdint>
#include <numbers>
#include <stdexcept>
#include <vector>

namespace gecko::sdk {

namespace detail {

/// One operation: its two inputs, and its derivative by each. Node 0 stands for every constant.
struct Node {
  std::uint32_t first, second;
  double by_first, by_second;
};

}  // namespace detail

/// A real number that records how it was computed. It is good only during the call that was given it.
class Var {
 public:
  Var(double constant = 0) : value_(constant) {}  // NOLINT(google-explicit-constructor): literals mix freely

  /// Any function of one or two inputs, from its value and derivatives.
  Var(double value, const Var& a, double by_a, const Var& b = 0, double by_b = 0) : value_(value) {
    std::vector<detail::Node>* tape = a.tape_ != nullptr ? a.tape_ : b.tape_;
    if (tape == nullptr) return;
    if (tape->size() == UINT32_MAX) throw std::length_error("the value takes too many operations to differentiate");
    tape_ = tape;
    node_ = static_cast<std::uint32_t>(tape->size());
    tape->push_back({a.node_, b.node_, by_a, by_b});
  }

  [[nodiscard]] double value() const { return value_; }

  friend Var operator+(const Var& a) { return a; }
  friend Var operator-(const Var& a) { return {-a.value_, a, -1}; }
  friend Var operator+(const Var& a, const Var& b) { return {a.value_ + b.value_, a, 1, b, 1}; }
  friend Var operator-(const Var& a, const Var& b) { return {a.value_ - b.value_, a, 1, b, -1}; }
  friend Var operator*(const Var& a, const Var& b) { return {a.value_ * b.value_, a, b.value_, b, a.value_}; }
  friend Var operator/(const Var& a, const Var& b) {
    return {a.value_ / b.value_, a, 1 / b.value_, b, -a.value_ / b.value_ / b.value_};
  }
  Var& operator+=(const Var& other) { return *this = *this + other; }
  Var& operator-=(const Var& other) { return *this = *this - other; }
  Var& operator*=(const Var& other) { return *this = *this * other; }
  Var& operator/=(const Var& other) { return *this = *this / other; }
  friend bool operator==(const Var& a, const Var& b) { return a.value_ == b.value_; }
  friend std::partial_ordering operator<=>(const Var& a, const Var& b) { return a.value_ <=> b.value_; }

 private:
  friend class Tape;

  double value_;
  std::vector<detail::Node>* tape_ = nullptr;  // null for a constant
  std::uint32_t node_ = 0;
};

/// The record of one evaluation. Its memory is handed on to the thread's next tape.
class Tape {
 public:
  Tape() : nodes_(std::move(spare())) { nodes_.assign(1, {}); }
  Tape(const Tape&) = delete;
  Tape& operator=(const Tape&) = delete;
  ~Tape() { spare() = std::move(nodes_); }

  /// Inputs come before any operation.
  Var input(double value) {
    Var variable(value);
    variable.tape_ = &nodes_;
    variable.node_ = static_cast<std::uint32_t>(++inputs_);
    nodes_.push_back({});
    return variable;
  }

  /// Writes the derivative of `output` by each input, in one sweep backwards.
  void gradient(const Var& output, double* entries) const {
    std::vector<double> adjoints(std::max<std::size_t>(output.node_, inputs_) + 1);
    adjoints[output.node_] = 1;
    for (std::size_t i = output.node_; i > inputs_; --i) {
      const double adjoint = adjoints[i];
      if (adjoint == 0) continue;  // A branch that was not taken may hold an infinite derivative.
      adjoints[nodes_[i].first] += adjoint * nodes_[i].by_first;
      adjoints[nodes_[i].second] += adjoint * nodes_[i].by_second;
    }
    for (std::size_t i = 1; i < adjoints.size() && i <= inputs_; ++i) entries[i - 1] = adjoints[i];
  }

 private:
  static std::vector<detail::Node>& spare() {
    static thread_local std::vector<detail::Node> nodes;
    return nodes;
  }

  std::vector<detail::Node> nodes_;
  std::size_t inputs_ = 0;
};

namespace detail {
inline std::vector<Var> inputs_on(Tape& tape, const double* values, std::size_t count) {
  std::vector<Var> inputs(count);
  for (std::size_t i = 0; i < count; ++i) inputs[i] = tape.input(values[i]);
  return inputs;
}
}  // namespace detail

// Call these without std:: and they serve double and Var alike.
using std::abs, std::acos, std::asin, std::atan, std::atan2, std::cos, std::cosh, std::erf, std::exp, std::expm1,
    std::hypot, std::log, std::log1p, std::pow, std::sin, std::sinh, std::sqrt, std::tan, std::tanh;

using std::ceil, std::fabs, std::floor, std::fmod, std::remainder, std::round, std::numbers::pi;

inline double value_of(double x) { return x; }
inline double value_of(const Var& x) { return x.value(); }
inline double square(double x) { return x * x; }
inline double max(double a, double b) { return a < b ? b : a; }
inline double min(double a, double b) { return b < a ? b : a; }
inline Var max(const Var& a, const Var& b) { return a < b ? b : a; }
inline Var min(const Var& a, const Var& b) { return b < a ? b : a; }
inline Var square(const Var& x) { return {square(x.value()), x, 2 * x.value()}; }
inline Var abs(const Var& x) { return {abs(x.value()), x, x == 0 ? 0 : std::copysign(1.0, x.value())}; }
/// At zero the slope is taken as 0, so that a norm can be differentiated at its minimum.
inline Var sqrt(const Var& x) { return {sqrt(x.value()), x, x > 0 ? 0.5 / sqrt(x.value()) : 0}; }
inline Var exp(const Var& x) { return {exp(x.value()), x, exp(x.value())}; }
inline Var expm1(const Var& x) { return {expm1(x.value()), x, exp(x.value())}; }
inline Var log(const Var& x) { return {log(x.value()), x, 1 / x.value()}; }
inline Var log1p(const Var& x) { return {log1p(x.value()), x, 1 / (1 + x.value())}; }
inline Var sin(const Var& x) { return {sin(x.value()), x, cos(x.value())}; }
inline Var cos(const Var& x) { return {cos(x.value()), x, -sin(x.value())}; }
inline Var tan(const Var& x) { return {tan(x.value()), x, 1 + square(tan(x.value()))}; }
inline Var asin(const Var& x) { return {asin(x.value()), x, 1 / sqrt(1 - square(x.value()))}; }
inline Var acos(const Var& x) { return {acos(x.value()), x, -1 / sqrt(1 - square(x.value()))}; }
inline Var atan(const Var& x) { return {atan(x.value()), x, 1 / (1 + square(x.value()))}; }
inline Var sinh(const Var& x) { return {sinh(x.value()), x, cosh(x.value())}; }
inline Var cosh(const Var& x) { return {cosh(x.value()), x, sinh(x.value())}; }
inline Var tanh(const Var& x) { return {tanh(x.value()), x, 1 - square(tanh(x.value()))}; }
inline Var erf(const Var& x) { return {erf(x.value()), x, 2 * std::numbers::inv_sqrtpi * exp(-square(x.value()))}; }

inline Var fabs(const Var& x) { return abs(x); }
inline Var floor(const Var& x) { return floor(x.value()); }
inline Var ceil(const Var& x) { return ceil(x.value()); }
inline Var round(const Var& x) { return round(x.value()); }

inline Var fmod(const Var& x, const Var& y) {
  const double rest = fmod(x.value(), y.value());
  return {rest, x, 1, y, (rest - x.value()) / y.value()};
}

inline Var remainder(const Var& x, const Var& y) {
  const double rest = remainder(x.value(), y.value());
  return {rest, x, 1, y, (rest - x.value()) / y.value()};
}

inline Var pow(const Var& x, const Var& y) {
  const double power = pow(x.value(), y.value()), by_x = y.value() * pow(x.value(), y.value() - 1);
  return {power, x, x == 0 && y < 1 ? 0 : by_x, y, x > 0 ? power * log(x.value()) : 0};
}

inline Var hypot(const Var& x, const Var& y) {
  const double length = hypot(x.value(), y.value());
  return {length, x, length > 0 ? x.value() / length : 0, y, length > 0 ? y.value() / length : 0};
}

inline Var atan2(const Var& y, const Var& x) {
  const double squares = square(x.value()) + square(y.value());
  return {atan2(y.value(), x.value()), y, x.value() / squares, x, -y.value() / squares};
}

}  // namespace gecko::sdk
