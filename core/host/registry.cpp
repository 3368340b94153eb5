#include "core/host/registry.hpp"

#include <dlfcn.h>
#include <fmt/format.h>
#include <link.h>

#include <algorithm>
#include <cstdlib>

#include "core/base/isolation.hpp"
#include "core/base/text.hpp"
#include "core/formats/cbor.hpp"

namespace gecko::core {
namespace {

fs::path installed_plugins() { return installation_prefix() / "lib" / "gecko" / "plugins"; }

Registry::Entry examine_file(const fs::path& file) {
  Registry::Entry entry{file, 0, "", "", ""};
  const Isolated child = isolate(
      [&](const Send& send) {
        try {
          const Plugin plugin = Plugin::load(file);
          send(format_cbor(State::of(Registry::Entry{file, plugin.kind, plugin.name, plugin.summary, ""})));
        } catch (const Error& error) {
          send(format_cbor(State::of(Registry::Entry{file, 0, "", "", error.what()})));
        }
      },
      std::chrono::seconds(10));
  if (child.accident.empty()) {
    parse_cbor(child.output).read(entry);
  } else {
    entry.problem = fmt::format("{} {} while it was loaded. Build it again, or remove it.",
                                printable(file.string()), child.accident);
  }
  return entry;
}

}  // namespace

fs::path installation_prefix() {
  Dl_info info{};
  link_map* module = nullptr;
  dladdr1(reinterpret_cast<void*>(&installation_prefix), &info, reinterpret_cast<void**>(&module), RTLD_DL_LINKMAP);
  const bool in_program = module == nullptr || module->l_name[0] == '\0';
  return fs::canonical(in_program ? "/proc/self/exe" : module->l_name).parent_path().parent_path();
}

Registry::Registry(const std::vector<fs::path>& folders) {
  std::vector<fs::path> all = folders;
  const char* variable = std::getenv("GECKO_PLUGIN_PATH");
  for (const std::string_view part : split(variable != nullptr ? variable : "", ':')) {
    if (!part.empty()) all.emplace_back(part);  // An empty part must not mean the working directory.
  }
  all.push_back(installed_plugins());
  for (const fs::path& folder : all) {
    std::error_code error;
    const fs::path real = fs::canonical(folder, error);
    if (!error && std::find(folders_.begin(), folders_.end(), real) == folders_.end()) folders_.push_back(real);
  }
}

const std::vector<Registry::Entry>& Registry::examine(const fs::path& folder) {
  const auto [known, fresh] = examined_.try_emplace(folder);
  if (!fresh) return known->second;
  std::vector<fs::path> files;
  std::error_code error;
  for (const fs::directory_entry& item : fs::directory_iterator(folder, error)) {
    if (item.path().extension() == ".so" && item.is_regular_file(error)) files.push_back(item.path());
  }
  std::sort(files.begin(), files.end());
  std::transform(files.begin(), files.end(), std::back_inserter(known->second), examine_file);
  return known->second;
}

std::vector<Registry::Entry> Registry::survey() {
  std::vector<Entry> entries;
  for (const fs::path& folder : folders_) std::ranges::copy(examine(folder), std::back_inserter(entries));
  return entries;
}

std::vector<fs::path> Registry::locate(const std::string& name, const Place& place) {
  std::vector<fs::path> files;
  for (const fs::path& folder : folders_) {
    // Installed plugins are named as their files, which spares every run examining them all.
    std::error_code error;
    if (const fs::path file = folder / (name + ".so"); name.find('/') == std::string::npos &&
                                                       fs::equivalent(folder, installed_plugins(), error) &&
                                                       fs::exists(file, error)) {
      files.push_back(file);
      continue;
    }
    const std::size_t earlier = files.size();
    for (const Entry& entry : examine(folder)) {
      if (entry.name == name) files.push_back(entry.file);
      const bool meant = entry.file.stem() == name || entry.file.stem() == "lib" + name;
      if (meant && earlier == 0 && !entry.problem.empty())
        place.refuse(fmt::format("the plugin {} cannot be used.", in_quotes(name)), entry.problem);
    }
    if (earlier == 0 && files.size() > 1) {
      place.refuse(fmt::format("two plugins are named {}: {} and {}.", in_quotes(name), files[0].string(),
                               files[1].string()),
                   "Remove one from the folder, or give it another name.");
    }
  }
  return files;
}

void Registry::refuse_missing(const std::string& name, std::int32_t kind, const Place& place) {
  std::vector<std::string> names;
  std::string remedy = "`gecko plugins` lists what is installed and where it looked.";
  for (const Entry& entry : survey()) {
    if (!entry.problem.empty())
      remedy += "\nPassed over: " + entry.problem;
    else if (kind == 0 || entry.kind == kind)
      names.push_back(entry.name);
  }
  const std::string hint = suggest(name, names);
  if (hint.empty())
    remedy += "\nFor a plugin of your own, name its folder in `plugin_path`, GECKO_PLUGIN_PATH or --path.";
  place.refuse(
      fmt::format("the {} {} is not installed.{}", kind == 0 ? "plugin" : kind_name(kind), in_quotes(name), hint),
      remedy);
}

std::shared_ptr<const Plugin> Registry::find(const std::string& name, std::int32_t kind, const Place& place) {
  const std::string wanted = lower_case(trim(name));
  if (!used_.contains(wanted)) {
    const std::vector<fs::path> files = locate(wanted, place);
    if (files.empty()) refuse_missing(name, kind, place);
    if (files.size() > 1) {
      warnings_.push_back(
          fmt::format("two plugins are named \"{}\": {} is used, since its folder is searched first, and hides {}.",
                      wanted, files[0].string(), files[1].string()));
    }
    used_.emplace(wanted, std::make_shared<const Plugin>(Plugin::load(files[0])));
  }
  auto plugin = used_.at(wanted);
  if (kind != 0 && plugin->kind != kind) {
    place.refuse(fmt::format("{} is a {}, but a {} is needed here.", in_quotes(name), kind_name(plugin->kind),
                             kind_name(kind)),
                 "`gecko plugins` lists the plugins by kind.");
  }
  return plugin;
}

}  // namespace gecko::core
