#include "core/base/numbers.hpp"

#include <fast_float/fast_float.h>

#include <algorithm>

#include "core/base/text.hpp"

namespace gecko::core {
namespace {

/// Removes a leading sign, the typographic minus included, and returns it as 1 or -1.
double take_sign(std::string_view& text) {
  const char first = text.empty() ? '0' : text[0];
  const std::size_t length =
      first == '+' || first == '-' ? 1 : (first == '\xE2' && text.starts_with("\u2212") ? 3 : 0);
  text.remove_prefix(length);
  return length == 0 || first == '+' ? 1 : -1;
}

/// A finite decimal, whose sign may stand apart.
std::optional<double> parse_part(std::string_view text) {
  text = trim(text);
  const double sign = take_sign(text);
  text = trim(text);
  const auto number = text.starts_with('-') || text.starts_with('+') ? std::nullopt : parse_decimal(text);
  return number && std::isfinite(*number) ? std::optional(sign * *number) : std::nullopt;
}

}  // namespace

Matrix from_rows(const std::vector<Complex>& entries, std::size_t rows) {
  Matrix matrix{rows, entries.size() / rows, entries};
  for (std::size_t i = 0; i < entries.size(); ++i)
    matrix.entries[i % matrix.columns * rows + i / matrix.columns] = entries[i];
  return matrix;
}

std::vector<double> real_parts(std::span<const Complex> entries) {
  std::vector<double> parts(entries.size());
  std::ranges::transform(entries, parts.begin(), [](Complex entry) { return entry.real(); });
  return parts;
}

std::optional<double> parse_decimal(std::string_view text) {
  text = trim(text);
  const double sign = take_sign(text);
  if (text.empty() || text.front() == '-') return std::nullopt;
  double number = 0;
  // libc++ has no std::from_chars for doubles before version 20.
  const auto [end, error] = fast_float::from_chars(text.data(), text.data() + text.size(), number);
  if (error != std::errc() || end != text.data() + text.size()) return std::nullopt;
  // Before version 5, fast_float rounds a number that is out of range to 0 or infinity, and gives no error.
  if ((number == 0 || std::isinf(number)) && text.find_first_of("123456789") < text.find_first_of("eE"))
    return std::nullopt;
  return sign * number;
}

std::optional<Complex> parse_complex(std::string_view text) {
  text = trim(text);
  if (text.size() >= 2 && text.front() == '(' && text.back() == ')') text = trim(text.substr(1, text.size() - 2));
  if (const auto real = parse_part(text)) return Complex(*real, 0);
  if (!text.ends_with('i') && !text.ends_with('j')) return std::nullopt;
  text = trim(text.substr(0, text.size() - 1));
  if (text.ends_with('*')) text.remove_suffix(1);

  // The imaginary part begins at the last sign that does not belong to an exponent.
  std::size_t begin = 0;
  for (std::size_t i = 1; i < text.size(); ++i) {
    const bool sign = text[i] == '+' || text[i] == '-';
    if (sign && std::string_view("eE").find(text[i - 1]) == std::string_view::npos) begin = i;
  }
  const std::string part(trim(text.substr(begin)));
  const auto imaginary = parse_part(part.empty() || part == "+" || part == "-" ? part + "1" : part);
  const auto real = begin == 0 ? std::optional(0.0) : parse_part(text.substr(0, begin));
  return real && imaginary ? std::optional(Complex(*real, *imaginary)) : std::nullopt;
}

}  // namespace gecko::core
