// `gecko plugins` and `gecko reference`, which print what plugins and the pipeline declare.
#include <fmt/format.h>

#include "apps/gecko/commands.hpp"
#include "core/base/text.hpp"
#include "core/pipeline/tables.hpp"

namespace gecko::app {
namespace {

struct KeyRow {
  std::string name, type, fallback, help;
};

std::string describe_type(const core::Parameter& key) {
  static const std::vector<std::string> names{"any",   "boolean", "integer", "real",          "string", "list",
                                              "table", "matrix",  "path",    "control names", "any"};
  std::vector<std::string> quoted;
  std::transform(key.choices.begin(), key.choices.end(), std::back_inserter(quoted), core::in_quotes);
  std::string text = key.choices.empty() || key.type == GECKO_TYPE_MATRIX
                         ? names.at(static_cast<std::size_t>(key.type))
                         : core::list_words(quoted, "or");
  if (key.has(GECKO_PARAMETER_OR_NAME)) text += " or name";
  if (key.has(GECKO_PARAMETER_OR_FORMULA)) text += " or formula";
  if (key.has(GECKO_PARAMETER_AT_LEAST)) text += fmt::format(" >= {}", key.minimum);
  if (key.has(GECKO_PARAMETER_ABOVE)) text += fmt::format(" > {}", key.minimum);
  if (key.has(GECKO_PARAMETER_AT_MOST)) text += fmt::format(", <= {}", key.maximum);
  if (key.has(GECKO_PARAMETER_LIST)) text = "list of " + text;
  return key.has(GECKO_PARAMETER_BY_NAME) ? "table of " + text : text;
}

std::vector<KeyRow> key_rows(const core::Schema& schema, const std::string& prefix = "") {
  std::vector<KeyRow> rows;
  for (const core::Parameter& key : schema) {
    std::string fallback = key.type == GECKO_TYPE_CONTROLS ? "all" : key.default_value;
    if (key.has(GECKO_PARAMETER_REQUIRED)) fallback = "required";
    rows.push_back({prefix + key.name, describe_type(key), fallback, key.help});
    const std::string inner = prefix + key.name + (key.has(GECKO_PARAMETER_LIST) ? ".N." : ".");
    std::ranges::move(key_rows(key.fields, inner), std::back_inserter(rows));
  }
  return rows;
}

void print_plugin(const core::Plugin& plugin) {
  fmt::print("{} ({}, version {})\n{}\n{}\n\n", plugin.name, core::kind_name(plugin.kind),
             core::printable(plugin.version), core::printable(plugin.summary), plugin.file.string());
  if (plugin.schema.empty()) fmt::print("It has no parameters.\n");
  for (const KeyRow& row : key_rows(plugin.schema)) {
    const std::string fallback =
        row.fallback.empty() ? "optional" : (row.fallback == "required" ? "" : "default ") + row.fallback;
    fmt::print("{} ({}; {})\n    {}\n", row.name, row.type, fallback, core::printable(row.help));
  }
  if (!plugin.example.empty()) fmt::print("\nFor example:\n{}\n", plugin.example);
}

void print_table(const std::string& heading, const std::string& summary, const core::Schema& schema) {
  fmt::print("\n### {}\n", heading);
  if (!summary.empty()) fmt::print("\n{}\n", summary);
  if (!schema.empty()) fmt::print("\n| key | type | default | meaning |\n|---|---|---|---|\n");
  for (const KeyRow& row : key_rows(schema))
    fmt::print("| `{}` | {} | {} | {} |\n", row.name, row.type, row.fallback, row.help);
}

}  // namespace

int plugins_command(const std::string& name, const std::vector<std::string>& folders) {
  core::Registry registry({folders.begin(), folders.end()});
  if (!name.empty()) {
    print_plugin(*registry.find(name, 0, {}));
    return exit_status::ok;
  }
  std::vector<core::Registry::Entry> entries = registry.survey();
  std::ranges::stable_sort(entries, {}, [](const core::Registry::Entry& entry) {
    return std::tuple(!entry.problem.empty(), entry.kind, entry.name);
  });
  for (const auto& entry : entries) {
    if (!entry.problem.empty()) {
      fmt::print("unusable: {}\n", entry.problem);
      continue;
    }
    fmt::print("{:<8} {:<10} {}\n{:20}{}\n", core::kind_name(entry.kind), entry.name,
               core::printable(entry.summary), "", core::printable(entry.file.string()));
    const auto is_namesake = [&](const core::Registry::Entry& other) {
      return other.name == entry.name && (other.kind == GECKO_KIND_FORMAT) == (entry.kind == GECKO_KIND_FORMAT);
    };
    if (std::ranges::count_if(entries, is_namesake) > 1) {
      fmt::print("{:20}Two plugins have this name. The earlier folder wins; within one folder, remove one.\n", "");
    }
  }
  fmt::print("\nSearched, in this order (a pipeline's plugin_path comes first):\n");
  for (const fs::path& folder : registry.folders()) fmt::print("  {}\n", core::printable(folder.string()));
  return exit_status::ok;
}

int reference_command() {
  namespace keys = core::keys;
  fmt::print(
      "# Reference\n\nEvery key of a pipeline and every parameter of a plugin. `gecko reference` writes this "
      "page.\n\n## Pipeline\n");
  print_table("Top level", "", keys::top());
  print_table("[target]", "", keys::target());
  print_table("[pulse]", "", keys::pulse());
  print_table("[line]", "", keys::line());
  for (const core::StageKind& kind : core::stage_kinds())
    print_table("[[stage]] of kind " + kind.name, "", kind.keys);
  print_table("An objective", "", core::objective_keys());
  print_table("[ensemble]", "", keys::ensemble());
  print_table("[family]", "", keys::family());

  core::Registry registry;
  const auto entries = registry.survey();
  for (const auto& [kind, heading] : {std::pair(GECKO_KIND_MODEL, "Models"),
                                      {GECKO_KIND_SOLVER, "Solvers"},
                                      {GECKO_KIND_QUALITY, "Qualities"},
                                      {GECKO_KIND_FORMAT, "Formats"}}) {
    fmt::print("\n## {}\n", heading);
    for (const auto& entry : entries) {
      if (entry.kind != kind) continue;
      const core::Plugin plugin = core::Plugin::load(entry.file);
      const std::string budget =
          kind == GECKO_KIND_SOLVER
              ? fmt::format(" By default {} iterations.", plugin.functions<GeckoSolver>().default_iterations)
              : "";
      print_table(plugin.name, plugin.summary + budget, plugin.schema);
    }
  }
  return exit_status::ok;
}

}  // namespace gecko::app
