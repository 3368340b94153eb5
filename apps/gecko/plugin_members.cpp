// The SDK finds a struct's optional members by name, so a misspelt one compiles and is never called.
#include <fmt/format.h>

#include <map>

#include "apps/gecko/plugin_checks.hpp"
#include "core/base/limits.hpp"
#include "core/base/text.hpp"

namespace gecko::app {
namespace {

std::vector<std::string> words_of(const char* list) {
  std::vector<std::string> words;
  for (const std::string_view word : core::split(core::trim(list), ' ')) {
    if (!word.empty()) words.emplace_back(word);
  }
  return words;
}

/// The names that are declared, as functions or as constants, and never used.
std::vector<std::string> unused_names(std::string_view source) {
  std::map<std::string, int> uses;
  std::vector<std::string> declared;
  const auto in_name = [](char letter) {
    return std::isalnum(static_cast<unsigned char>(letter)) != 0 || letter == '_';
  };
  const auto past = [&](std::string_view mark, std::size_t from) {
    return std::min(source.find(mark, from), source.size()) + mark.size();
  };
  bool after_type = false;
  for (std::size_t at = 0; at < source.size();) {
    const std::string_view rest = source.substr(at);
    if (rest.starts_with("//") || rest.starts_with("/*")) {
      at = past(rest[1] == '/' ? "\n" : "*/", at);
    } else if (rest[0] == '"') {
      for (++at; at < source.size() && source[at] != '"';) at += source[at] == '\\' ? 2 : 1;
      ++at;
    } else if (in_name(rest[0])) {
      const std::string name(rest.begin(), std::ranges::find_if_not(rest, in_name));
      const std::string_view next = core::trim(rest.substr(name.size(), 4));
      if (++uses[name] == 1 && after_type && next.find_first_of("(=") == 0) declared.push_back(name);
      after_type = name != "return";
      at += name.size();
    } else {
      if (std::isspace(static_cast<unsigned char>(rest[0])) == 0)
        after_type = rest[0] == '>' && (at == 0 || source[at - 1] != '-');
      ++at;
    }
  }
  // These too stand between a word and a bracket.
  const auto keywords =
      words_of("alignas constexpr decltype for if noexcept operator requires sizeof switch while");
  std::erase_if(declared,
                [&](const std::string& name) { return uses[name] > 1 || std::ranges::count(keywords, name) > 0; });
  return declared;
}

}  // namespace

std::vector<PluginTest> member_checks(const core::Plugin& plugin) {
  const auto* members = plugin.extension<GeckoMembers>(GECKO_EXTENSION_MEMBERS);
  if (members == nullptr) return {};
  const std::vector<std::string> found = words_of(members->found), absent = words_of(members->absent);
  std::error_code error;
  const bool readable = fs::is_regular_file(members->source, error);
  const std::string title =
      fmt::format("its optional members are: {}{}", found.empty() ? "none" : core::list_words(found),
                  readable ? "" : " (its source is gone, so misspelt ones cannot be sought)");
  return {{title, [=] {
             if (!readable) return;
             for (const std::string& name :
                  unused_names(core::read_file(members->source, core::limits::pipeline_bytes))) {
               const std::string hint = core::suggest(name, absent);
               if (hint.empty() || std::ranges::count(found, name) > 0) continue;
               throw Error(
                   std::ranges::count(absent, name) > 0
                       ? fmt::format("`{}` is never called. Make it public, with the arguments that the docs give.",
                                     name)
                       : fmt::format("`{}` is never called.{}", name, hint));
             }
           }}};
}

}  // namespace gecko::app
