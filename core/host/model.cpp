#include "core/host/model.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <bit>
#include <numeric>
#include <set>

#include "core/base/limits.hpp"
#include "core/base/text.hpp"

namespace gecko::core {
namespace {

/// A matrix that is further from Hermitian, as a share of its size, is so by a mistake and not by rounding.
constexpr double most_skew = 1e-10;

void list_numbers(const Value& value, const std::string& path, std::vector<std::string>& paths) {
  if (value.matrix) return;
  if (value.number()) paths.push_back(path);
  for (std::size_t i = 0; i < value.items.size() && paths.size() < 30; ++i)
    list_numbers(value.items[i], (path.empty() ? "" : path + ".") + value.part_for(i), paths);
}

Value& number_at(Value& table, const std::string& name, const std::string& path) {
  Value* value = &table;
  for (const std::string_view part :
       split(std::string_view(path).substr(path.starts_with(name + ".") ? name.size() + 1 : 0), '.')) {
    if (value != nullptr) value = value->matrix ? nullptr : value->child(part);
  }
  if (value == nullptr || !value->number()) {
    std::vector<std::string> paths;
    list_numbers(table, name == "model" ? "" : name, paths);
    throw InputError(
        fmt::format("[{}] has no number at {}.{} It has: {}. An optional number must be given to be varied.", name,
                    in_quotes(path), suggest(path, paths), paths.empty() ? "none" : list_words(paths)));
  }
  return *value;
}

void resolve_again(Value& parameters, const Plugin& plugin) {
  Schema schema = plugin.schema;
  schema.push_back({"plugin", GECKO_TYPE_STRING, ""});
  Surroundings none;
  resolve(parameters, schema, plugin.title(), none);
}

}  // namespace

Value with_numbers(Value table, const std::string& name, const Numbers& numbers) {
  for (const auto& [path, number] : numbers) {
    Value& value = number_at(table, name, path);
    std::tie(value.kind, value.real, value.place) = std::tuple(Value::Kind::real, number, Place());
  }
  return table;
}

Model::Model(std::shared_ptr<const Plugin> plugin, Value parameters, const GeckoHost* host)
    : Instance(std::move(plugin), std::move(parameters), host), host_(host) {
  const GeckoLayout* layout = functions().layout(self_);
  if (layout == nullptr || layout->size < offsetof(GeckoLayout, linear) + sizeof layout->linear ||
      layout->dimension == 0 || layout->controls == 0 || layout->control_names == nullptr ||
      (layout->subspace_size > 0 && layout->subspace == nullptr)) {
    plugin_->fail("gave a layout without a size, states or controls.");
  }
  const std::size_t largest = sparse() ? limits::dimension : limits::dense_dimension;
  if (layout->dimension > largest || layout->controls > limits::controls) {
    parameters_.place.refuse(fmt::format("[model] has dimension {} and {} controls, past the limits of {} and {}.",
                                         layout->dimension, layout->controls, largest, limits::controls),
                             std::string("Use fewer sites, levels or controls.") +
                                 (sparse() ? "" : " A model that gives `sparse_terms` may have more states."));
  }
  dimension = layout->dimension;
  const auto* time = plugin_->extension<GeckoTime>(GECKO_EXTENSION_TIME);
  timed = time != nullptr && time->timed(self_) != 0;
  linear = layout->linear != 0 && !timed;
  for (std::size_t k = 0; k < layout->controls; ++k)
    controls.emplace_back(layout->control_names[k] != nullptr ? layout->control_names[k] : "");
  check_names();
  subspace.assign(layout->subspace, layout->subspace + layout->subspace_size);
  if (subspace.empty()) {
    subspace.resize(dimension);
    std::iota(subspace.begin(), subspace.end(), 0);
  }
  const std::set distinct(subspace.begin(), subspace.end());
  if (distinct.size() != subspace.size() || *distinct.rbegin() >= dimension)
    plugin_->fail(fmt::format("gave the subspace [{}]. It needs distinct states from 0 to {}.",
                              fmt::join(subspace, ", "), dimension - 1));
  in_subspace_.resize(dimension);
  for (const std::size_t state : subspace) in_subspace_[state] = true;
  read_radices();
}

void Model::read_radices() {
  const auto read = [&](const char* extension, std::size_t total, const char* complaint) {
    const auto* labels = plugin_->extension<GeckoLabels>(extension);
    std::vector<std::size_t> all;
    double count = 1;
    while (const std::size_t radix = labels != nullptr && all.size() < 64 ? labels->radix(self_, all.size()) : 0)
      count *= static_cast<double>(all.emplace_back(radix));
    if (!all.empty() && count != static_cast<double>(total)) plugin_->fail(complaint);
    return all;
  };
  radices =
      read(GECKO_EXTENSION_LABELS, subspace.size(), "gave labels for another number of states than gates act on.");
  factors = read(GECKO_EXTENSION_FACTORS, dimension, "gave factors whose product is not its dimension.");
  if (factors.empty()) factors = {dimension};
  if (radices.empty() && std::has_single_bit(subspace.size())) radices.assign(std::countr_zero(subspace.size()), 2);
}

void Model::check_names() const {
  std::set<std::string> taken{"t", "dt"};
  for (std::size_t k = 0; k < controls.size(); ++k) {
    const std::string& name = controls[k];
    const Place& place = parameters_.nearest(fmt::format("controls.{}.name", k + 1)).place;
    if (name.empty() || trim(name) != name || printable(name) != name) {
      place.refuse(fmt::format("a control cannot be named {}.", in_quotes(name)),
                   "Give it a name without control characters or blanks at its ends.");
    }
    if (!taken.insert(name).second) {
      place.refuse(fmt::format("the control name {} is taken.", in_quotes(name)),
                   "Give each control its own name, other than t and dt.");
    }
  }
}

void Model::check_hermitian(const Complex* matrix, const char* what) const {
  double size = 0, skew = 0;
  for (std::size_t j = 0; j < dimension; ++j) {
    for (std::size_t i = j; i < dimension; ++i) {
      size += std::norm(matrix[i + j * dimension]);
      skew += std::norm(matrix[i + j * dimension] - std::conj(matrix[j + i * dimension]));
    }
  }
  if (!std::isfinite(size + skew)) plugin_->fail(fmt::format("returned NaN or infinity in {}.", what));
  if (skew > most_skew * most_skew * size) plugin_->fail(fmt::format("returned {} that is not Hermitian.", what));
}

void Model::require_dense() const {
  if (dimension <= limits::dense_dimension) return;
  throw InputError(fmt::format(
      "it needs dense matrices, and at dimension {} each would take an estimated {}. They are made only up to "
      "dimension {}.",
      dimension, describe_bytes(16.0 * static_cast<double>(dimension * dimension)), limits::dense_dimension));
}

std::vector<SparseMatrix> Model::gather(
    const std::function<GeckoStatus(GeckoTakeEntries, void*, GeckoError*)>& ask) const {
  static_assert(sizeof(SparseEntry) == sizeof(GeckoEntry));
  std::vector<SparseMatrix> all;
  const GeckoTakeEntries take = [](void* context, std::size_t count, const GeckoEntry* entries) {
    const auto* first = reinterpret_cast<const SparseEntry*>(entries);
    static_cast<std::vector<SparseMatrix>*>(context)->emplace_back(first, first + count);
  };
  call(ask, take, &all);
  if (all.empty()) plugin_->fail("gave no sparse matrix.");
  for (SparseMatrix& matrix : all) {
    for (const auto& [row, column, value] : matrix) {
      if (std::max(row, column) >= dimension || !std::isfinite(std::norm(value)))
        plugin_->fail(
            fmt::format("gave a sparse entry at ({}, {}) that is not finite, or is outside its {} states.", row,
                        column, dimension));
    }
    compress(matrix);
  }
  return all;
}

std::vector<SparseMatrix> Model::terms() const {
  if (!sparse()) return {};
  std::vector<SparseMatrix> all = gather([&](auto... rest) { return sparse_->terms(self_, rest...); });
  for (SparseMatrix& term : all) {
    SparseMatrix skew = term;
    for (const auto& [row, column, value] : term) skew.push_back({column, row, -std::conj(value)});
    compress(skew);
    if (largest_entry(skew) > most_skew * largest_entry(term))
      plugin_->fail("gave a sparse term that is not Hermitian.");
    for (const auto& [row, column, value] : skew) term.push_back({row, column, -0.5 * value});
    compress(term);
  }
  return all;
}

void Model::coefficients(const double* amplitudes, std::size_t count, double* values, double* derivatives) const {
  if (!sparse()) throw Error("the model has no terms.");
  const std::size_t slopes = derivatives != nullptr ? count * inputs() : 0;
  std::fill_n(values, count, 0.0);
  std::fill_n(derivatives, slopes, 0.0);
  call(sparse_->coefficients, self_, amplitudes, count, values, derivatives);
  if (!std::isfinite(
          std::accumulate(derivatives, derivatives + slopes, std::accumulate(values, values + count, 0.0))))
    plugin_->fail("returned NaN or infinity in a coefficient.");
}

void Model::hamiltonian(const double* amplitudes, Complex* matrix, Complex* derivatives) const {
  require_dense();
  const std::size_t entries = dimension * dimension;
  std::fill_n(matrix, entries, Complex());
  if (derivatives != nullptr) std::fill_n(derivatives, entries * inputs(), Complex());
  call(functions().hamiltonian, self_, amplitudes, reinterpret_cast<GeckoComplex*>(matrix),
       reinterpret_cast<GeckoComplex*>(derivatives));
  check_hermitian(matrix, "a Hamiltonian");
  for (std::size_t k = 0; derivatives != nullptr && k < inputs(); ++k)
    check_hermitian(derivatives + k * entries, "a derivative");
}

std::vector<Drive> Model::drives() const {
  std::vector<Drive> all;
  std::set<std::size_t> used;
  for (GeckoDrive drive{sizeof drive, "", 0, 0, 0};
       roles_ != nullptr && roles_->drive(self_, all.size(), &drive) != 0;) {
    if (std::max(drive.i, drive.q) >= controls.size() || !used.insert(drive.i).second ||
        !used.insert(drive.q).second || std::ranges::count(controls, drive.name) > 0)
      plugin_->fail("declares a drive that lacks two controls of its own, or has a control's name.");
    all.push_back({drive.name, drive.i, drive.q});
  }
  return all;
}

bool Model::periodic(std::size_t control) const {
  return roles_ != nullptr && roles_->periodic(self_, control) != 0;
}

const char* Model::operator_name(std::size_t index) const {
  return operators_ != nullptr ? operators_->name(self_, index) : nullptr;
}

SparseMatrix Model::operator_matrix(std::size_t index) const {
  if (operator_name(index) == nullptr) throw Error("the model has no such operator.");
  return gather([&](auto... rest) { return operators_->matrix(self_, index, rest...); })[0];
}

const char* Model::operator_function_name(std::size_t index) const {
  return operator_functions_ != nullptr ? operator_functions_->name(self_, index) : nullptr;
}

SparseMatrix Model::operator_function(std::size_t index, std::span<const double> arguments) const {
  if (operator_function_name(index) == nullptr) throw Error("the model has no such operator.");
  std::string refusal;
  try {
    return gather([&](GeckoTakeEntries take, void* context, GeckoError* error) {
      const GeckoStatus status =
          operator_functions_->matrix(self_, index, arguments.size(), arguments.data(), take, context, error);
      refusal.assign(error->message, std::ranges::find(error->message, '\0'));
      return status;
    })[0];
  } catch (const InputError&) {
    throw InputError(refusal);  // Its place is in the caller's formula, and not in [model].
  }
}

const char* Model::constant_name(std::size_t index) const {
  const Value* table = parameters_.find("constants");
  const bool has = table != nullptr && table->kind == Value::Kind::table && index < table->items.size();
  return has ? table->items[index].key.c_str() : nullptr;
}

void Model::check_domain(const Domain& bounds, const std::vector<Drive>& drives) const {
  const auto* extension = plugin_->extension<GeckoDomain>(GECKO_EXTENSION_DOMAIN);
  if (extension == nullptr) return;
  std::vector<GeckoDrive> discs(drives.size());
  std::ranges::transform(drives, discs.begin(), lend_drive);
  call(extension->check, self_, bounds.lower.data(), bounds.upper.data(), discs.size(), discs.data());
}

std::optional<std::vector<double>> Model::jump_times(const double* amplitudes, double duration) const {
  const auto* extension = plugin_->extension<GeckoJumps>(GECKO_EXTENSION_JUMPS);
  if (extension == nullptr) return std::nullopt;
  std::vector<double> times(1000);
  std::size_t count = 0;
  call(extension->times, self_, amplitudes, duration, times.size(), times.data(), &count);
  times.resize(std::min(count, times.size()));
  return times;
}

double Model::number(const std::string& path) const {
  Value copy = parameters_;
  return *number_at(copy, "model", path).number();
}

std::vector<std::string> Model::cut_offs() const {
  const auto* extension = plugin_->extension<GeckoTruncation>(GECKO_EXTENSION_TRUNCATION);
  if (extension == nullptr) return {};
  if (extension->parameter != nullptr) return {extension->parameter};
  std::vector<std::string> paths;
  while (const char* path = extension->cut_off(self_, paths.size())) paths.emplace_back(path);
  return paths;
}

std::pair<std::shared_ptr<const Model>, std::vector<std::size_t>> Model::larger(const Settings& raised) const {
  const auto& extension = *plugin_->extension<GeckoTruncation>(GECKO_EXTENSION_TRUNCATION);
  const auto with = [&](const Settings& settings) {
    return std::make_shared<const Model>(plugin_, raised_in(parameters_, settings), host_);
  };
  std::shared_ptr<const Model> model = with(raised);
  std::vector<std::size_t> indices(dimension);
  std::iota(indices.begin(), indices.end(), 0);
  if (extension.parameter == nullptr) {
    for (std::size_t& state : indices) state = extension.index_in(self_, model->self_, state);
  } else {
    const std::size_t first = parameters_.at(extension.parameter).count();
    for (std::size_t value = first; value < raised.at(extension.parameter); ++value) {
      const auto between = value > first ? with({{extension.parameter, value}}) : nullptr;
      for (std::size_t& state : indices) state = extension.larger_index(between ? between->self_ : self_, state);
    }
  }
  if (model->controls != controls || model->timed != timed || model->subspace.size() != subspace.size() ||
      std::ranges::max(indices) >= model->dimension)
    plugin_->fail("has other controls, qubit states or indices than it said, once it is made larger.");
  return {std::move(model), std::move(indices)};
}

std::shared_ptr<const Model> Model::remade(Value changed) const {
  resolve_again(changed, *plugin_);
  return std::make_shared<const Model>(plugin_, std::move(changed), host_);
}

std::shared_ptr<const Model> Model::with_numbers(const Numbers& numbers) const {
  Value changed = core::with_numbers(parameters_, "model", numbers);
  const auto described = [&] {
    std::vector<std::string> each;
    for (const auto& [path, value] : numbers) each.push_back(fmt::format("{} = {}", in_quotes(path), value));
    return list_words(each);
  };
  try {
    resolve_again(changed, *plugin_);
  } catch (const InputError& error) {
    throw InputError(fmt::format("with {}, {} Use a smaller error, or another number.", described(),
                                 split(error.what(), '\n')[0]));
  }
  auto model = std::make_shared<const Model>(plugin_, std::move(changed), host_);
  if (model->dimension != dimension || model->controls != controls || model->timed != timed ||
      model->subspace != subspace)
    throw InputError(fmt::format("{} changes the model's states or controls. Choose another number.", described()));
  return model;
}

}  // namespace gecko::core
