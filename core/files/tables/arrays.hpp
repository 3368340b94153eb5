#pragma once

#include "core/files/tables/table.hpp"

namespace gecko::core {

/// One of the arrays that a format has found in a file. See GeckoArray.
struct NamedArray {
  std::string name, description, problem;
  bool relative = false, absolute = false;
  Matrix values = {};
  std::vector<std::string> words = {};
  std::vector<std::size_t> lines = {};

  /// All but the numbers, which are too many to encode.
  template <class Visit>
  void fields(Visit& f) {
    f("name", name)("description", description)("problem", problem)("relative", relative)("words", words);
    f("lines", lines)("rows", values.rows)("columns", values.columns)("complex", values.complex)("absolute",
                                                                                                 absolute);
  }
};

inline bool is_vector(const Matrix& matrix) { return matrix.rows == 1 || matrix.columns == 1; }

/// The array that is `wanted`, or else the only one that can be meant, with any times and names stored beside it.
/// Several vectors of one length are the columns.
Table table_of_arrays(std::vector<NamedArray> arrays, const std::string& file, const std::string& wanted);

/// For a path such as "pulse.csv:name".
[[noreturn]] void refuse_array_name(const std::string& file, const std::string& array);

}  // namespace gecko::core
