#include "core/formats/npy.hpp"

#include <fmt/format.h>

#include <bit>
#include <boost/locale/encoding_utf.hpp>
#include <charconv>
#include <cstdint>
#include <gecko/types.hpp>

#include "core/base/limits.hpp"
#include "core/base/text.hpp"
#include "core/formats/formats.hpp"

namespace gecko::core {
namespace {

constexpr std::string_view npy_magic = "\x93NUMPY";

std::uint64_t read_bits(std::string_view bytes, bool big_endian) {
  std::uint64_t bits = 0;
  for (std::size_t i = 0; i < bytes.size(); ++i) {
    bits = bits << 8U | static_cast<unsigned char>(bytes[big_endian ? i : bytes.size() - 1 - i]);
  }
  return bits;
}

void append_bits(std::string& bytes, std::uint64_t bits, std::size_t width) {
  for (std::size_t i = 0; i < width; ++i) bytes += static_cast<char>(bits >> (8 * i));
}

std::optional<std::size_t> parse_count(std::string_view text) {
  std::size_t count = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), count);
  return error == std::errc() && end == text.data() + text.size() ? std::optional(count) : std::nullopt;
}

/// What follows a key of the header, which is a Python dictionary.
std::string_view header_field(std::string_view header, std::string_view key) {
  const std::size_t colon = header.find(':', header.find(key));
  return colon == std::string_view::npos ? std::string_view() : trim(header.substr(colon + 1));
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

Element parse_element(std::string_view descr) {
  const std::size_t end = descr.find_first_of("'\"", 1);
  if (descr.empty() || descr[0] == '[' || end == std::string_view::npos || end < 4) return {};
  return {descr[2], parse_count(descr.substr(3, end - 3)).value_or(0), descr[1] == '>'};
}

/// Empty if it is malformed.
std::vector<std::size_t> parse_shape(std::string_view text) {
  const std::size_t end = text.find(')');
  if (!text.starts_with('(') || end == std::string_view::npos) return {};
  std::vector<std::size_t> shape;
  for (const std::string_view part : split(text.substr(1, end - 1), ',')) {
    if (!trim(part).empty()) shape.push_back(parse_count(trim(part)).value_or(0));
  }
  return shape.empty() ? std::vector<std::size_t>{1} : shape;
}

/// The header and the data.
std::pair<std::string_view, std::string_view> parts_of(std::string_view bytes, const std::string& name) {
  if (!is_npy(bytes) || bytes.size() < 12 || bytes[6] < 1 || bytes[6] > 3)
    throw InputError(name + ": this is not a .npy file of version 1 to 3. Save it with numpy.save.");
  const std::size_t start = bytes[6] == 1 ? 10 : 12;
  const std::size_t length = read_bits(bytes.substr(8, start - 8), false);
  if (length > bytes.size() - start)
    throw InputError(name + ": the .npy header is cut short. Save the file again.");
  return {bytes.substr(start, length), bytes.substr(start + length)};
}

std::string npy_header(const std::string& type, const std::string& shape) {
  std::string header = fmt::format("{{'descr': '{}', 'fortran_order': False, 'shape': ({}), }}", type, shape);
  header.append(63 - (header.size() + 10) % 64, ' ') += '\n';
  std::string bytes(npy_magic);
  append_bits(bytes, 1, 2);
  append_bits(bytes, header.size(), 2);
  return bytes + header;
}

}  // namespace

bool is_npy(std::string_view bytes) { return bytes.starts_with(npy_magic); }

Matrix parse_npy(std::string_view bytes, const std::string& name) {
  const auto refuse = [&](const std::string& cause) { return InputError(name + ": " + cause); };
  const auto [header, data] = parts_of(bytes, name);
  const Element element = parse_element(header_field(header, "descr"));
  if (!element.known()) throw refuse("the array does not hold plain numbers. Save it as float64 or complex128.");
  const std::vector<std::size_t> shape = parse_shape(header_field(header, "shape"));
  if (shape.empty() || shape.size() > 2) {
    throw refuse(fmt::format("the array has {} dimensions. Save one with 1 or 2.", shape.size()));
  }
  Matrix matrix{shape[0], shape.size() == 2 ? shape[1] : 1, {}, element.kind == 'c'};
  if (matrix.rows == 0 || matrix.columns == 0) throw refuse("the array is empty. Save one with values.");
  if (matrix.rows > data.size() / element.width / matrix.columns ||
      matrix.rows * matrix.columns * element.width != data.size()) {
    throw refuse(fmt::format("the header promises {} x {} values, but {} bytes follow. Save the file again.",
                             matrix.rows, matrix.columns, data.size()));
  }

  const bool column_major = header_field(header, "fortran_order").starts_with("True");
  matrix.entries.resize(matrix.rows * matrix.columns);
  for (std::size_t i = 0; i < matrix.entries.size(); ++i) {
    const std::size_t at = column_major ? i : i % matrix.columns * matrix.rows + i / matrix.columns;
    const Complex entry = matrix.entries[at] = element.read(data.substr(i * element.width, element.width));
    if (!std::isfinite(entry.real()) || !std::isfinite(entry.imag())) {
      throw refuse(fmt::format("row {}, column {} is NaN or infinite. Give it a finite value.",
                               at % matrix.rows + 1, at / matrix.rows + 1));
    }
  }
  return matrix;
}

std::string format_npy(std::span<const double> values, std::size_t rows, std::size_t columns) {
  std::string bytes = npy_header(
      "<f8", columns > 0 ? fmt::format("{}, {}", rows, columns) : (rows > 0 ? fmt::format("{},", rows) : ""));
  for (std::size_t row = 0; row < std::max<std::size_t>(rows, 1); ++row) {
    for (std::size_t column = 0; column < std::max<std::size_t>(columns, 1); ++column) {
      append_bits(bytes, std::bit_cast<std::uint64_t>(values[column * rows + row]), 8);
    }
  }
  return bytes;
}

std::size_t npy_entries(std::string_view bytes) try {
  const auto [header, data] = parts_of(bytes, "an array");
  const Element element = parse_element(header_field(header, "descr"));
  return element.known() ? data.size() / element.width : 1;
} catch (const InputError&) {
  return 1;
}

std::vector<std::string> parse_npy_words(std::string_view bytes) {
  const auto [header, data] = parts_of(bytes, "an array");
  const Element element = parse_element(header_field(header, "descr"));
  const std::size_t letter = element.kind == 'U' ? 4 : 1;
  std::vector<std::string> words;
  if ((element.kind != 'U' && element.kind != 'S') || element.width == 0 || element.width > data.size() / letter)
    return words;
  const std::size_t size = letter * element.width;
  for (std::size_t at = 0; at + size <= data.size() && words.size() <= limits::controls; at += size) {
    std::u32string word;
    for (std::size_t i = 0; i < size; i += letter)
      word += static_cast<char32_t>(read_bits(data.substr(at + i, letter), element.big_endian));
    words.push_back(boost::locale::conv::utf_to_utf<char>(word.c_str()));
  }
  return words;
}

std::string format_npy_words(const std::vector<std::string>& words) {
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

Format npy_format() {
  return {"npy", is_npy,
          [](std::string_view bytes, const std::string& name) {
            return Table{{}, parse_npy(bytes, name), {}};
          },
          [](Export& wanted) {
            return format_npy(wanted.pulse.amplitudes, wanted.pulse.slices, wanted.pulse.controls);
          }};
}

}  // namespace gecko::core
