#pragma once

#include <cmath>
#include <cstddef>

namespace gecko::solvers {

/// Notices when a number of iterations in a row have not lowered a value by a given fraction.
struct StallWatch {
  std::size_t patience;
  double fraction;
  double mark = HUGE_VAL;
  std::size_t waited = 0;

  bool stalled(double value) {
    if (value < (1 - fraction) * mark) {
      mark = value;
      waited = 0;
    }
    return ++waited > patience;
  }

  template <class Archive>
  void fields(Archive& a) {
    a(mark, waited);
  }
};

}  // namespace gecko::solvers
