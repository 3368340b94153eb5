#pragma once

#include <algorithm>
#include <string>
#include <string_view>
#include <vector>

namespace gecko::core {

/// UTF-8 with \n line ends, from UTF-8, UTF-16 or UTF-32 with or without a byte-order mark. Bytes that are
/// none of these are read as Latin-1 if `allow_legacy`, and else refused with their line.
std::string decode_text(std::string_view bytes, const std::string& name, bool allow_legacy);

/// Whether decode_text would change nothing, since it is ASCII with \n line ends.
bool is_plain_text(std::string_view bytes);

std::string lower_case(std::string_view text);

/// Trimmed and in lower case, with u, pi and deg for their signs.
std::string plain_letters(std::string_view text);

inline bool is_one_of(std::string_view word, std::initializer_list<std::string_view> words) {
  return std::find(words.begin(), words.end(), word) != words.end();
}

/// Whether a byte of UTF-8 is not the first of its letter.
inline bool continues_letter(char byte) { return (static_cast<unsigned char>(byte) & 0xC0U) == 0x80; }

/// Without blanks at either end, no-break spaces included.
std::string_view trim(std::string_view text);

std::vector<std::string_view> split(std::string_view text, char separator);

/// Users' text in quotes for a message: shortened, with control characters made visible.
std::string in_quotes(std::string_view text);

/// The text in valid UTF-8 with control characters made visible, safe for a terminal.
std::string printable(std::string_view text);

/// "1.5 GiB"
std::string describe_bytes(double bytes);

/// "a, b and c", or with another last word.
std::string list_words(const std::vector<std::string>& words, std::string_view last = "and");

/// The index of the one choice that a word is a slip of the pen for, or else their count. A word that could name
/// another thing, as "x3" beside "x1" or "cswap" beside "swap", is no slip.
std::size_t nearest_choice(std::string_view word, const std::vector<std::string>& choices);

/// ` Did you mean "x"?` for that choice, or nothing.
std::string suggest(std::string_view word, const std::vector<std::string>& choices);

}  // namespace gecko::core
