#pragma once

#include <span>

#include "core/formats/table.hpp"

/// What the files of named arrays share.
namespace gecko::core {

/// Numbers, or words, or the reason why it is neither.
struct NamedArray {
  std::string name;
  Matrix values = {};
  std::vector<std::string> words = {};
  std::string problem = {};
};

/// The array that is `wanted`, or else the only one that can be meant, with any times and names stored beside it.
/// Several vectors of one length are the columns. A sparse matrix is made dense unless it is large.
Table table_of_arrays(std::vector<NamedArray> arrays, const std::string& file, const std::string& wanted);

/// A sparse matrix, which is made dense if it is a vector. Entries at one place add up. `name` is for messages.
Matrix scattered(double rows, double columns, std::span<const double> row_of, std::span<const double> column_of,
                 std::span<const Complex> entries, const std::string& name);

void make_dense(Matrix& matrix, const std::string& name);

/// The row or column of each of `count` entries, from where each row or column begins.
std::vector<double> uncompressed(std::span<const double> starts, std::size_t count, const std::string& name);

std::vector<double> real_parts(const Matrix& matrix);

/// Refuses a file whose arrays have so many entries, or take so many bytes, once they are expanded.
void require_expandable(double entries, double bytes, const std::string& name);

}  // namespace gecko::core
