#include "core/files/tables/cells.hpp"

#include <algorithm>
#include <boost/algorithm/string/replace.hpp>

#include "core/base/text.hpp"
#include "core/files/tables/table.hpp"

namespace gecko::core {
namespace {

constexpr std::size_t nowhere = std::string_view::npos;

/// A spreadsheet's error in any language, such as #DIV/0!, #N/A or #WERT!, or the ### of a narrow column.
bool is_error_cell(std::string_view cell) {
  if (cell.size() < 3 || !cell.starts_with('#')) return false;
  if (is_one_of(cell, {"#N/A", "#NV", "#N/D", "#N/B", "#NA"})) return true;
  return (cell.ends_with('!') || cell.ends_with('?')) &&
         std::ranges::none_of(cell, [](char letter) { return letter >= 'a' && letter <= 'z'; });
}

}  // namespace

bool is_comment(std::string_view line) {
  if (line = trim(line); !line.starts_with('#'))
    return line.starts_with('%') || line.starts_with("//") || line.starts_with("```");
  const std::size_t end = line.find_first_of(",;|\t ");
  const bool overflow =
      line.starts_with("###") && end == line.find_first_not_of('#') && end != nowhere && line[end] != ' ';
  return !overflow && !is_error_cell(line.substr(0, end));
}

std::string_view without_comment(std::string_view line) {
  const std::size_t mark = std::min({line.find('#'), line.find("//"), line.find(" % ")});
  const bool follows_number = mark != nowhere && trim(line).find_first_of("0123456789+-.(") == 0;
  return follows_number && is_comment(line.substr(mark)) ? line.substr(0, mark) : line;
}

void split_cells(std::string_view line, char separator, Cells& cells) {
  const bool by_blanks = separator == ' ';
  cells.clear();
  for (std::size_t begin = 0, at = 0; begin < line.size(); begin = ++at) {
    while (at < line.size() && line[at] == ' ') ++at;
    if (at < line.size() && line[at] == '(' && line.find(')', at) < line.find('(', at + 1)) at = line.find(')', at);
    const bool has_quotes = at < line.size() && line[at] == '"';
    if (!has_quotes && !by_blanks) at = std::min(line.find(separator, at), line.size());
    for (bool quoted = false; at < line.size(); ++at) {
      if (line[at] == '"' && has_quotes) quoted = !quoted;
      if (quoted || (line[at] != separator && !(by_blanks && line[at] == '\t'))) continue;
      if (!by_blanks || !is_one_of(line.substr(at, 3), {" + ", " - "})) break;
      at += 2;
    }
    std::string_view cell = trim(line.substr(begin, at - begin));
    if (has_quotes) cell = trim(cell.substr(1, cell.size() - (cell.ends_with('"') ? 2 : 1)));
    if (!by_blanks || has_quotes || !cell.empty()) cells.push_back(cell);
  }
  while (!cells.empty() && cells.back().empty()) cells.pop_back();
}

std::optional<Complex> parse_cell(std::string_view cell) {
  if (const auto real = parse_decimal(cell)) return *real;
  if (const std::size_t comma = cell.find(','); cell.starts_with('(') && cell.ends_with(')') && comma != nowhere) {
    const auto real = parse_decimal(cell.substr(1, comma - 1)),
               imaginary = parse_decimal(cell.substr(comma + 1, cell.size() - comma - 2));
    if (real && imaginary) return Complex(*real, *imaginary);
  }
  const bool percent = cell.ends_with('%');
  std::string text(cell.substr(0, cell.size() - (percent ? 1 : 0)));
  for (char& letter : text) letter = letter == ',' ? '.' : (letter == 'D' || letter == 'd' ? 'e' : letter);
  if (const auto real = parse_decimal(text))
    return percent ? parse_decimal(text + "e-2").value_or(*real / 100) : *real;
  for (const auto& [theirs, ours] : {std::pair("\u2212", "-"), {"*^", "e"}, {"im", "i"}, {"I", "i"}})
    boost::replace_all(text, theirs, ours);
  if (percent) return std::nullopt;
  // A real in brackets may be an accountant's negative, so only complex numbers may have them.
  return text.starts_with('(') && text.find_first_of("ij") == nowhere ? std::nullopt : parse_complex(text);
}

bool stands_for_number(std::string_view cell) {
  const std::string word = lower_case(cell);
  if (word.find_first_of("0123456789") == nowhere) {
    return parse_decimal(cell) || is_error_cell(cell) || cell == "NA" ||
           is_one_of(word, {"n/a", "<na>", "null", "none", "missing", "?"});
  }
  const auto strangers = std::ranges::count_if(word, [](char letter) {
    return !continues_letter(letter) && std::string_view("0123456789.,+-e").find(letter) == nowhere;
  });
  const bool is_name = word[0] >= 'a' && word[0] <= 'z' && word.find_first_of(".,") == nowhere;
  return parse_cell(cell) || is_error_cell(cell) || word.starts_with("err:") || (strangers <= 1 && !is_name);
}

std::vector<std::string> as_headings(std::string_view line, std::size_t columns, char first) {
  if (is_comment(line)) line = trim(line.substr(std::min(line.find_first_not_of("#%/ \t"), line.size())));
  for (const char separator : {first, ';', '\t', ',', '|', ' '}) {
    Cells cells;
    split_cells(line, separator, cells);
    std::vector<std::string> headings;
    for (const std::string_view cell : cells) {
      if (separator == ' ' && !headings.empty() && cell.find_first_of("([") == 0)  // A unit.
        headings.back() += " " + std::string(cell);
      else if (separator != '|' || !cell.empty())  // This undoes csv_text.
        headings.push_back(
            boost::replace_all_copy(std::string(cell.substr(cell.starts_with('\'') ? 1 : 0)), "\"\"", "\""));
    }
    if (headings.size() == columns) return headings;
  }
  return {};
}

std::string csv_text(std::string_view text) {
  std::string cell = printable(text);
  if (trim(cell).find_first_of("=+-@'") == 0 || stands_for_number(cell)) cell.insert(0, "'");
  if (cell.find_first_of(",;\"") == nowhere && !cell.starts_with('(')) return cell;
  return '"' + boost::replace_all_copy(cell, "\"", "\"\"") + '"';
}

}  // namespace gecko::core
