#include "core/host/plugin.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <cstring>

#include "core/base/limits.hpp"
#include "core/base/text.hpp"
#include "core/config/toml.hpp"

namespace gecko::core {
namespace {

// The sizes of version 1. A struct that grows later is still whole at this size.
constexpr std::size_t plugin_size_1 = offsetof(GeckoPlugin, example) + sizeof(void*);
constexpr std::size_t parameter_size_1 = offsetof(GeckoParameter, fields) + sizeof(void*);
constexpr std::size_t model_size_1 = offsetof(GeckoModel, hamiltonian) + sizeof(void*);
constexpr std::size_t solver_size_1 = offsetof(GeckoSolver, solve) + sizeof(void*);
constexpr std::size_t format_size_1 = offsetof(GeckoFormat, write) + sizeof(void*);
constexpr std::size_t quality_size_1 = offsetof(GeckoQuality, curvature) + sizeof(void*);

std::string not_loaded(std::string_view cause) {
  const bool too_new = cause.find("GLIBCXX_") != cause.npos || cause.find("CXXABI_") != cause.npos;
  return fmt::format("cannot be loaded as a shared library: {}. {}", cause,
                     too_new ? "Its compiler is newer than the C++ library here. Build it with "
                               "-DGECKO_SHIP_PLUGINS=ON, or with an older compiler."
                             : "Build it again, or remove it.");
}

const GeckoPlugin* open_entry(const fs::path& file) {
  const auto entry = reinterpret_cast<const GeckoPlugin* (*)()>(library_symbol(file, "gecko_plugin", not_loaded));
  if (entry == nullptr) {
    throw InputError(
        "is not a Gecko plugin: it does not export the symbol gecko_plugin. End its source with GECKO_MODEL, "
        "GECKO_SOLVER, GECKO_QUALITY or GECKO_FORMAT.");
  }
  return entry();
}

void check_default(const Parameter& parameter) {
  if (parameter.default_value.empty() || parameter.type == GECKO_TYPE_PATH || parameter.type == GECKO_TYPE_CONTROLS)
    return;
  auto value = parse_toml_value(parameter.default_value, {});
  try {
    if (!value) throw InputError("it is not TOML.");
    Surroundings none;
    resolve_value(*value, parameter, none);
  } catch (const InputError& error) {
    throw InputError(
        fmt::format("declares a default for `{}` that is not allowed: {}", parameter.name, error.what()));
  }
}

Schema read_schema(const GeckoParameter* const* declared, std::size_t depth) {
  Schema schema;
  for (; declared != nullptr && *declared != nullptr; ++declared) {
    const GeckoParameter& each = **declared;
    if (each.size < parameter_size_1 || or_empty(each.name).empty() || each.type < GECKO_TYPE_BOOLEAN ||
        each.type > GECKO_TYPE_ANY || each.type == GECKO_TYPE_LIST || depth > limits::nesting) {
      throw InputError("declares a parameter without a size, a name or a known type. Correct the declaration.");
    }
    Parameter parameter{each.name,  each.type,    or_empty(each.help), or_empty(each.default_value),
                        each.flags, each.minimum, each.maximum};
    for (const char* const* choice = each.choices; choice != nullptr && *choice != nullptr; ++choice)
      parameter.choices.emplace_back(*choice);
    parameter.fields = read_schema(each.fields, depth + 1);
    if (std::ranges::count(schema, parameter.name, &Parameter::name) > 0)
      throw InputError(fmt::format("declares the parameter `{}` twice. Declare it once.", parameter.name));
    check_default(parameter);
    schema.push_back(std::move(parameter));
  }
  return schema;
}

bool has_its_functions(const Plugin& plugin) {
  const auto complete = [](const auto& functions, std::size_t size, auto... required) {
    return functions.size >= size && functions.create != nullptr && functions.destroy != nullptr &&
           ((functions.*required != nullptr) && ...);
  };
  if (plugin.entry->functions == nullptr) return false;
  switch (plugin.kind) {
    case GECKO_KIND_MODEL:
      return complete(plugin.functions<GeckoModel>(), model_size_1, &GeckoModel::layout, &GeckoModel::hamiltonian);
    case GECKO_KIND_SOLVER: return complete(plugin.functions<GeckoSolver>(), solver_size_1, &GeckoSolver::solve);
    case GECKO_KIND_QUALITY:
      return complete(plugin.functions<GeckoQuality>(), quality_size_1, &GeckoQuality::evaluate);
    case GECKO_KIND_FORMAT: {
      const auto& format = plugin.functions<GeckoFormat>();
      if (format.size < format_size_1 || (format.read == nullptr) != (format.recognises == nullptr)) return false;
      return format.write != nullptr ? complete(format, format_size_1) : format.read != nullptr;
    }
    default: return false;
  }
}

Plugin read_plugin(const GeckoPlugin* entry, const fs::path& file) {
  if (entry == nullptr)
    throw InputError("gave no description of itself: gecko_plugin returned NULL. Check its declarations.");
  if (entry->interface_version > GECKO_INTERFACE_VERSION) {
    throw InputError(
        fmt::format("needs the newer interface version {}, and this Gecko has version {}. Update Gecko, or build "
                    "the plugin against this one.",
                    entry->interface_version, GECKO_INTERFACE_VERSION));
  }
  if (entry->interface_version == 0 || entry->size < plugin_size_1) {
    throw InputError("does not set the `size` and `interface_version` of its GeckoPlugin. Set both.");
  }
  Plugin plugin{file,
                entry->kind,
                or_empty(entry->name),
                or_empty(entry->version),
                or_empty(entry->summary),
                or_empty(entry->example),
                read_schema(entry->parameters, 0),
                entry};
  if (plugin.name.empty() ||
      plugin.name.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789-_") != std::string::npos) {
    throw InputError(fmt::format("is named {}. Use lower-case letters, digits, - and _.", in_quotes(plugin.name)));
  }
  if (!has_its_functions(plugin))
    throw InputError("lacks a known kind, or a function that its kind requires. Fill in `kind` and `functions`.");
  for (const Parameter& parameter : plugin.schema) {
    const bool objective_key =
        plugin.kind == GECKO_KIND_QUALITY && (parameter.name == "weight" || parameter.name == "name");
    if (objective_key || parameter.name == "plugin") {
      throw InputError(
          fmt::format("declares the parameter `{}`, which is the pipeline's own key. Rename it.", parameter.name));
    }
  }
  return plugin;
}

}  // namespace

std::string kind_name(std::int32_t kind) {
  return std::array{"plugin", "model", "solver", "quality", "format"}.at(static_cast<std::size_t>(kind));
}

Plugin Plugin::load(const fs::path& file) {
  const fs::path absolute = fs::absolute(file).lexically_normal();
  try {
    return read_plugin(open_entry(absolute), absolute);
  } catch (const InputError& error) {
    throw InputError(printable(absolute.string()) + " " + error.what());
  }
}

Plugin Plugin::of(const GeckoPlugin& entry) {
  try {
    return read_plugin(&entry, {});
  } catch (const InputError& error) {
    throw InputError(std::string("a plugin in memory ") + error.what());
  }
}

std::string Plugin::title() const { return fmt::format("the {} \"{}\"", kind_name(kind), name); }

void Plugin::fail(const std::string& what) const {
  if (file.empty()) throw Error(title() + " " + what);
  throw Error(fmt::format("{} {}\n`gecko plugin check {}` tests it.", title(), what, file.string()));
}

void Plugin::raise(GeckoStatus status, GeckoError& error, const Value& parameters) const {
  error.message[sizeof error.message - 1] = error.parameter[sizeof error.parameter - 1] = '\0';
  if (status != GECKO_BAD_INPUT) fail(std::string("failed: ") + error.message);
  // A format's fault is in the file or the pulse. A message of several lines is the host's own, and has its place.
  if ((kind == GECKO_KIND_FORMAT || std::strchr(error.message, '\n') != nullptr) && error.parameter[0] == '\0') {
    std::vector<std::string> lines;
    std::ranges::transform(split(error.message, '\n'), std::back_inserter(lines), printable);
    throw InputError(fmt::format("{}", fmt::join(lines, "\n")));
  }
  const std::string key = error.parameter[0] != '\0' ? fmt::format(", at `{}`", printable(error.parameter)) : "";
  const Value& blamed = parameters.nearest(error.parameter);
  const std::string cause = fmt::format("{}{}: {}", title(), key, printable(error.message));
  if (error.position > 0 && blamed.kind == Value::Kind::string) blamed.refuse_at(error.position - 1, cause);
  // Every release of the SDK words it so, and only the host knows what is wrong with the formula.
  if (cause.find("` must be a finite number") != std::string::npos)
    blamed.check_formula(fmt::format("{}: `{}`", title(), printable(error.parameter)));
  blamed.place.refuse(cause, file.empty() ? ""
                                          : fmt::format("`gecko plugins {} --path {}` lists its parameters.", name,
                                                        file.parent_path().string()));
}

}  // namespace gecko::core
