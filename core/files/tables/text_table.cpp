// Tables as people save them: with any separator and either decimal mark, under a title or comments, with blank
// rows.
#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "core/base/objections.hpp"
#include "core/base/text.hpp"
#include "core/base/threads.hpp"
#include "core/files/tables/cells.hpp"
#include "core/files/tables/table.hpp"

namespace gecko::core {
namespace {

bool is_whole(std::string_view cell) {
  cell.remove_prefix(cell.starts_with('-') ? 1 : 0);
  return !cell.empty() && std::ranges::all_of(cell, [](char letter) { return letter >= '0' && letter <= '9'; });
}

bool is_number(std::string_view cell) { return stands_for_number(cell) && parse_cell(cell); }

/// A remark, a file's name, a date or nothing. What else begins as a number does is a damaged one.
bool is_word(std::string_view cell) {
  const bool is_date = cell.find(':') != std::string_view::npos || std::ranges::count(cell, '/') == 2 ||
                       (std::ranges::count(cell, '-') == 2 && cell.size() == 10 && cell[4] == '-');
  if (is_date || cell.ends_with(".csv")) return !lower_case(cell).starts_with("err:");
  return cell.find_first_of("0123456789+-.") != 0 && !stands_for_number(cell);
}

class TextReader {
 public:
  TextReader(std::string_view text, const std::string& name, Expected expected) : expected_(expected) {
    table_.file = name;
    std::size_t number = 0;
    const std::vector<std::string_view> lines = split(text, '\n');
    rows_.reserve(lines.size());
    for (const std::string_view line : lines) {
      ++number;
      // pandas writes a lone missing value as two quotes.
      if (trim(line).find_first_not_of(",;\t\" ") != std::string_view::npos || line == "\"\"")
        rows_.push_back({number, without_comment(line)});
    }
  }

  Table read() {
    choose_separator();
    take_preamble();
    by_semicolons_ = separator_ == ';';
    if (separator_ == ',' && has_decimal_commas()) std::tie(separator_, width_) = std::pair(';', 1);
    find_header();
    if (table_.header.empty() && begins_with_numbering()) {
      table_.header = as_headings(rows_[0].text, cells(0).size(), separator_);
      rows_.erase(rows_.begin());
    }
    read_rows();
    return std::move(table_);
  }

 private:
  /// There is at least one. They last until the next call.
  const Cells& cells(std::size_t row) {
    split_cells(rows_[row].text, separator_, cells_);
    if (cells_.empty()) cells_.emplace_back();
    return cells_;
  }

  Complex first_cell(std::size_t row) { return parse_cell(cells(row)[0]).value_or(NAN); }

  /// The first that splits the last rows, where no title can mislead, into numbers and words. If those are damaged,
  /// it is the one that gives the most numbers.
  void choose_separator() {
    constexpr std::size_t sampled_rows = 8;
    std::pair<std::ptrdiff_t, char> best{0, ' '};
    for (const char candidate : {';', '\t', '|', ',', ' '}) {
      separator_ = candidate;
      std::ptrdiff_t numbers = 0;
      std::ptrdiff_t votes = 0;  // Lines of settings above a few rows may have a separator that those lack.
      bool is_clean = true;
      for (std::size_t row = rows_.size(), left = sampled_rows; row-- > 0 && left > 0;) {
        if (is_comment(rows_[row].text) || rows_[row].text.find_first_of("0123456789") == std::string_view::npos)
          continue;
        const std::ptrdiff_t own = std::ranges::count_if(cells(row), is_number);
        if (own == 0 && numbers > 0) break;  // a header or a title
        votes += rows_[row].text.find(candidate) != std::string_view::npos ? 1 : (left == sampled_rows ? -2 : -1);
        is_clean = is_clean && own + std::ranges::count_if(cells_, is_word) == std::ssize(cells_) && own > 0;
        numbers += own;
        --left;
      }
      const bool occurs = candidate == ' ' || votes > 0;
      if (occurs && is_clean && numbers > 0 && (candidate != ' ' || numbers >= best.first)) return;
      if (occurs && numbers > best.first) best = {numbers, candidate};
    }
    separator_ = best.second;
  }

  std::vector<bool> numbers_in(std::size_t row) {
    std::vector<bool> places;
    for (const std::string_view cell : cells(row)) places.push_back(is_number(cell));
    return places;
  }

