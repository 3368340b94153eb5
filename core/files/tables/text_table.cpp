// Tables as people save them: in any Unicode encoding, with commas, tabs, blanks, or semicolons and decimal commas,
// under a title or comments, with blank rows. A missing or non-finite cell is refused.
#include <fmt/format.h>

#include <algorithm>
#include <boost/algorithm/string/replace.hpp>
#include <span>

#include "core/base/text.hpp"
#include "core/files/tables/table.hpp"

namespace gecko::core {
namespace {

using Cells = std::vector<std::string>;

struct TextLine {
  std::size_t number;
  std::string_view text;
};

/// A spreadsheet's error in any language, such as #DIV/0!, #N/A or #WERT!, or the ### of a narrow column.
bool is_error_cell(std::string_view cell) {
  if (cell.size() < 3 || !cell.starts_with('#')) return false;
  if (cell == "#N/A" || cell == "#NV" || cell == "#N/D" || cell == "#N/B" || cell == "#NA") return true;
  return (cell.ends_with('!') || cell.ends_with('?')) &&
         std::ranges::none_of(cell, [](char letter) { return letter >= 'a' && letter <= 'z'; });
}

bool is_comment(std::string_view line) {
  line = trim(line);
  const std::size_t end = line.find_first_of(",;|\t ");
  const bool overflow = line.starts_with("###") && end == line.find_first_not_of('#') &&
                        end != std::string_view::npos && line[end] != ' ';
  return (line.starts_with('#') && !overflow && !is_error_cell(line.substr(0, end))) || line.starts_with('%') ||
         line.starts_with("//") || line.starts_with("```");
}

/// Splits as RFC 4180 does. The separator ' ' stands for any run of blanks.
Cells split_cells(std::string_view line, char separator) {
  if (separator == ' ') line = trim(line);
  Cells cells(1);
  bool quoted = false;
  for (std::size_t i = 0; i < line.size(); ++i) {
    const char letter = line[i];
    if (letter == '"' && quoted && i + 1 < line.size() && line[i + 1] == '"') {
      cells.back() += line[++i];
    } else if (letter == '"' && (quoted || trim(cells.back()).empty())) {
      quoted = !quoted;
    } else if (!quoted && (letter == separator || (separator == ' ' && letter == '\t'))) {
      if (separator != ' ' || !cells.back().empty()) cells.emplace_back();
    } else {
      cells.back() += letter;
    }
  }
  for (std::string& cell : cells) cell = std::string(trim(cell));
  while (!cells.empty() && cells.back().empty()) cells.pop_back();
  return cells;
}

/// NaN and infinity pass, so that they are refused by name rather than taken for a title.
std::optional<Complex> parse_cell(std::string cell) {
  if (cell.find('.') == std::string::npos) std::replace(cell.begin(), cell.end(), ',', '.');
  for (std::size_t at = 0; (at = cell.find("\u2212")) != std::string::npos;) cell.replace(at, 3, "-");
  if (const auto real = parse_decimal(cell)) return *real;
  // A real in brackets may be an accountant's negative, so only complex numbers may have them.
  const bool complex =
      cell.find_first_of("0123456789") != std::string::npos && cell.find_first_of("ij") != std::string::npos;
  return complex ? parse_complex(cell) : std::nullopt;
}

/// A number, or what programs write where one is missing.
bool stands_for_number(const std::string& cell) {
  const std::string word = lower_case(cell);
  return parse_cell(cell) || is_error_cell(cell) || cell == "NA" || word == "n/a" || word == "<na>" ||
         word == "null" || word == "none" || word == "missing" || word == "?" || word.starts_with("err:");
}

/// The separator is read off the last rows, where no title can mislead.
char find_separator(const std::vector<TextLine>& lines) {
  std::string sample;
  for (const bool with_words : {false, true}) {  // Every row may have a column of them.
    for (auto line = lines.rbegin(); line != lines.rend() && sample.size() < 400; ++line) {
      if (is_comment(line->text) ||
          (line->text.find_first_of("abcdfghklmopqrstuvwxyz") != std::string_view::npos) != with_words)
        continue;
      sample.append(trim(line->text)) += '\n';
    }
    if (!sample.empty()) break;
  }
  for (const char separator : {';', '\t', '|'}) {
    if (sample.find(separator) != std::string::npos) return separator;
  }
  if (sample.find(',') == std::string::npos) return sample.empty() ? ',' : ' ';
  // "0,5 1,5" has decimal commas; "0.5, 1.5" does not.
  const Cells cells = split_cells(std::string_view(sample).substr(0, sample.find('\n')), ',');
  const auto has_two_numbers = [](const std::string& cell) {
    const Cells words = split_cells(cell, ' ');
    return words.size() > 1 && parse_cell(words[0]) && parse_cell(words[1]);
  };
  return std::ranges::any_of(cells, has_two_numbers) ? ' ' : ',';
}

/// A row of data begins with a number, or is mostly numbers with something wrong in its first cell.
bool is_data(const Cells& cells, char separator) {
  const auto numbers = static_cast<std::size_t>(
      std::ranges::count_if(cells, [](const std::string& cell) { return parse_cell(cell).has_value(); }));
  if (numbers == 0) return false;
  return 2 * numbers > cells.size() || (separator != ' ' && (cells[0].empty() || parse_cell(cells[0])));
}

/// Undoes csv_text.
Cells without_guards(Cells cells) {
  for (std::string& cell : cells) {
    if (cell.starts_with('\'')) cell.erase(0, 1);
  }
  return cells;
}

/// The nearest line above the data is its header. A comment is one only if it has a cell for each column,
/// as numpy.savetxt writes it.
Cells find_header(const std::vector<TextLine>& above, char separator, std::size_t columns) {
  const auto plain =
      std::find_if(above.rbegin(), above.rend(), [](const TextLine& line) { return !is_comment(line.text); });
  if (above.empty()) return {};
  const bool comment = plain == above.rend();
  const std::string_view text = comment ? above.back().text : plain->text;
  if (comment || separator == ' ') return as_headings(text, columns);
  const Cells header = split_cells(text, separator);
  return header.size() == 1 ? as_headings(text, columns) : without_guards(header);
}

/// Which columns hold words in every row. Such a column is left out. Without a header only the first can, and it
/// may begin with the blank that pandas puts before the numbers of the columns.
std::vector<bool> remark_columns(const Cells& header, std::span<const TextLine> rows, char separator) {
  std::vector<bool> remarks(std::max<std::size_t>(header.size(), 1), rows.size() > 1 || header.empty());
  for (auto line = rows.begin(); line != rows.end() && std::ranges::count(remarks, true) > 0; ++line) {
    const Cells cells = split_cells(line->text, separator);
    for (std::size_t column = 0; column < remarks.size() && !is_comment(line->text); ++column) {
      const bool may_be_blank = header.empty() && line == rows.begin() && rows.size() > 1;
      if (column >= cells.size() || (cells[column].empty() && !may_be_blank) ||
          cells[column].find_first_of("0123456789+-.") == 0 || stands_for_number(cells[column]))
        remarks[column] = false;
    }
  }
  return remarks;
}

}  // namespace

std::string Table::place(const std::string& name, std::size_t row) const {
  return lines.empty() ? fmt::format("{}: row {}", name, row + 1)
                       : fmt::format("{}:{}: row {}", name, lines[row], row + 1);
}

std::vector<std::string> as_headings(std::string_view line, std::size_t columns) {
  line = trim(line);
  line.remove_prefix(std::min(line.find_first_not_of("#%/"), line.size()));
  for (const char separator : {';', '\t', ',', '|', ' '}) {
    Cells cells = split_cells(trim(line), separator);
    if (separator == ' ')
      std::erase_if(cells, [](const std::string& cell) { return cell.find_first_of("([") == 0; });  // Units.
    if (cells.size() == columns) return without_guards(cells);
  }
  return {};
}

Table read_text(std::string_view bytes, const std::string& name) {
  const std::string text = decode_text(bytes, name, true);
  std::vector<TextLine> lines;
  std::size_t number = 0;
  for (const std::string_view line : split(text, '\n')) {
    ++number;
    if (trim(line).find_first_not_of(",;\t\" ") != std::string_view::npos) lines.push_back({number, line});
  }
  const char separator = find_separator(lines);
  auto first = std::find_if(lines.begin(), lines.end(), [&](const TextLine& line) {
    return !is_comment(line.text) && is_data(split_cells(line.text, separator), separator);
  });
  if (first == lines.end()) throw InputError(name + ": there are no rows of numbers. Give one row for each slice.");

  Table table;
  const std::size_t first_width = split_cells(first->text, separator).size();
  // A line that is partly numbers is a damaged row, and must not pass for a title or a header. Only a line
  // without any, which is the header, ends the rows.
  for (auto line = first; line != lines.begin();) {
    if (is_comment((--line)->text)) continue;
    if (std::ranges::none_of(split_cells(line->text, separator), stands_for_number)) break;
    first = line;
  }
  table.header = find_header({lines.begin(), first}, separator, first_width);
  for (auto line = lines.begin(); line != first; ++line) table.preamble.emplace_back(line->text);
  table.header_may_be_prose =
      separator == ' ' || first_width == 1 ||
      std::all_of(lines.begin(), first, [](const TextLine& line) { return is_comment(line.text); });
  const std::size_t columns = table.header.empty() ? first_width : table.header.size();
  std::vector<bool> remarks = remark_columns(table.header, {first, lines.end()}, separator);
  remarks.resize(columns);
  std::vector<Complex> by_row;
  bool complex = false;
  for (auto line = first; line != lines.end(); ++line) {
    if (is_comment(line->text)) continue;
    table.lines.push_back(line->number);
    const auto refuse = [&](const std::string& cause) { table.refuse_row(name, table.lines.size() - 1, cause); };
    const Cells cells = split_cells(line->text, separator);
    if (cells.size() != columns) {
      refuse(fmt::format(
          "has {} cells, but the {} has {}. {}", cells.size(), table.header.empty() ? "first row" : "header",
          columns,
          cells.size() < columns
              ? "Fill in the missing cell, or remove the row; a title with a number in it needs a # before it."
              : "Remove the extra cells; with decimal commas, separate cells by semicolons."));
    }
    for (std::size_t column = 0; column < columns; ++column) {
      if (column == 0 && remarks[0]) table.names.push_back(cells[0]);
      if (remarks[column]) continue;
      const auto value = parse_cell(cells[column]);
      if (cells[column].empty()) refuse(fmt::format("is missing its cell in column {}. Fill it in.", column + 1));
      if (!value || !std::isfinite(value->real())) {
        refuse(
            fmt::format("has {} in column {}, which is not a finite number. Correct it, or begin the line with \"# "
                        "\" if it is a comment.",
                        in_quotes(cells[column]), column + 1));
      }
      by_row.push_back(*value);
      complex = complex || cells[column].find_first_of("ij") != std::string::npos;
    }
  }
  for (std::size_t column = remarks.size(); column-- > 0;) {
    if (remarks[column]) table.word_columns.push_back(column);
    if (remarks[column] && !table.header.empty())
      table.header.erase(table.header.begin() + static_cast<std::ptrdiff_t>(column));
  }
  table.values = from_rows(by_row, table.lines.size());
  table.values.complex = complex;
  return table;
}

std::string csv_text(std::string_view text) {
  std::string cell = printable(text);
  const std::string_view visible = trim(cell);
  if (visible.find_first_of("=+-@'") == 0 || stands_for_number(cell)) cell.insert(0, "'");
  if (cell.find_first_of(",;\"") == std::string::npos) return cell;
  return '"' + boost::replace_all_copy(cell, "\"", "\"\"") + '"';
}

}  // namespace gecko::core
