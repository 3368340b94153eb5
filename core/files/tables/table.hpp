#pragma once

#include <gecko/types.hpp>
#include <string>

#include "core/base/numbers.hpp"

namespace gecko::core {

/// The numbers in a file of any format.
struct Table {
  std::vector<std::string> header;  ///< empty if the file has none
  Matrix values;
  std::vector<std::size_t> lines;    ///< of each row; empty unless it is text
  std::string file = {};             ///< for messages
  bool header_may_be_prose = false;  ///< a title or a comment that happens to have a word for each column
  bool counts_rows = false;          ///< a text's first column is 0, 1, ... or 1, 2, ..., and alone has no points
  std::vector<std::string> preamble = {};        ///< every line above the numbers
  std::vector<double> times = {}, lengths = {};  ///< of the rows, where they are stored apart from them
  bool relative = false;                         ///< the values are shares of a full scale that the file lacks
  bool absolute = false;                         ///< they are Rabi frequencies in Hz, and the times are in s
  std::string origin = {};                       ///< such as `the array "pulse"`, for the summary
  std::string ambiguity = {};                    ///< if the columns are arrays of their own: how to choose one
  /// Names that are not the header: the words that begin the rows, or a list beside an array. Or why those are
  /// unread.
  std::vector<std::string> names = {};
  std::string unread_names = {};
  std::vector<std::vector<std::string>> word_lists = {};  ///< other words beside an array, which may be names
  std::vector<std::size_t> word_columns = {};             ///< of a text, which `values` leaves out
  std::vector<std::string> word_headings = {};            ///< and their headings, if it has a header
  std::string hint = {};                                  ///< ends any refusal

  [[nodiscard]] std::vector<double> column(std::size_t index) const { return real_parts(values.column(index)); }
  /// "pulse.csv:7: row 5", for a message.
  [[nodiscard]] std::string place(std::size_t row) const;
  /// These throw an InputError that has the place before the message, and the hint after it.
  [[noreturn]] void refuse(const std::string& message) const { throw InputError(file + ": " + message + hint); }
  [[noreturn]] void refuse_row(std::size_t row, const std::string& message) const {
    throw InputError(place(row) + " " + message + hint);
  }
};

/// What a table's user knows of its shape, which may settle a text that can be read in two ways. 0 is unknown.
struct Expected {
  std::size_t rows = 0, least_columns = 0;
};

/// The numbers in a text.
Table read_text(std::string_view bytes, const std::string& name, Expected expected = {});

/// A table keeps a large matrix from a sparse file as its entries. `name` is for messages.
void make_dense(Matrix& matrix, const std::string& name);

/// A line of the preamble as so many headings, without a comment mark. Every separator is tried, and one of them
/// `first`. Empty if it does not split that way.
std::vector<std::string> as_headings(std::string_view line, std::size_t columns, char first = ';');

/// Text as one CSV cell that no spreadsheet takes for a formula or a number. Reading undoes it.
std::string csv_text(std::string_view text);

}  // namespace gecko::core
