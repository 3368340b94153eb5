#include <doctest/doctest.h>

#include <array>
#include <gecko/sdk/autodiff.hpp>

namespace gecko::sdk {
namespace {

template <class Function>
void check_slopes(const Function& function) {
  constexpr double x = 0.3, y = 0.8, step = 1e-6;
  Tape tape;
  const Var first = tape.input(x), second = tape.input(y), value = function(first, second);
  std::array<double, 2> slopes{};
  tape.gradient(value, slopes.data());
  CHECK(value.value() == function(x, y));
  CHECK(slopes[0] == doctest::Approx((function(x + step, y) - function(x - step, y)) / (2 * step)).epsilon(1e-8));
  CHECK(slopes[1] == doctest::Approx((function(x, y + step) - function(x, y - step)) / (2 * step)).epsilon(1e-8));
}

}  // namespace

TEST_SUITE_BEGIN("sdk");

TEST_CASE("every operation's derivative matches finite differences") {
  check_slopes([](auto x, auto y) { return 2 * x * x - y / x + -y + 1 / (+y - 3); });
  check_slopes([](auto x, auto y) { return ((x += y) *= y) /= (y - 5); });
  check_slopes([](auto x, auto y) { return sin(x) * cos(y) + tan(x * y) + asin(x) * acos(y) + atan(x / y); });
  check_slopes([](auto x, auto y) {
    return fmod(y, x) * remainder(pi * y, x) + fabs(-x) * floor(3 * y) + ceil(x) * round(y);
  });
  check_slopes([](auto x, auto y) { return sinh(x) * cosh(y) + tanh(x - y) + erf(x * y); });
  check_slopes([](auto x, auto y) { return exp(x) * log(y) + expm1(y) * log1p(x) + sqrt(x + y); });
  check_slopes([](auto x, auto y) { return pow(x, y) + pow(-x, 3) + pow(2.0, y) + hypot(x, y) * atan2(y, x); });
  check_slopes(
      [](auto x, auto y) { return abs(x - y) + max(x, y) * min(x, 0.5) + square(x < y ? x : y) + max(0.0, -x); });
}

TEST_CASE("constants, unused inputs and kinks give finite gradients") {
  Tape tape;
  const Var x = tape.input(0), unused = tape.input(1);
  std::array<double, 2> slopes{7, 7};
  for (const Var& value : {Var(3), sqrt(x * x), hypot(x, x), abs(x), pow(abs(x), 0.5), max(log(x), -1.0)}) {
    tape.gradient(value, slopes.data());
    CHECK(slopes == std::array<double, 2>{0, 0});
  }
  tape.gradient(unused, slopes.data());
  CHECK(slopes == std::array<double, 2>{0, 1});
}

TEST_SUITE_END();

}  // namespace gecko::sdk
