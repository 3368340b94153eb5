// NumPy's .npy layout (numpy.lib.format), which .npz archives hold too.
#pragma once

#include <fmt/format.h>

#include <bit>
#include <boost/locale/encoding_utf.hpp>

#include "arrays.hpp"

namespace gecko::formats {

inline constexpr std::string_view npy_magic = "\x93NUMPY";

inline bool is_npy(std::string_view bytes) { return bytes.starts_with(npy_magic); }

inline std::string_view without_blanks(std::string_view text) {
  text.remove_prefix(std::min(text.find_first_not_of(" \t"), text.size()));
  return text.substr(0, text.find_last_not_of(" \t") + 1);
}

inline void append_bits(std::string& bytes, std::uint64_t bits, std::size_t width) {
  for (std::size_t i = 0; i < width; ++i) bytes += static_cast<char>(bits >> (8 * i));
}

inline std::optional<std::size_t> parse_count(std::string_view text) {
  std::size_t count = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), count);
  return error == std::errc() && end == text.data() + text.size() ? std::optional(count) : std::nullopt;
}

/// What follows a key of the header, which is a Python dictionary.
inline std::string_view header_field(std::string_view header, std::string_view key) {
  const std::size_t colon = header.find(':', header.find(key));
  return colon == std::string_view::npos ? std::string_view() : without_blanks(header.substr(colon + 1));
}

struct Element {
  char kind = 0;
  std::size_t width = 0;
  bool big_endian = false;

  [[nodiscard]] bool known() const {
    if (kind == 'i' || kind == 'u') return std::has_single_bit(width) && width <= 8;
    return (kind == 'f' && (width == 4 || width == 8)) || (kind == 'c' && (width == 8 || width == 16));
  }

  [[nodiscard]] double part(std::string_view bytes) const {
    const std::uint64_t bits = read_bits(bytes, big_endian);
    const std::size_t spare = 64 - 8 * bytes.size();
    if (kind == 'u') return static_cast<double>(bits);
    if (kind == 'i') return static_cast<double>(static_cast<std::int64_t>(bits << spare) >> spare);
    return bytes.size() == 4 ? std::bit_cast<float>(static_cast<std::uint32_t>(bits)) : std::bit_cast<double>(bits);
  }

  [[nodiscard]] Complex read(std::string_view bytes) const {
    return kind == 'c' ? Complex(part(bytes.substr(0, width / 2)), part(bytes.substr(width / 2))) : part(bytes);
  }
};

inline Element parse_element(std::string_view descr) {
  const std::size_t end = descr.find_first_of("'\"", 1);
  if (descr.empty() || descr[0] == '[' || end == std::string_view::npos || end < 4) return {};
  return {descr[2], parse_count(descr.substr(3, end - 3)).value_or(0), descr[1] == '>'};
}

/// Empty if it is malformed.
inline std::vector<std::size_t> parse_shape(std::string_view text) {
  const std::size_t end = text.find(')');
  if (!text.starts_with('(') || end == std::string_view::npos) return {};
  std::vector<std::size_t> shape;
  for (std::size_t at = 1, comma = 0; at < end; at = comma + 1) {
    comma = std::min(text.find(',', at), end);
    if (const std::string_view part = without_blanks(text.substr(at, comma - at)); !part.empty())
      shape.push_back(parse_count(part).value_or(0));
  }
  return shape.empty() ? std::vector<std::size_t>{1} : shape;
}

struct NpyParts {
  std::string_view header, data;
  Element element = parse_element(header_field(header, "descr"));
};

inline NpyParts parts_of(std::string_view bytes, const std::string& name) {
  if (!is_npy(bytes) || bytes.size() < 12 || bytes[6] < 1 || bytes[6] > 3)
    throw Refusal(name + ": this is not a .npy file of version 1 to 3. Save it with numpy.save.");
  const std::size_t start = bytes[6] == 1 ? 10 : 12;
  const std::size_t length = read_bits(bytes.substr(8, start - 8), false);
  if (length > bytes.size() - start) throw Refusal(name + ": the .npy header is cut short. Save the file again.");
  return {bytes.substr(start, length), bytes.substr(start + length)};
}

inline std::string npy_header(const std::string& type, const std::string& shape) {
  std::string header = fmt::format("{{'descr': '{}', 'fortran_order': False, 'shape': ({}), }}", type, shape);
  header.append(63 - (header.size() + 10) % 64, ' ') += '\n';
  std::string bytes(npy_magic);
  append_bits(bytes, 1, 2);
  append_bits(bytes, header.size(), 2);
  return bytes + header;
}

