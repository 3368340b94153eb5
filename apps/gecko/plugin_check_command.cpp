#include <fmt/format.h>

#include "apps/gecko/commands.hpp"
#include "apps/gecko/plugin_checks.hpp"
#include "core/base/platform.hpp"
#include "core/base/text.hpp"
#include "core/base/threads.hpp"

namespace gecko::app {
namespace {

// The child sends a record before and after each test, so the parent knows which one it never finished.
constexpr char begins = '>', passed = '+', failed = '-', record_end = '\x1e';

bool attempt(const core::platform::Send& send, const PluginTest& check) {
  send(begins + check.name + record_end);
  try {
    check.run();
  } catch (const std::exception& failure) {
    std::string message = failure.what();
    message = message.substr(0, message.find("\n`gecko plugin check"));
    std::ranges::replace(message, '\n', ' ');
    send(failed + core::printable(message) + record_end);
    return false;
  }
  send(std::string{passed, record_end});
  return true;
}

std::string listed(const char* names) {
  std::vector<std::string> words;
  for (const std::string_view word : core::split(core::trim(names), ' ')) words.emplace_back(word);
  return words[0].empty() ? "none" : core::list_words(words);
}

void examine(const core::platform::Send& send, const fs::path& library, const PipelineArguments& pipeline,
             const std::vector<std::string>& samples) {
  core::set_threads(1);
  core::Plugin plugin;
  std::vector<PluginTest> checks;
  if (!attempt(send, {"loads, with a known interface version and sound declarations",
                      [&] { plugin = core::Plugin::load(library); }}))
    return;
  if (const auto* members = plugin.extension<GeckoMembers>(GECKO_EXTENSION_MEMBERS))
    attempt(send, {fmt::format("its optional members are: {}. It lacks: {}", listed(members->found),
                               listed(members->absent)),
                   [] {}});
  if (!attempt(send, {"parameters are accepted", [&] { checks = checks_for(plugin, pipeline, samples); }})) return;
  for (const PluginTest& check : checks) attempt(send, check);
}

}  // namespace

int plugin_check_command(const fs::path& library, const PipelineArguments& pipeline,
                         const std::vector<std::string>& samples, double timeout, bool is_helper) {
  if (!fs::is_regular_file(library))
    throw InputError(library.string() + ": there is no such file. Name the plugin's " GECKO_PLUGIN_SUFFIX " file.");
  if (is_helper)
    core::platform::serve_parent(
        [&](std::string_view, const core::platform::Send& send) { examine(send, library, pipeline, samples); });
  std::vector<std::string> arguments{"plugin", "check", "--as-helper"};
  if (!pipeline.file.empty()) arguments.insert(arguments.end(), {"--pipeline", pipeline.file});
  for (const std::string& setting : pipeline.settings) arguments.push_back("--set=" + setting);
  for (const std::string& sample : samples) arguments.push_back("--sample=" + sample);
  arguments.insert(arguments.end(), {"--", library});
  const core::platform::Isolated child =
      core::platform::isolate(core::installation_prefix() / "bin" / "gecko", arguments, "",
                              std::chrono::milliseconds(std::lround(1000 * timeout)));
  std::string current = "the start";
  std::string_view last_failure;
  std::size_t failures = 0, count = 0;
  for (const std::string_view record : core::split(child.output, record_end)) {
    if (record.starts_with(begins)) {
      current = record.substr(1);
      ++count;
    } else if (record.starts_with(passed)) {
      fmt::print("ok      {}\n", current);
    } else if (record.starts_with(failed)) {
      fmt::print("FAILED  {}: {}\n", current,
                 std::exchange(last_failure, record) == record ? "as above" : record.substr(1));
      ++failures;
    }
  }
  if (!child.accident.empty()) {
    fmt::print("FAILED  {}: the plugin {}.\n", current, child.accident);
    ++failures;
  }
  fmt::print("{} {}\n", library.string(),
             failures == 0 ? fmt::format("passes all {} tests.", count)
                           : fmt::format("fails {} of {} tests.", failures, count));
  return failures == 0 ? exit_status::ok : exit_status::failed;
}

}  // namespace gecko::app
