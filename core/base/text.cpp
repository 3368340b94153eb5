#include "core/base/text.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <boost/algorithm/string/replace.hpp>
#include <boost/endian/conversion.hpp>
#include <boost/locale/encoding_utf.hpp>
#include <gecko/types.hpp>
#include <numeric>
#include <optional>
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

/// How far a word is from a choice, if it may be a slip for it.
std::optional<std::size_t> slip_size(std::string typed, std::string choice) {
  for (std::string* word : {&typed, &choice})
    std::erase_if(*word = lower_case(*word), [](char letter) { return letter == '_' || letter == '-'; });
  if (typed == choice) return 0;
  const auto digits = [](std::string word) {
    return std::erase_if(word, [](char letter) { return letter < '0' || letter > '9'; }), word;
  };
  const std::size_t longer = std::max(typed.size(), choice.size()), distance = edit_distance(typed, choice);
  if (longer < 4 || choice.empty() || typed[0] != choice[0] || digits(typed) != digits(choice) || distance > 2)
    return std::nullopt;
  const auto [own, theirs] = std::ranges::mismatch(typed, choice);
  const auto extra = typed.size() > choice.size() ? own : theirs;
  const bool reordered = std::is_permutation(typed.begin(), typed.end(), choice.begin(), choice.end()),
             doubled = distance == 1 && typed.size() != choice.size() && extra[-1] == *extra &&
                       (own - typed.begin() > 1 || extra[1] == '.');
  // Names such as omega_q and q.Sx differ in their ends.
  const std::size_t stem = typed.size() - (typed.rfind('.') + 1);
  const bool long_enough = typed.size() != choice.size() && distance == 1
                               ? longer >= 5 && stem >= 4 && own - typed.begin() > 1
                               : stem >= 3 + 3 * distance && typed.back() == choice.back();
  return (reordered && stem >= 4) || doubled || long_enough ? std::optional(distance) : std::nullopt;
}

}  // namespace

bool is_plain_text(std::string_view bytes) {
  unsigned others = 0;  // Without a branch, so that the loop has vectors.
  for (const char byte : bytes)
    others |= static_cast<unsigned>(static_cast<signed char>(byte) < ' ' && byte != '\n' && byte != '\t');
  return others == 0;
}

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
    at = std::find_if(at, raw.end(), [](char byte) {
      return static_cast<signed char>(byte) < '\t' || byte == '\r' || byte == 0x1A;
    });
    text.append(first, at);  // ASCII, which is nearly all of a table.
    if (at != first) continue;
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

std::string plain_letters(std::string_view text) {
  std::string word = lower_case(trim(text));
  for (const auto& [sign, letters] :
       {std::pair("\u00B5", "u"), {"\u03BC", "u"}, {"\u03C0", "pi"}, {"\u00B0", "deg"}})
    boost::replace_all(word, sign, letters);
  return word;
}

std::string_view trim(std::string_view text) {
  const auto is_visible = [](char byte) { return static_cast<signed char>(byte) > ' '; };
  if (!text.empty() && is_visible(text.front()) && is_visible(text.back())) return text;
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
  std::size_t nearest = SIZE_MAX, index = choices.size();
  for (std::size_t i = 0; i < choices.size(); ++i) {
    const std::size_t size = slip_size(std::string(word.substr(0, 100)), choices[i]).value_or(SIZE_MAX);
    if (size < nearest) index = i;
    if (size == nearest && index < choices.size() && choices[i] != choices[index]) index = choices.size();
    nearest = std::min(nearest, size);
  }
  return index;
}

std::string suggest(std::string_view word, const std::vector<std::string>& choices) {
  const std::size_t index = nearest_choice(word, choices);
  return index < choices.size() ? " Did you mean " + in_quotes(choices[index]) + "?" : "";
}

}  // namespace gecko::core