/// An array of one or two dimensions: integer, float or complex, in either byte and memory order. One dimension
/// gives a column. Entries that are not finite are refused with their row.
inline Array parse_npy(std::string_view bytes, const std::string& name) {
  const auto refuse = [&](const std::string& cause) { return Refusal(name + ": " + cause); };
  const auto [header, data, element] = parts_of(bytes, name);
  if (!element.known())
    throw refuse(
        "the array does not hold plain numbers. Save it as float64 or complex128, and named columns with "
        "numpy.savez.");
  const std::vector<std::size_t> shape = parse_shape(header_field(header, "shape"));
  if (shape.empty() || shape.size() > 2) {
    throw refuse(fmt::format("the array has {} dimensions. Save one with 1 or 2.", shape.size()));
  }
  const std::size_t rows = shape[0], columns = shape.size() == 2 ? shape[1] : 1;
  if (rows == 0 || columns == 0) throw refuse("the array is empty. Save one with values.");
  if (rows > data.size() / element.width / columns || rows * columns * element.width != data.size()) {
    throw refuse(fmt::format("the header promises {} x {} values, but {} bytes follow. Save the file again.", rows,
                             columns, data.size()));
  }

  const bool column_major = header_field(header, "fortran_order").starts_with("True");
  Array array("", arma::cx_mat(rows, columns));
  array.complex = element.kind == 'c';
  for (std::size_t i = 0; i < array.values.n_elem; ++i) {
    const std::size_t at = column_major ? i : i % columns * rows + i / columns;
    const Complex entry = array.values[at] = element.read(data.substr(i * element.width, element.width));
    if (!std::isfinite(entry.real()) || !std::isfinite(entry.imag())) {
      throw refuse(fmt::format("row {}, column {} is NaN or infinite. Give it a finite value.", at % rows + 1,
                               at / rows + 1));
    }
  }
  return array;
}

/// A float64 array of 2 dimensions, of 1 for a column, or of none for a single number.
inline std::string format_npy(const arma::mat& values, std::size_t dimensions = 2) {
  const std::array<std::string, 3> shapes{"", fmt::format("{},", values.n_rows),
                                          fmt::format("{}, {}", values.n_rows, values.n_cols)};
  std::string bytes = npy_header("<f8", shapes.at(dimensions));
  for (const double value : arma::mat(values.t())) append_bits(bytes, std::bit_cast<std::uint64_t>(value), 8);
  return bytes;
}

/// How many entries follow the header, or 1 if that cannot be told.
inline std::size_t npy_entries(std::string_view bytes) try {
  const auto [header, data, element] = parts_of(bytes, "an array");
  return element.known() ? data.size() / element.width : 1;
} catch (const Refusal&) {
  return 1;
}

/// The entries of an array of text. Empty for any other.
inline std::vector<std::string> parse_npy_words(std::string_view bytes) {
  constexpr std::size_t most_words = 1024;  // They can only name controls.
  const auto [header, data, element] = parts_of(bytes, "an array");
  const std::size_t letter = element.kind == 'U' ? 4 : 1;
  std::vector<std::string> words;
  if ((element.kind != 'U' && element.kind != 'S') || element.width == 0 || element.width > data.size() / letter)
    return words;
  const std::size_t size = letter * element.width;
  for (std::size_t at = 0; at + size <= data.size() && words.size() <= most_words; at += size) {
    std::u32string word;
    for (std::size_t i = 0; i < size; i += letter)
      word += static_cast<char32_t>(read_bits(data.substr(at + i, letter), element.big_endian));
    words.push_back(boost::locale::conv::utf_to_utf<char>(word.c_str()));
  }
  return words;
}

inline std::string format_npy_words(const std::vector<std::string>& words) {
  std::size_t width = 1;
  for (const std::string& word : words) width = std::max(width, word.size());
  std::string bytes = npy_header(fmt::format("<U{}", width), fmt::format("{},", words.size()));
  for (const std::string& word : words) {
    std::u32string letters = boost::locale::conv::utf_to_utf<char32_t>(word);
    letters.resize(width);
    for (const char32_t letter : letters) append_bits(bytes, letter, 4);
  }
  return bytes;
}

}  // namespace gecko::formats