  /// A row of data begins with a number, is mostly numbers, or has them where the last row has. Over an index,
  /// whole numbers are headings.
  bool is_data(std::size_t row) {
    const auto numbers = static_cast<std::size_t>(std::ranges::count_if(cells(row), is_number));
    if (numbers == 0 || is_comment(rows_[row].text)) return false;
    if (cells_[0].empty() && std::all_of(cells_.begin() + 1, cells_.end(), is_whole) && row + 1 < rows_.size())
      return cells(row + 1)[0].empty();
    return 2 * numbers > cells_.size() || (separator_ != ' ' && (cells_[0].empty() || is_number(cells_[0]))) ||
           numbers_in(row) == last_numbers_;
  }

  /// A line above the data that is partly numbers is a damaged row, and must not pass for a title.
  void take_preamble() {
    const auto last =
        std::find_if_not(rows_.rbegin(), rows_.rend(), [](const Row& row) { return is_comment(row.text); });
    if (last != rows_.rend()) last_numbers_ = numbers_in(static_cast<std::size_t>(rows_.rend() - last) - 1);
    std::size_t first = 0;
    while (first < rows_.size() && !is_data(first)) ++first;
    if (first == rows_.size()) table_.refuse("there are no rows of numbers. Check that this is the right file.");
    // A line without numbers, above the first that is like the last, is still the header.
    for (std::size_t row = first; row < rows_.size() && numbers_in(row) != last_numbers_; ++row) {
      if (row + 1 < rows_.size() && numbers_in(row + 1) == last_numbers_ && !is_comment(rows_[row].text) &&
          cells(row).size() > 1 && std::ranges::none_of(cells_, stands_for_number))
        first = row + 1;
    }
    width_ = cells(first).size();
    const bool has_index = !cells_[0].empty();
    for (std::size_t row = first; row-- > 0;) {
      if (is_comment(rows_[row].text)) continue;
      if (trim(rows_[row].text).ends_with(':')) break;
      const bool begins_as_data = stands_for_number(cells(row)[0]);
      // csv_text guards a name that looks like a number.
      const auto is_datum = [](std::string_view cell) {
        return !cell.starts_with('\'') && stands_for_number(cell);
      };
      if (!begins_as_data &&
          (cells_.size() != width_ || std::ranges::none_of(cells_, is_datum) ||
           (has_index && cells_[0].empty() && std::all_of(cells_.begin() + 1, cells_.end(), is_whole))))
        break;
      first = row;
    }
    if (trim(rows_[first].text).ends_with(" *"))
      table_.refuse(
          "the numbers have a common factor above them, as MATLAB displays them. Save them with writematrix.");
    for (std::size_t row = 0; row < first; ++row) table_.preamble.emplace_back(rows_[row].text);
    rows_.erase(rows_.begin(), rows_.begin() + static_cast<std::ptrdiff_t>(first));
    std::erase_if(rows_, [](const Row& row) { return is_comment(row.text); });
  }

  /// The nearest line above the data, or else the nearest comment, as numpy.savetxt writes it.
  [[nodiscard]] std::string_view line_above() const {
    const auto plain = std::find_if_not(table_.preamble.rbegin(), table_.preamble.rend(), is_comment);
    if (plain != table_.preamble.rend()) return *plain;
    return table_.preamble.empty() ? std::string_view() : table_.preamble.back();
  }

  /// Whether rows such as "0,25" are one column, and not two of whole numbers.
  bool has_decimal_commas() {
    bool proven = false, binary = true, counts = rows_.size() > 2;
    for (std::size_t row = 0; row < rows_.size(); ++row) {
      if (cells(row).size() > 2 || !is_whole(cells_[0]) || rows_[row].text.find('.') != std::string_view::npos ||
          !parse_cell(rows_[row].text))
        return false;
      const std::string_view fraction = cells_.size() == 2 ? cells_[1] : "";
      proven = proven || cells_[0] == "-0" || !is_whole(fraction) || (fraction.size() > 1 && fraction[0] == '0');
      binary = binary && cells_[0].size() == 1 && cells_[0] <= "1" && fraction.size() == 1 && fraction <= "1";
      counts = counts && cells_[0] == std::to_string(row);
    }
    split_cells(line_above(), ',', cells_);
    if (!proven && line_above().ends_with(',')) return false;
    if (cells_.size() == 2 && (!proven || !is_comment(line_above()))) return false;
    if (proven || expected_.least_columns > 0)
      return proven || (expected_.least_columns == 1 && (!counts || !cells_.empty()));
    if (rows_.size() == 2 || binary) return false;
    if (cells_.empty())
      doubt(
          "may be one number with a decimal comma, or two whole numbers. Put a header with a name for each column "
          "above it.");
    return !cells_.empty();
  }

