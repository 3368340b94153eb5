#pragma once

#include "core/host/plugin.hpp"

namespace gecko::core {

/// Finds plugins by name. A library that is not asked for is only ever examined in a child process, so a
/// broken one stops nothing.
class Registry final : public Catalogue {
 public:
  /// What examining one file showed: a plugin's name, kind and summary, or why it is none.
  struct Entry {
    fs::path file;
    std::int32_t kind = 0;
    std::string name = {}, summary = {}, problem = {};

    template <class Visit>
    void fields(Visit& f) {
      f("kind", kind)("name", name)("summary", summary)("problem", problem);
    }
  };

  /// Searches `folders`, then GECKO_PLUGIN_PATH, then those of set_plugin_folders(), then the installed plugins.
  explicit Registry(const std::vector<fs::path>& folders = {});

  std::shared_ptr<const Plugin> find(const std::string& name, std::int32_t kind, const Place& place) override;
  Table parse_table(std::string_view bytes, const std::string& name, const std::string& array,
                    Expected expected = {}) override;
  void resolve_table(Value& table, const Parameter& parameter, Surroundings& surroundings) override;
  Table read_table(const std::string& path, Expected expected = {});

  /// Every usable format, in the search order. Formats have names of their own: one hides no other kind of plugin.
  const std::vector<std::shared_ptr<const Plugin>>& formats();
  /// Makes a plugin the one of its name, wherever it lies.
  void adopt(const Plugin& plugin);

  /// Every library in the search order.
  std::vector<Entry> survey();

  [[nodiscard]] const std::vector<fs::path>& folders() const { return folders_; }
  [[nodiscard]] const std::map<std::string, std::shared_ptr<const Plugin>>& used() const { return used_; }
  /// One for each plugin used that hides another of its name.
  [[nodiscard]] const std::vector<std::string>& warnings() const { return warnings_; }

 private:
  const std::vector<Entry>& examine(const fs::path& folder);
  std::vector<fs::path> locate(const std::string& name, const Place& place);
  [[noreturn]] void refuse_missing(const std::string& name, std::int32_t kind, const Place& place);

  std::vector<fs::path> folders_;
  std::map<fs::path, std::vector<Entry>> examined_;
  std::map<std::string, std::shared_ptr<const Plugin>> used_;
  std::vector<std::shared_ptr<const Plugin>> formats_;
  bool formats_sought_ = false;
  std::vector<std::string> warnings_;
};

/// The numbers in a file, or nothing if the format does not recognise it.
std::optional<Table> read_as(const Plugin& format, std::string_view bytes, const std::string& name,
                             const std::string& array = "");

/// A plugin's parameters that are given outside any pipeline, with paths relative to the working directory.
Value resolved_for(const Plugin& plugin, Value parameters);

/// For every Registry that is made later.
void set_plugin_folders(std::vector<fs::path> folders);

/// The folder above bin/ and lib/, found from where this code was loaded so that the tree can be moved.
fs::path installation_prefix();

}  // namespace gecko::core
