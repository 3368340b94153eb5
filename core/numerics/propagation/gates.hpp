#pragma once

#include <armadillo>

namespace gecko::core {

/// A standard gate by its name in lower case. `angle` is that of rx, ry, rz and rzz, and `size` that of qft.
arma::cx_mat named_gate(const std::string& name, double angle, std::size_t size);

}  // namespace gecko::core