  void doubt(const std::string& cause) const {
    Objections::add_or_throw(fmt::format("{}:{}: row 1 {}", table_.file, rows_[0].number, cause));
  }

  void find_header() {
    const std::string_view line = line_above();
    split_cells(line, separator_, cells_);
    const std::size_t headings = cells_.size();
    table_.header_may_be_prose = separator_ == ' ' || headings < 2 || is_comment(line);
    // R and pandas give the index no heading.
    if (!is_comment(line) && headings + 1 == width_ && rows_.size() > 1 && is_whole(cells(1)[0]) &&
        first_cell(1) == first_cell(0) + 1.0 && as_headings(line, width_).empty()) {
      table_.header = as_headings(line, headings, separator_);
      table_.header.insert(table_.header.begin(), "");
      return;
    }
    table_.header = as_headings(line, table_.header_may_be_prose ? width_ : headings, separator_);
    if (!table_.header.empty()) width_ = table_.header.size();
  }

  /// Whether the first row is 0, 1, ..., as pandas heads columns without names. It writes every real with a point.
  bool begins_with_numbering() {
    for (std::size_t column = 0; column < width_; ++column) {
      if (cells(0).size() != width_ || cells_[column] != std::to_string(column)) return false;
    }
    std::vector<std::size_t> pointed(width_);
    bool proven = false;
    for (std::size_t row = 1; row < rows_.size() && cells(row).size() == width_; ++row) {
      for (std::size_t column = 0; column < width_; ++column) pointed[column] += is_whole(cells_[column]) ? 0 : 1;
      proven = proven || std::ranges::any_of(cells_, [](auto cell) { return cell.ends_with(".0"); });
    }
    const std::size_t rest = rows_.size() - 1;
    if (std::ranges::max(pointed) == 0 || expected_.rows == rows_.size() ||
        std::ranges::any_of(pointed, [&](std::size_t count) { return count > 0 && count < rest; }) ||
        (expected_.least_columns == 0 && rows_.size() == width_))
      return false;
    const bool on_grid = rest > 1 && std::abs(first_cell(2) - 2.0 * first_cell(1)) < 1e-4 * std::abs(first_cell(1));
    if (proven || (!on_grid && ((width_ > 1 && rest > 2) || expected_.rows == rest))) return true;
    doubt(
        "may be data, or the header that pandas gives to columns without names. If it is data, put a header above "
        "it. If not, name the columns in its place.");
    return false;
  }

  /// Those that hold no number in any row. Without a header, only the first can have words.
  std::vector<bool> word_columns() {
    std::vector<bool> words(width_, rows_.size() > 1 || table_.header.empty());
    for (std::size_t row = 0; row < rows_.size() && std::ranges::count(words, true) > 0; ++row) {
      for (std::size_t column = 0, count = std::min(cells(row).size(), width_); column < count; ++column) {
        if (words[column] && !cells_[column].empty())
          words[column] = (column == 0 || !table_.header.empty()) && is_word(cells_[column]);
      }
    }
    return words;
  }

