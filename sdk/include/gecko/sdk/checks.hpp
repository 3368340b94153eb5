#pragma once

#include <string>

namespace gecko::sdk {

/// A quality's value beside the same figure by a more careful method. One that is not ok makes the run `missed`.
struct Check {
  std::string name;
  double reported, found;
  bool ok;
  std::string remedy;
};

}  // namespace gecko::sdk
