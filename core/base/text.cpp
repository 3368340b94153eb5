#include "core/base/text.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <boost/endian/conversion.hpp>
#include <boost/locale/encoding_utf.hpp>
#include <gecko/types.hpp>
#include <numeric>
#include <utility>

namespace gecko::core {
namespace {

using namespace std::string_view_literals;
namespace utf = boost::locale::utf;

/// For bytes that begin with a byte-order mark.
template <class Unit>
std::string from_wide(std::string_view bytes) {
  if (bytes.size() % sizeof(Unit) != 0) throw boost::locale::conv::conversion_error();
  std::basic_string<Unit> units(bytes.size() / sizeof(Unit), 0);
  bytes.copy(reinterpret_cast<char*>(units.data()), bytes.size());
  if (units[0] != 0xFEFF)
    std::ranges::for_each(units, [](Unit& unit) { boost::endian::endian_reverse_inplace(unit); });
  return boost::locale::conv::utf_to_utf<char>(units, boost::locale::conv::stop);
}

/// The byte-order mark alone gives the encoding, and without one it is UTF-8.
std::string to_utf8(std::string_view bytes, const std::string& name) try {
  if (bytes.starts_with("\xFF\xFE\0\0"sv) || bytes.starts_with("\0\0\xFE\xFF"sv)) return from_wide<char32_t>(bytes);
  return bytes.starts_with("\xFF\xFE") || bytes.starts_with("\xFE\xFF") ? from_wide<char16_t>(bytes)
                                                                        : std::string(bytes);
} catch (const boost::locale::conv::conversion_error&) {
  throw InputError(name +
                   ": this looks like UTF-16 or UTF-32 text, but is damaged or cut short. Save it again as UTF-8.");
}

std::size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector<std::size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : a) {
    std::size_t diagonal = row[0]++;
    for (std::size_t j = 1; j <= b.size(); ++j) {
      diagonal =
          std::exchange(row[j], std::min({row[j] + 1, row[j - 1] + 1, diagonal + (letter == b[j - 1] ? 0 : 1)}));
    }
  }
  return row.back();
}

}  // namespace

std::string decode_text(std::string_view bytes, const std::string& name, bool allow_legacy) {
  const std::string raw = to_utf8(bytes, name);
  std::string text;
  text.reserve(raw.size());
  const auto refuse = [&](std::string_view cause) {
    return InputError(fmt::format("{}:{}: {}. Save the file as UTF-8 text.", name,
                                  1 + std::count(text.begin(), text.end(), '\n'), cause));
  };
  for (auto at = raw.begin(); at != raw.end();) {
    const auto first = at;
    utf::code_point letter = utf::utf_traits<char>::decode(at, raw.end());
    if (letter == utf::illegal || letter == utf::incomplete) {
      if (!allow_legacy) throw refuse("this line is in a legacy encoding, and which one cannot be told");
      letter = static_cast<unsigned char>(*first);
      at = first + 1;
    }
    if (letter == 0)
      throw refuse("there is a zero byte here, so this is not text, or is UTF-16 without its byte-order mark");
    const bool dropped = (letter == 0xFEFF && text.empty()) || (letter == '\r' && at != raw.end() && *at == '\n') ||
                         (letter == 0x1A && at == raw.end());
    if (!dropped) utf::utf_traits<char>::encode(letter == '\r' ? '\n' : letter, std::back_inserter(text));
  }
  return text;
}

std::string lower_case(std::string_view text) {
  std::string lower(text);
  for (char& letter : lower) {
    if (letter >= 'A' && letter <= 'Z') letter = static_cast<char>(letter - 'A' + 'a');
  }
  return lower;
}

std::string_view trim(std::string_view text) {
  for (std::size_t before = text.size() + 1; text.size() < before;) {
    before = text.size();
    for (const std::string_view blank : {" "sv, "\t"sv, "\xC2\xA0"sv}) {
      while (text.starts_with(blank)) text.remove_prefix(blank.size());
      while (text.ends_with(blank)) text.remove_suffix(blank.size());
    }
  }
  return text;
}

std::vector<std::string_view> split(std::string_view text, char separator) {
  std::vector<std::string_view> parts;
  for (std::size_t end = text.find(separator); end != std::string_view::npos; end = text.find(separator)) {
    parts.push_back(text.substr(0, end));
    text.remove_prefix(end + 1);
  }
  parts.push_back(text);
  return parts;
}

std::string printable(std::string_view text) {
  std::string shown;
  for (const char *at = text.data(), *end = at + text.size(); at != end;) {
    const char* next = at;
    const utf::code_point code = utf::utf_traits<char>::decode(next, end);
    if (code < 0x20 || (code >= 0x7F && code < 0xA0) || code == utf::illegal || code == utf::incomplete)
      shown += fmt::format("\\x{:02x}", static_cast<unsigned char>(*at++));
    else
      shown.append(std::exchange(at, next), next);
  }
  return shown;
}

std::string in_quotes(std::string_view text) {
  std::size_t keep = std::min<std::size_t>(text.size(), 80);
  while (keep > 0 && keep < text.size() && continues_letter(text[keep])) --keep;
  return '"' + printable(text.substr(0, keep)) + (keep < text.size() ? "...\"" : "\"");
}

std::string describe_bytes(double bytes) {
  constexpr std::array units{"bytes", "KiB", "MiB", "GiB", "TiB", "PiB"};
  std::size_t unit = 0;
  for (; bytes >= 1000 && unit + 1 < units.size(); ++unit) bytes /= 1024;
  return fmt::format("{:.3g} {}", bytes, units[unit]);
}

std::string list_words(const std::vector<std::string>& words, std::string_view last) {
  std::string text;
  for (std::size_t i = 0; i < words.size(); ++i) {
    if (i > 0) text += i + 1 == words.size() ? fmt::format(" {} ", last) : ", ";
    text += printable(words[i]);
  }
  return text;
}

std::size_t nearest_choice(std::string_view word, const std::vector<std::string>& choices) {
  const std::string typed = lower_case(word.substr(0, 100));
  std::size_t nearest = std::min<std::size_t>(3, typed.size() / 3 + 1) + 1, index = choices.size();
  for (std::size_t i = 0; i < choices.size(); ++i) {
    if (const std::size_t distance = edit_distance(typed, lower_case(choices[i])); distance < nearest) {
      nearest = distance;
      index = i;
    }
  }
  return index;
}

std::string suggest(std::string_view word, const std::vector<std::string>& choices) {
  const std::size_t index = nearest_choice(word, choices);
  return index < choices.size() ? " Did you mean " + in_quotes(choices[index]) + "?" : "";
}

}  // namespace gecko::core