  void read_rows() {
    const std::vector<bool> words = word_columns();
    Matrix& values = table_.values = {rows_.size(), static_cast<std::size_t>(std::ranges::count(words, false)), {}};
    if (values.columns == 0) table_.refuse("there is no column of numbers. Check that this is the right file.");
    const auto needed = static_cast<std::size_t>(words.rend() - std::find(words.rbegin(), words.rend(), false));
    for (std::size_t row = 0; row < rows_.size(); ++row) {
      table_.lines.push_back(rows_[row].number);
      // Memory is taken only for a table whose text could fill it.
      if (rows_[row].text.size() + 1 < needed) refuse_width(row, cells(row).size());
    }
    values.entries.resize(values.rows * values.columns);
    const auto fill = [&](std::size_t first, std::size_t end, Spelling& spelling) {
      Cells own;
      for (std::size_t row = first; row < std::min(end, values.rows); ++row) {
        split_cells(rows_[row].text, separator_, own);
        if (own.size() < needed || own.size() > width_) refuse_width(row, own.size());
        for (std::size_t column = 0, kept = 0; column < needed; ++column) {
          if (!words[column])
            values.entries[kept++ * values.rows + row] = number_in(own[column], row, column, spelling);
        }
      }
    };
    constexpr std::size_t block = 8192;  // The first tells the decimal mark to the others.
    Spelling first;
    fill(0, block, first);
    std::vector<Spelling> others((values.rows - 1) / block, first);
    parallel_for(others.size(), [&](std::size_t n) {
      Spelling own = first;
      fill((n + 1) * block, (n + 2) * block, own);
      others[n] = own;
    });
    if (first.mark == ',' && !by_semicolons_ && !first.decimal && std::ranges::none_of(others, &Spelling::decimal))
      doubt(
          "or another has a comma before three digits, which may mark decimals or thousands. Save the file with "
          "decimal points, and no mark for thousands.");
    values.complex = first.complex || std::ranges::any_of(others, &Spelling::complex);
    table_.counts_rows = values.rows > 2 && !words[0] && first.mark != 0 && is_one_of(cells(0)[0], {"0", "1"});
    for (std::size_t row = 0; row < values.rows && (words[0] || table_.counts_rows); ++row) {
      if (words[0] && !cells(row)[0].empty()) table_.names.emplace_back(cells_[0]);
      table_.counts_rows = table_.counts_rows &&
                           values.entries[row] - values.entries[0] == static_cast<double>(row) &&
                           is_whole(cells(row)[0]);
    }
    for (std::size_t column = width_; column-- > 0;) {
      if (words[column]) table_.word_columns.push_back(column);
      if (!words[column] || table_.header.empty()) continue;
      table_.word_headings.push_back(table_.header[column]);
      table_.header.erase(table_.header.begin() + static_cast<std::ptrdiff_t>(column));
    }
  }

  [[noreturn]] void refuse_width(std::size_t row, std::size_t count) const {
    table_.refuse_row(
        row,
        fmt::format(
            "has {} cells, but the {} has {}. {}", count, table_.header.empty() ? "first row" : "header", width_,
            count < width_
                ? "Fill in the missing cell, or remove the row; a title with a number in it needs a # before it."
                : "Remove the extra cells; with decimal commas, separate cells by semicolons."));
  }

  /// How the cells so far are written.
  struct Spelling {
    char mark = 0;
    bool complex = false, decimal = false;  ///< the second: some mark cannot be one for thousands
  };

  Complex number_in(std::string_view cell, std::size_t row, std::size_t column, Spelling& spelling) const {
    if (cell.empty())
      table_.refuse_row(row, fmt::format("is missing its cell in column {}. Fill it in.", column + 1));
    const auto refuse = [&](const char* cause) {
      table_.refuse_row(row, fmt::format("has {} in column {}, which {}", in_quotes(cell), column + 1, cause));
    };
    const Complex value = parse_cell(cell).value_or(NAN);
    if (!std::isfinite(value.real()) || !std::isfinite(value.imag()))
      refuse("is not a finite number. Correct it, or begin the line with \"# \" if it is a comment.");
    const bool complex = value.imag() != 0 || cell.back() > '9' || cell.back() == ')';
    spelling.complex = spelling.complex || complex;
    const auto* mark = std::ranges::find_if(cell, [](char letter) { return letter == '.' || letter == ','; });
    if (mark != cell.end() && !spelling.decimal)
      spelling.decimal =
          *mark == '.' || cell.end() - mark != 4 || mark - cell.begin() > 4 || std::abs(value.real()) < 1;
    if (mark != cell.end() && !complex && std::exchange(spelling.mark, *mark) == '.' + ',' - *mark)
      refuse("has another decimal mark than the cells before. Use one mark, and none for thousands.");
    return value;
  }

  struct Row {
    std::size_t number;
    std::string_view text;
  };
  std::vector<Row> rows_;
  Expected expected_;
  Table table_;
  Cells cells_;
  std::vector<bool> last_numbers_;
  std::size_t width_ = 0;
  char separator_ = ' ';
  bool by_semicolons_ = false;
};

}  // namespace

std::string Table::place(std::size_t row) const {
  return lines.empty() ? fmt::format("{}: row {}", file, row + 1)
                       : fmt::format("{}:{}: row {}", file, lines[row], row + 1);
}

Table read_text(std::string_view bytes, const std::string& name, Expected expected) {
  if (is_plain_text(bytes)) return TextReader(bytes, name, expected).read();
  return TextReader(decode_text(bytes, name, true), name, expected).read();
}

}  // namespace gecko::core
