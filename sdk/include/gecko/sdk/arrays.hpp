#pragma once

#include <gecko/plugin.h>

// A plugin prints nothing, and leaves threads to the host.
#ifndef ARMA_WARN_LEVEL
#define ARMA_WARN_LEVEL 0
#endif
#ifndef ARMA_DONT_USE_OPENMP
#define ARMA_DONT_USE_OPENMP
#endif
#include <algorithm>
#include <complex>
#include <gecko/numerics/armadillo.hpp>
#include <vector>

namespace gecko::sdk {

using Complex = std::complex<double>;

/// A matrix from its rows. Armadillo's own braces cannot tell a row of two reals from one complex number.
inline arma::cx_mat from_rows(std::initializer_list<std::initializer_list<Complex>> rows) { return {rows}; }

namespace detail {

inline GeckoComplex* raw(Complex* values) { return reinterpret_cast<GeckoComplex*>(values); }
inline const GeckoComplex* raw(const Complex* values) { return reinterpret_cast<const GeckoComplex*>(values); }

/// Views of the host's memory. They are strict: resizing one throws, where it would silently detach.
inline arma::mat view(const double* values, std::size_t rows, std::size_t columns) {
  return {const_cast<double*>(values), rows, columns, false, true};
}
inline arma::cx_mat view(const GeckoComplex* values, std::size_t rows, std::size_t columns) {
  return {reinterpret_cast<Complex*>(const_cast<GeckoComplex*>(values)), rows, columns, false, true};
}

template <class Number>
std::string shape(const arma::Mat<Number>& matrix) {
  return std::to_string(matrix.n_rows) + " x " + std::to_string(matrix.n_cols);
}

[[noreturn]] inline void out_of_range(const std::string& what, std::size_t index, std::size_t count) {
  throw std::out_of_range("it read " + what + " " + std::to_string(index) + ", but there are " +
                          std::to_string(count) + ", counted from 0");
}

/// Entries at one place add up in their order.
template <class Sparse>
Sparse assemble(std::size_t rows, std::size_t columns, std::vector<GeckoEntry> entries) {
  const auto before = [](const GeckoEntry& a, const GeckoEntry& b) {
    return std::pair(a.column, a.row) < std::pair(b.column, b.row);
  };
  if (!std::is_sorted(entries.begin(), entries.end(), before))
    std::stable_sort(entries.begin(), entries.end(), before);
  arma::umat places(2, entries.size(), arma::fill::none);
  arma::Col<typename Sparse::elem_type> values(entries.size(), arma::fill::none);
  for (std::size_t i = 0; i < entries.size(); ++i) {
    if (entries[i].row >= rows) out_of_range("row", entries[i].row, rows);
    if (entries[i].column >= columns) out_of_range("column", entries[i].column, columns);
    places.at(0, i) = entries[i].row;
    places.at(1, i) = entries[i].column;
    values[i] = {entries[i].value.re, entries[i].value.im};
  }
  Sparse matrix(true, places, values, rows, columns, false);
  return std::move(matrix.clean(0));
}

/// A GeckoTakeEntries whose context is a std::vector of such lists.
inline void keep_entries(void* context, std::size_t count, const GeckoEntry* entries) {
  static_cast<std::vector<std::vector<GeckoEntry>>*>(context)->emplace_back(entries, entries + count);
}

/// Of a sparse or a dense matrix.
template <class Matrix>
std::vector<GeckoEntry> entries_of(const Matrix& matrix) {
  std::vector<GeckoEntry> entries;
  for (auto each = matrix.begin_row_col(); each != matrix.end_row_col(); ++each) {
    if (const Complex value = *each; value != 0.0)
      entries.push_back({each.row(), each.col(), {value.real(), value.imag()}});
  }
  return entries;
}

inline GeckoPulse describe(const arma::mat& amplitudes, double dt) {
  return {sizeof(GeckoPulse), amplitudes.n_rows, amplitudes.n_cols, dt, amplitudes.memptr()};
}

}  // namespace detail
}  // namespace gecko::sdk
