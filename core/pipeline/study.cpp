#include "core/pipeline/study.hpp"

#include <fmt/format.h>

#include <gecko/numerics/instruction_set.hpp>
#include <utility>

#include "core/base/limits.hpp"
#include "core/base/text.hpp"
#include "core/config/toml.hpp"
#include "core/pipeline/tables.hpp"

namespace gecko::core {
namespace {

/// The lists of a sweep under their dotted keys. TOML reads a key without quotes as nested tables.
void flatten_sweep(const Value& table, const std::string& prefix, Value& axes) {
  for (const Value& item : table.items) {
    const std::string key = prefix + item.key;
    if (item.kind == Value::Kind::table) {
      flatten_sweep(item, key + ".", axes);
      continue;
    }
    if (item.kind != Value::Kind::list || item.items.empty())
      item.place.refuse(fmt::format("the sweep of {} has no list of values.", in_quotes(key)),
                        "Write them in [ ].");
    if (key.starts_with("ensemble") || key.starts_with("family") || key.starts_with("plugin_path") ||
        key == "format")
      item.place.refuse(fmt::format("{} cannot be swept.", in_quotes(key)),
                        "Run the pipeline once for each value.");
    axes.set(key, item);
  }
}

/// Removes the defaults that one point of a sweep fills in differently, such as another solver's options.
void keep_shared_defaults(Value& resolved, const Value& point, const Value* written) {
  if (resolved.kind == Value::Kind::list) {
    for (std::size_t i = 0;
         written != nullptr && i < std::min({resolved.items.size(), point.items.size(), written->items.size()});
         ++i) {
      keep_shared_defaults(resolved.items[i], point.items[i], &written->items[i]);
    }
    return;
  }
  std::erase_if(resolved.items, [&](const Value& item) {
    const Value* theirs = point.find(item.key);
    const bool filled_in = written == nullptr || written->find(item.key) == nullptr;
    return filled_in && (theirs == nullptr || format_toml_value(*theirs) != format_toml_value(item));
  });
  for (Value& item : resolved.items) {
    const Value* theirs = point.find(item.key);
    if (theirs != nullptr && written != nullptr && written->find(item.key) != nullptr)
      keep_shared_defaults(item, *theirs, written->find(item.key));
  }
}

void plan_sweep(Study& study, const Value& written, Value& resolved, Surroundings& surroundings) {
  Value& sweep = *resolved.find("ensemble")->find("sweep");
  Value axes;
  flatten_sweep(sweep, "", axes);
  double count = 1;
  bool same_problem = true;
  for (const Value& axis : axes.items) {
    count *= static_cast<double>(axis.items.size());
    study.swept_keys.push_back(axis.key);
    same_problem = same_problem && (axis.key.starts_with("stage") || axis.key == "seed");
  }
  if (const double runs = count * static_cast<double>(study.starts);
      count > limits::sweep_points || runs > limits::runs) {
    sweep.place.refuse(
        fmt::format("`sweep` and `starts` make {:.0f} points and {:.0f} runs, past the limits of {} and {}.", count,
                    runs, limits::sweep_points, limits::runs),
        "Use fewer values or starts.");
  }
  Value resolved_axes = axes, blank = written;
  std::erase_if(blank.items, [](const Value& item) { return item.key == "ensemble"; });
  for (std::size_t point = 0; !axes.items.empty() && point < static_cast<std::size_t>(count); ++point) {
    Value document = blank;
    std::vector<std::size_t> positions(axes.items.size());
    for (std::size_t a = positions.size(), rest = point; a-- > 0; rest /= axes.items[a].items.size())
      positions[a] = rest % axes.items[a].items.size();
    std::vector<Value> values;
    for (std::size_t a = 0; a < positions.size(); ++a) {
      set_path(document, axes.items[a].key, values.emplace_back(axes.items[a].items[positions[a]]),
               axes.items[a].key_place);
    }
    resolve(document, keys::top(), "the pipeline", surroundings);
    study.points.push_back(
        {values, make_plan(document, {surroundings, study.gpu}, same_problem ? study.base.problem : nullptr)});
    for (std::size_t a = 0; a < positions.size(); ++a)
      resolved_axes.items[a].items[positions[a]] = document.nearest(axes.items[a].key);
    for (const char* table : {"ensemble", "family"}) {
      if (const Value* same = resolved.find(table)) document.set(table, *same);
    }
    keep_shared_defaults(resolved, document, &written);
  }
  resolved.find("ensemble")->find("sweep")->items = resolved_axes.items;
}

/// A later release fills in more defaults, and not always in the same order.
void sort_keys(Value& value) {
  if (value.kind == Value::Kind::table) std::ranges::sort(value.items, {}, &Value::key);
  std::ranges::for_each(value.items, sort_keys);
}

/// The pipeline and the files that it reads, with and without the keys that a resumed run may raise.
void add_fingerprints(Study& study, Value document, const std::string& contents) {
  study.fingerprints.push_back(checksum(format_toml(document) + contents));
  if (Value* stages = document.find("stage")) {
    for (Value& stage : stages->items)
      std::erase_if(stage.items, [](const Value& item) { return item.key == "max_iterations"; });
  }
  sort_keys(document);
  study.uncapped_fingerprints.push_back(checksum(format_toml(document) + contents));
}

void require_unchanged(const std::map<fs::path, std::uint64_t>& checksums) {
  for (const auto& [file, sum] : checksums) {
    if (std::error_code error;
        fs::is_regular_file(file, error) && checksum(read_file(file, limits::data_bytes)) == sum)
      continue;
    throw Error(file.string() +
                " has changed since the run began, and a plugin reads it again for each value. Put it back, and go "
                "on with --resume.");
  }
}

}  // namespace

Plan Study::family_plan(std::size_t run, double value) const {
  Value document = family->written, number = Value::of(value);
  for (std::size_t a = 0; a < swept_keys.size(); ++a)
    set_path(document, swept_keys[a], point_of(run).values[a], ensemble_place);
  const Value& key = family->table.at("parameter");
  number.place = key.place;
  set_path(document, key.text, number, key.place);
  Registry own = registry;
  Surroundings surroundings{family->folder, &own, {}, {}, {}, {}, &files_in_memory, family->disk};
  require_unchanged(family->opened_by_plugins);
  resolve(document, keys::top(), "the pipeline", surroundings);
  Plan plan = make_plan(document, {surroundings, gpu});
  require_unchanged(family->opened_by_plugins);  // It may have changed just as the plugin read it.
  return plan;
}

double Study::memory(std::size_t threads) const {
  const double program = (gpu ? 670 : 20) << 20;  // CUDA's libraries take the rest.
  double most = 0, kept = 0;
  for (const SweepPoint& point : points) {
    most = std::max(most, point.plan.footprint.bytes(runs() > 1 ? 1 : threads));
    kept = std::max(kept, point.plan.footprint.bytes_kept());
  }
  return program + most * static_cast<double>(std::min(threads, runs())) + kept * static_cast<double>(runs() - 1);
}

double Study::gpu_memory(std::size_t threads) const {
  double most = 0;
  for (const SweepPoint& point : points)
    most = std::max(most, point.plan.footprint.gpu_bytes(std::min(threads, runs())));
  return most;
}

Study make_study(Value document, const fs::path& folder, const InMemory& in_memory, const std::string& scored_pulse,
                 std::shared_ptr<Gpu> gpu) {
  if (allowed_instructions() == instruction_set_names.size())
    throw InputError("GECKO_INSTRUCTIONS names no instruction set. Give baseline, avx2 or avx512, or unset it.");
  if (const Value* format = document.find("format"); format != nullptr && format->number() > 1) {
    format->place.refuse(
        fmt::format("the pipeline has format {}, and this Gecko reads format 1.", format->describe()),
        "Update Gecko.");
  }
  if (!scored_pulse.empty() && document.find("pulse") == nullptr) document.set("pulse", {});
  const Value written = document;
  Surroundings surroundings{folder, nullptr, {}, {}, scored_pulse, {}, &in_memory.files};
  resolve(document, keys::top(), "the pipeline", surroundings);
  const std::vector<fs::path> folders = std::exchange(surroundings.files_read, {});
  for (const Value& item : document.at("plugin_path").items) {
    if (!fs::is_directory(item.text))
      item.place.refuse(printable(item.text) + " is not a folder.", "Name the folder that holds the plugin.");
  }

  Study study;
  surroundings.catalogue = &(study.registry = Registry(folders));
  for (const Plugin& plugin : in_memory.plugins) study.registry.adopt(plugin);
  study.files_in_memory = in_memory.files;
  study.gpu = std::move(gpu);
  study.base = make_plan(document, {surroundings, study.gpu});
  if (Value* family = document.find("family")) resolve(*family, keys::family(), "[family]", surroundings);
  if (Value* ensemble = document.find("ensemble")) {
    resolve(*ensemble, keys::ensemble(), "[ensemble]", surroundings);
    study.is_ensemble = true;
    study.starts = ensemble->at("starts").count();
    study.ensemble_place = ensemble->at("starts").place;
    if (study.starts > 1 && !study.base.start.amplitudes.empty()) {
      study.ensemble_place.refuse("`starts` are random, but [pulse] starts from a `file`.",
                                  "Remove one of the two.");
    }
    plan_sweep(study, written, document, surroundings);
  }
  if (study.points.empty()) study.points.push_back({{}, study.base});

  study.resolved = format_toml(document);
  std::string contents;
  std::map<fs::path, std::uint64_t> opened_by_plugins;
  for (const fs::path& file : surroundings.files_read) {
    if (std::ranges::find(study.files_read, file) != study.files_read.end()) continue;
    study.files_read.push_back(file);
    InputFiles& disk = *surroundings.disk;
    if (!fs::is_regular_file(disk.find(file).status)) continue;
    const std::uint64_t sum = disk.has_read(file)
                                  ? checksum(disk.bytes(file))
                                  : opened_by_plugins[file] = checksum(read_file(file, limits::data_bytes));
    contents.append(reinterpret_cast<const char*>(&sum), sizeof sum);
  }
  for (const auto& [path, bytes] : in_memory.files) contents += std::to_string(checksum(bytes));
  add_fingerprints(study, written, contents);
  add_fingerprints(study, document, contents);
  if (const Value* family = document.find("family"); family != nullptr && scored_pulse.empty()) {
    study.family = std::make_shared<const FamilySource>(
        FamilySource{*family, written, fs::absolute(folder / "."), surroundings.disk, opened_by_plugins});
  }
  return study;
}

Study load_study(const fs::path& file, const std::vector<std::string>& settings, const std::string& scored_pulse,
                 std::shared_ptr<Gpu> gpu) {
  Value document = parse_toml(read_file(file, limits::pipeline_bytes), file.string());
  for (const std::string& setting : settings) apply_setting(document, setting);
  return make_study(std::move(document), file.parent_path(), {}, scored_pulse, std::move(gpu));
}

}  // namespace gecko::core
