#include "core/host/registry.hpp"

#include <fmt/format.h>

#include <cstdlib>
#include <mutex>

#include "core/base/cbor.hpp"
#include "core/base/text.hpp"
#include "core/host/helper.hpp"
#include "core/host/targets.hpp"

namespace gecko::core {
namespace {

std::mutex shipped_guard;
std::vector<fs::path> shipped_folders;

fs::path installed_plugins() { return installation_prefix() / "lib" / "gecko" / "plugins"; }

fs::path installed_formats() { return installed_plugins() / "formats"; }

bool is_installed(const fs::path& folder) {
  std::error_code error;
  return fs::equivalent(folder, installed_plugins(), error) || fs::equivalent(folder, installed_formats(), error);
}

std::vector<fs::path> libraries_in(const fs::path& folder) {
  std::vector<fs::path> files;
  std::error_code error;
  for (const fs::directory_entry& item : fs::directory_iterator(folder, error)) {
    if (item.path().extension() == GECKO_PLUGIN_SUFFIX && item.is_regular_file(error)) files.push_back(item.path());
  }
  std::ranges::sort(files);
  return files;
}

/// Every file that is read is offered to these, so they are loaded once, and without a child process. One that
/// lacks a library must not stop the others, and `gecko plugins` says what it lacks.
const std::vector<std::shared_ptr<const Plugin>>& load_installed_formats() {
  static const auto loaded = [] {
    std::vector<std::shared_ptr<const Plugin>> all;
    for (const fs::path& file : libraries_in(installed_formats())) {
      try {
        all.push_back(std::make_shared<const Plugin>(Plugin::load(file)));
      } catch (const InputError&) {  // NOLINT(bugprone-empty-catch)
      }
    }
    return all;
  }();
  return loaded;
}

/// One helper examines them in turn. If a library ends it, another goes on with the rest.
std::vector<Registry::Entry> examine_files(const std::vector<fs::path>& files) {
  std::vector<Registry::Entry> entries;
  while (entries.size() < files.size()) {
    std::vector<std::string> arguments{"examine"};
    arguments.insert(arguments.end(), files.begin() + std::ssize(entries), files.end());
    const platform::Isolated child = platform::isolate(helper_program(), arguments, "", std::chrono::seconds(10));
    for (std::string_view bytes = child.output; !bytes.empty();)
      parse_cbor(take_items<std::string>(bytes))
          .read(entries.emplace_back(Registry::Entry{files.at(entries.size())}));
    if (child.accident.empty() || entries.size() == files.size()) continue;
    const fs::path& file = files[entries.size()];
    entries.push_back({.file = file,
                       .problem = fmt::format("{} {} while it was loaded. Build it again, or remove it.",
                                              printable(file.string()), child.accident)});
  }
  return entries;
}

}  // namespace

void serve_examination(const fs::path& library, const platform::Send& send) {
  Registry::Entry entry{library};
  try {
    const Plugin plugin = Plugin::load(library);
    if (plugin.kind == GECKO_KIND_FORMAT && library.parent_path() == installed_plugins())
      throw InputError(printable(library.string()) +
                       " is a format, so it is not found here. Move it into formats/.");
    entry = {library, plugin.kind, plugin.name, plugin.summary};
  } catch (const Error& error) {
    entry.problem = error.what();
  }
  send_items(send, format_cbor(State::of(entry)));
}

fs::path installation_prefix() { return platform::own_binary().parent_path().parent_path(); }

Value resolved_for(const Plugin& plugin, Value parameters) {
  Registry installed;
  Surroundings here{".", &installed};
  resolve(parameters, plugin.schema, plugin.title(), here);
  return parameters;
}

void set_plugin_folders(std::vector<fs::path> folders) {
  const std::lock_guard lock(shipped_guard);
  shipped_folders = std::move(folders);
}

Registry::Registry(const std::vector<fs::path>& folders) {
  std::vector<fs::path> all = folders;
  const std::string variable = or_empty(std::getenv("GECKO_PLUGIN_PATH"));
  for (const std::string_view part : split(variable, ':')) {
    if (!part.empty()) all.emplace_back(part);  // An empty part must not mean the working directory.
  }
  {
    const std::lock_guard lock(shipped_guard);
    all.insert(all.end(), shipped_folders.begin(), shipped_folders.end());
  }
  all.insert(all.end(), {installed_plugins(), installed_formats()});
  for (const fs::path& folder : all) {
    std::error_code error;
    const fs::path real = fs::canonical(folder, error);
    if (!error && std::find(folders_.begin(), folders_.end(), real) == folders_.end()) folders_.push_back(real);
  }
}

const std::vector<Registry::Entry>& Registry::examine(const fs::path& folder) {
  const auto [known, fresh] = examined_.try_emplace(folder);
  if (fresh) known->second = examine_files(libraries_in(folder));
  return known->second;
}

std::vector<Registry::Entry> Registry::survey() {
  std::vector<Entry> entries;
  for (const fs::path& folder : folders_) std::ranges::copy(examine(folder), std::back_inserter(entries));
  return entries;
}

void Registry::adopt(const Plugin& plugin) {
  (plugin.kind == GECKO_KIND_FORMAT ? *formats_.emplace(formats_.begin()) : used_[plugin.name]) =
      std::make_shared<const Plugin>(plugin);
}

const std::vector<std::shared_ptr<const Plugin>>& Registry::formats() {
  if (std::exchange(formats_sought_, true)) return formats_;
  const auto add = [&](const std::shared_ptr<const Plugin>& format) {
    if (std::ranges::count(formats_, format->name, &Plugin::name) == 0) formats_.push_back(format);
  };
  for (const fs::path& folder : folders_) {
    if (is_installed(folder)) continue;
    for (const Entry& entry : examine(folder)) {
      if (entry.kind == GECKO_KIND_FORMAT) add(std::make_shared<const Plugin>(Plugin::load(entry.file)));
    }
  }
  std::ranges::for_each(load_installed_formats(), add);
  return formats_;
}

std::vector<fs::path> Registry::locate(const std::string& name, const Place& place) {
  std::vector<fs::path> files;
  for (const fs::path& folder : folders_) {
    // Installed plugins are named as their files, which spares every run examining them all.
    std::error_code error;
    if (fs::equivalent(folder, installed_formats(), error)) continue;
    if (const fs::path file = folder / (name + GECKO_PLUGIN_SUFFIX);
        name.find('/') == std::string::npos && is_installed(folder) && fs::exists(file, error)) {
      files.push_back(file);
      continue;
    }
    const std::size_t earlier = files.size();
    for (const Entry& entry : examine(folder)) {
      if (entry.name == name && entry.kind != GECKO_KIND_FORMAT) files.push_back(entry.file);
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
  place.refuse(fmt::format("the {} {} is not installed.{}", kind_name(kind), in_quotes(name), hint), remedy);
}

void Registry::resolve_table(Value& table, const Parameter& parameter, Surroundings& surroundings) {
  if (parameter.has(GECKO_PARAMETER_TARGET)) resolve_target(table, surroundings);
  if (!parameter.has(GECKO_PARAMETER_OBJECTIVE)) return;
  Schema keys{{"plugin", GECKO_TYPE_STRING, "A quality plugin. Its parameters stand beside this key.", "",
               declare::required}};
  Value* name = table.find("plugin");
  if (name == nullptr)
    table.place.refuse(fmt::format("`{}` needs `plugin`.", parameter.name), "Add `plugin`: " + keys[0].help);
  resolve_value(*name, keys[0], surroundings);
  table.plugin = find(name->text, GECKO_KIND_QUALITY, name->place);
  name->text = table.plugin->name;
  keys.insert(keys.end(), table.plugin->schema.begin(), table.plugin->schema.end());
  resolve(table, keys, table.plugin->title(), surroundings);
}

std::shared_ptr<const Plugin> Registry::find(const std::string& name, std::int32_t kind, const Place& place) {
  const std::string wanted = lower_case(trim(name));
  const auto format = [&] {
    const auto found = std::ranges::find(formats(), wanted, &Plugin::name);
    if (found == formats_.end() || (kind != 0 && kind != GECKO_KIND_FORMAT)) refuse_missing(name, kind, place);
    return *found;
  };
  if (kind == GECKO_KIND_FORMAT) return format();
  if (!used_.contains(wanted)) {
    const std::vector<fs::path> files = locate(wanted, place);
    if (files.empty()) return format();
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
