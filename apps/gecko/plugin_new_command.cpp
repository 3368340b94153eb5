#include <fmt/format.h>

#include <boost/algorithm/string/replace.hpp>

#include "apps/gecko/commands.hpp"
#include "core/base/limits.hpp"
#include "core/base/text.hpp"

namespace gecko::app {
namespace {

std::string for_shell(const std::string& word) {
  const bool plain = std::ranges::all_of(word, [](char letter) {
    return letter > 0 &&
           (std::isalnum(letter) != 0 || std::string_view("-_./").find(letter) != std::string_view::npos);
  });
  return plain ? word : "'" + boost::replace_all_copy(word, "'", "'\\''") + "'";
}

std::string for_cmake(std::string text) {
  for (const std::string mark : {"\\", "\"", "$"}) boost::replace_all(text, mark, "\\" + mark);
  return text;
}

}  // namespace

int plugin_new_command(const std::string& kind, const std::string& name, const fs::path& folder) {
  if (name.empty() || name.size() > 64 || name[0] < 'a' || name[0] > 'z' ||
      name.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789-_") != std::string::npos) {
    throw InputError(
        core::in_quotes(name) +
        " cannot name a plugin. Begin with a letter, and use up to 64 lower-case letters, digits, - and _.");
  }
  std::error_code error;
  if (fs::exists(folder) && !(fs::is_directory(folder) && fs::is_empty(folder)))
    throw InputError(folder.string() + ": there are files here already. Choose a new or empty folder.");
  if (fs::create_directories(folder, error); error)
    throw InputError(
        fmt::format("{}: the folder cannot be made: {}. Choose another.", folder.string(), error.message()));

  const fs::path prefix = core::installation_prefix();
  // A distribution's name must end in a letter or a digit.
  const std::string module = "gecko_" + boost::replace_all_copy(name, "-", "_") + "_plugin";
  const auto from_template = [&](const std::string& file) {
    std::string text = core::read_file(prefix / "share/gecko/templates" / file, core::limits::pipeline_bytes);
    boost::replace_all(text, "my-" + kind, name);
    boost::replace_all(text, "@NAME@", name);
    return boost::replace_all_copy(text, "@MODULE@", module);
  };
  core::write_files({{folder / "CMakeLists.txt", boost::replace_all_copy(from_template("project.cmake"), "@PREFIX@",
                                                                         for_cmake(prefix.string()))},
                     {folder / (name + ".cpp"), from_template(kind + ".cpp")},
                     {folder / "pyproject.toml", from_template("pyproject.toml.in")},
                     {folder / "pipeline.toml", from_template(kind + ".toml")}});
  fmt::print(
      "Wrote CMakeLists.txt, {1}.cpp, pipeline.toml and pyproject.toml. Build, test and run the {2}:\n\n"
      "  cd {0}\n  cmake -B build && cmake --build build\n  {3} plugin check build/{1}" GECKO_PLUGIN_SUFFIX
      "\n  {3} run "
      "pipeline.toml\n",
      for_shell(folder.string()), name, kind, for_shell((prefix / "bin/gecko").string()));
  if (kind == "format")
    fmt::print("  {0} export results/pipeline --format {1} --out pulse.{1}\n  {0} eval pipeline.toml pulse.{1}\n",
               for_shell((prefix / "bin/gecko").string()), name);
  fmt::print("\nTo install it beside the Python package, for every pipeline:\n\n  pip install .\n");
  return exit_status::ok;
}

}  // namespace gecko::app
