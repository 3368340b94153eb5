#include "core/host/quality.hpp"

#include "core/base/text.hpp"
#include "core/host/dynamics.hpp"
#include "core/numerics/propagation/ensemble/batch.hpp"

namespace gecko::core {

namespace {

bool sees_ringing(const Plugin& plugin) { return plugin.extension<void>(GECKO_EXTENSION_RINGING) != nullptr; }

const HostedProblem& lent_to(const Plugin& plugin, const HostedProblem& problem) {
  if (plugin.extension<void>(GECKO_EXTENSION_SEEN) == nullptr) return problem;
  return sees_ringing(plugin) ? problem.past_ringing_line() : problem.past_line();
}

/// The dotted path of a value within a table, with a dot after it. It is empty if the value is not there.
std::string path_to(const Value* wanted, const Value& table) {
  for (std::size_t i = 0; i < table.items.size(); ++i) {
    const Value& item = table.items[i];
    if (const std::string rest = path_to(wanted, item); &item == wanted || !rest.empty())
      return table.part_for(i) + '.' + rest;
  }
  return "";
}

}  // namespace

Quality::Quality(const HostedProblem& problem, const std::shared_ptr<const Plugin>& plugin, Value parameters)
    : Instance(plugin, std::move(parameters), &lent_to(*plugin, problem).dynamics()), problem_(problem) {
  if (traits_ != nullptr && traits_->traits != nullptr) traits = traits_->traits(self_);
  const std::size_t copies = (traits & GECKO_TRAIT_SAMPLED) != 0 ? problem.refined.copies : 1;
  if (sees_line() && (problem.line || copies > 1)) {
    Line& line = line_.emplace(problem.line ? *problem.line : Line());
    line.copies = copies;
    if (!sees_ringing(*plugin)) line.ringing = 0;
  }
  for (const auto& [table, quality] : std::exchange(opened_, {})) {
    if (!quality.expired()) inner_.try_emplace(path_to(table, parameters_), quality);
  }
  if (kets_ != nullptr && ensemble::Batch::suits(problem) &&
      kets_->initial(self_, nullptr) <= problem.system.dimension) {
    initial_kets_.set_size(problem.system.dimension, kets_->initial(self_, nullptr));
    kets_->initial(self_, reinterpret_cast<GeckoComplex*>(initial_kets_.memptr()));
  }
  has_surrogate = functions().surrogate != nullptr;
  has_curvature = functions().curvature != nullptr && !line_;
  is_of_shape = !sees_line() && (traits & GECKO_TRAIT_DYNAMIC) == 0 &&
                std::ranges::all_of(inner_, [](const auto& each) { return each.second.lock()->is_of_shape; });
  is_ensemble = (traits & GECKO_TRAIT_ENSEMBLE) != 0;
  is_mean = (traits & GECKO_TRAIT_MEAN) != 0;
  couples_all = is_ensemble || (traits & (GECKO_TRAIT_INFIDELITY | GECKO_TRAIT_DYNAMIC)) != 0;
  if (cases_ == nullptr) return;
  GeckoCaseKind kind{1, cases_->has_residuals, cases_->saturation};
  if (cases_->size > offsetof(GeckoCases, kind) && cases_->kind != nullptr) cases_->kind(self_, &kind);
  has_cases = kind.has_cases != 0 && (traits & GECKO_TRAIT_SMOOTH) == 0;
  has_residuals = has_cases && kind.has_residuals != 0 && (traits & GECKO_TRAIT_NO_RESIDUALS) == 0;
  saturation = has_cases && (traits & GECKO_TRAIT_NO_SATURATION) == 0 ? kind.saturation : 0;
}

bool Quality::any_inner(bool (Quality::*test)() const) const {
  return std::ranges::any_of(inner_, [&](const auto& each) {
    const auto inner = each.second.lock();
    return inner && (*inner.*test)();
  });
}

bool Quality::is_sampled() const { return (traits & GECKO_TRAIT_SAMPLED) != 0 || any_inner(&Quality::is_sampled); }

bool Quality::may_count_on_indices() const {
  return (sees_line() && (traits & GECKO_TRAIT_PORTABLE) == 0) || any_inner(&Quality::may_count_on_indices);
}

double Quality::doubles(double slices) const {
  if (traits_ == nullptr || traits_->doubles == nullptr) return 0;
  return traits_->doubles(self_, line_ ? line_->seen_slices(slices, line_->counted_dt) : slices);
}

double Quality::cycles(const Pulse& pulse) const {
  if (is_of_shape) return 0;
  double said = 0;
  if (traits_ != nullptr && traits_->size > offsetof(GeckoTraits, cycles) && traits_->cycles != nullptr) {
    const Given seen = given(pulse);
    call(traits_->cycles, self_, &seen, &said);
  }
  return said > 0 ? said
                  : problem_.costs(pulse.slices).propagation * static_cast<double>(line_ ? line_->copies : 1);
}

void Quality::best_phases(const Pulse& pulse, double* phases, double* jacobian) const {
  const Given seen = given(pulse);
  std::vector<double> by_image(line_ && jacobian != nullptr ? fitted_phases() * (seen.image.amplitudes.size() + 1)
                                                            : 0);
  call(phases_->best, self_, &seen, phases, by_image.empty() ? jacobian : by_image.data());
  if (!by_image.empty()) line_->pull_back(pulse, fitted_phases(), by_image.data(), jacobian);
}

double Quality::value_at(const Pulse& pulse, const double* phases, double* gradient) const {
  const Given seen = given(pulse);
  std::vector<double> by_image(line_ && gradient != nullptr ? seen.image.amplitudes.size() + 1 + fitted_phases()
                                                            : 0);
  double result = NAN;
  call(phases_->compare, self_, &seen, phases, &result, by_image.empty() ? gradient : by_image.data());
  check_finite(&result, 1, "value");
  if (by_image.empty()) return result;
  line_->pull_back(pulse, 1, by_image.data(), gradient);
  std::copy_n(&by_image[seen.image.amplitudes.size() + 1], fitted_phases(), gradient + pulse.amplitudes.size() + 1);
  return result;
}

void Quality::check_finite(const double* values, std::size_t count, const char* what) const {
  if (!all_finite({values, count})) plugin_->fail(std::string("returned NaN or infinity as its ") + what + ".");
}

double Quality::evaluate(const Pulse& pulse, std::optional<double> sharpness, double* gradient) const {
  const Given seen = given(pulse);
  const std::size_t entries = gradient != nullptr ? seen.slices * seen.controls + 1 : 0;
  std::vector<double> by_image(line_ ? entries : 0);
  double* const own = by_image.empty() ? gradient : by_image.data();
  std::fill_n(own, entries, 0.0);
  double result = NAN;
  if (sharpness)
    call(functions().surrogate, self_, &seen, *sharpness, &result, own);
  else
    call(functions().evaluate, self_, &seen, &result, own);
  check_finite(&result, 1, "value");
  check_finite(own, entries, "gradient");
  if (own != gradient) line_->pull_back(pulse, 1, own, gradient);
  return result;
}

Curvature Quality::curvature(const Pulse& pulse, double sharpness) const {
  Curvature result(pulse.amplitudes.size());
  const GeckoPulse seen = lend(pulse);
  const GeckoCurvature arrays{sizeof arrays, Curvature::bands, result.banded.data(), result.spectral.data()};
  call(functions().curvature, self_, &seen, sharpness, &arrays);
  check_finite(result.banded.data(), result.banded.size(), "curvature");
  check_finite(result.spectral.data(), result.spectral.size(), "curvature");
  return result;
}

template <class Item, class Extension, class Function, class Add>
std::vector<Item> Quality::collect(const char* name, Function Extension::*function, const Pulse& pulse,
                                   const Add& add) const {
  std::vector<Item> items;
  const auto* extension = plugin_->extension<Extension>(name);
  if (extension == nullptr || extension->*function == nullptr) return items;
  const Given seen = given(pulse);
  call(extension->*function, self_, &seen, add, &items);
  return items;
}

std::vector<Curve> Quality::curves(const Pulse& pulse) const {
  const auto draw = [](void* context, const GeckoCurve* curve) noexcept {
    const double* map = curve->size > offsetof(GeckoCurve, z) ? curve->z : nullptr;
    const bool has_units = curve->size > offsetof(GeckoCurve, x_cycles);
    static_cast<std::vector<Curve>*>(context)->push_back(
        {curve->kind,
         curve->x_label,
         curve->y_label,
         {curve->x, curve->x + curve->count},
         {curve->y, curve->y + curve->count},
         {map, map != nullptr ? map + curve->count * curve->count : map},
         has_units ? curve->x_cycles : 0,
         has_units ? curve->y_cycles : 0});
  };
  return collect<Curve>(GECKO_EXTENSION_CURVES, &GeckoCurves::curves, pulse, draw);
}

std::vector<Check> Quality::checks(const Pulse& pulse) const {
  const auto add = [](void* context, const GeckoCheck* check) noexcept {
    static_cast<std::vector<Check>*>(context)->push_back(
        {check->name, check->reported, check->found, check->ok != 0, check->remedy});
  };
  std::vector<Check> all = collect<Check>(GECKO_EXTENSION_CHECKS, &GeckoChecks::checks, pulse, add);
  for (const auto& [path, kept] : inner_) {
    if (const auto inner = kept.lock())
      std::ranges::move(inner->checks(line_ ? line_->apply(pulse) : pulse), std::back_inserter(all));
  }
  return all;
}

std::vector<Cost> Quality::budget(const Pulse& pulse) const {
  const auto add = [](void* context, const char* source, double cost) noexcept {
    static_cast<std::vector<Cost>*>(context)->push_back({source, cost});
  };
  return collect<Cost>(GECKO_EXTENSION_BUDGET, &GeckoBudget::budget, pulse, add);
}

double Quality::score_kets(const arma::cx_mat& states, arma::cx_mat* slopes) const {
  double result = NAN;
  Instance::call(kets_->score, self_, reinterpret_cast<const GeckoComplex*>(states.memptr()), &result,
                 slopes != nullptr ? reinterpret_cast<GeckoComplex*>(slopes->memptr()) : nullptr);
  check_finite(&result, 1, "value");
  return result;
}

std::vector<Column> Quality::columns(const Pulse& pulse) const {
  const auto add = [](void* context, const GeckoColumn* column) noexcept {
    static_cast<std::vector<Column>*>(context)->push_back({column->name != nullptr ? column->name : "",
                                                           {column->values, column->values + column->count},
                                                           column->cycles});
  };
  std::vector<Column> all = collect<Column>(GECKO_EXTENSION_BREAKDOWN, &GeckoBreakdown::columns, pulse, add);
  if (std::ranges::any_of(
          all, [&](const Column& own) { return own.values.size() != all[0].values.size() || own.values.empty(); }))
    plugin_->fail("gave columns that are empty, or differ in length.");
  return all;
}

std::string Quality::failure(const Pulse& pulse) const {
  const auto say = [](void* context, const char* text) noexcept {
    static_cast<std::vector<std::string>*>(context)->emplace_back(text);
  };
  const auto said = collect<std::string>(GECKO_EXTENSION_BREAKDOWN, &GeckoBreakdown::failure, pulse, say);
  return said.empty() ? "" : printable(said[0]);
}

Settings Quality::finer_settings(const Pulse& pulse) const {
  using Setting = std::pair<std::string, std::size_t>;
  const auto add = [](void* context, const char* path, std::size_t value) noexcept {
    static_cast<std::vector<Setting>*>(context)->emplace_back(path, value);
  };
  std::vector<Setting> all = collect<Setting>(GECKO_EXTENSION_SETTINGS, &GeckoSettings::finer, pulse, add);
  for (const auto& [path, kept] : inner_) {
    const auto inner = kept.lock();
    for (const auto& [key, value] : inner ? inner->finer_settings(line_ ? line_->apply(pulse) : pulse) : Settings())
      all.emplace_back(path + key, value);
  }
  return {all.begin(), all.end()};
}

Row Quality::as_row(const GeckoCase& one, const Pulse& pulse, std::size_t variables,
                    const GeckoCaseRequest& asked) const {
  // Unless derivatives were asked for, the gradient may be missing or stale.
  const bool derivatives = asked.derivatives != 0;
  const std::span indices(one.indices, one.indices != nullptr ? one.entries : 0);
  if (std::ranges::any_of(indices, [&](std::size_t i) { return i >= variables; }) ||
      (derivatives && (one.gradient == nullptr || (indices.empty() && one.entries != variables))))
    plugin_->fail("gave a case whose gradient does not fit the pulse.");
  if (one.rows > 0 && one.residual == nullptr) plugin_->fail("gave a case with `rows`, but no residual.");
  check_finite(&one.value, 1, "case");
  if (derivatives) check_finite(one.gradient, one.entries, "case's gradient");
  Row row{one.label, one.value};
  if (!indices.empty() && indices.size() <= Row::most_entries && one.rows == 0 && !line_) {
    for (std::size_t e = 0; e < indices.size(); ++e) row.add_entry(indices[e], derivatives ? one.gradient[e] : 0);
    return row;
  }
  Row::Dense& dense = *(row.dense = std::make_shared<Row::Dense>());
  dense.residual = arma::vec(one.residual, one.rows);
  if (!derivatives) return row;
  dense.gradient.zeros(variables);
  for (std::size_t e = 0; e < one.entries; ++e) dense.gradient[indices.empty() ? e : indices[e]] += one.gradient[e];
  if (one.jacobian != nullptr && asked.gradients_only == 0)
    dense.jacobian = arma::mat(one.jacobian, one.rows, variables);
  if (!dense.residual.is_finite() || !dense.jacobian.is_finite())
    plugin_->fail("returned NaN or infinity in its residuals.");
  if (!line_) return row;
  const Row::Dense by_image = dense;
  line_->pull_back(pulse, 1, by_image.gradient.memptr(),
                   (dense.gradient = arma::vec(pulse.amplitudes.size() + 1)).memptr());
  if (!dense.jacobian.empty())
    line_->pull_back(pulse, one.rows, by_image.jacobian.memptr(),
                     (dense.jacobian = arma::mat(one.rows, dense.gradient.n_elem)).memptr());
  return row;
}

std::vector<Row> Quality::cases(const Pulse& pulse, const RowRequest& request, const CaseOptions& options) const {
  if (!has_cases) return Criterion::cases(pulse, request, options);
  const Given seen = given(pulse);
  const GeckoCaseRequest asked{sizeof asked,
                               request.labels.size(),
                               request.labels.data(),
                               request.search ? 1 : 0,
                               request.derivatives ? 1 : 0,
                               options.averaged ? 1 : 0,
                               0,
                               options.jacobians ? 0 : 1};
  std::vector<Row> rows;
  rows.reserve(request.labels.size());
  Callback<GeckoCase> add(
      [&](const GeckoCase& one) { rows.push_back(as_row(one, pulse, seen.slices * seen.controls + 1, asked)); });
  call(cases_->cases, self_, &seen, &asked, add.invoke, &add);
  add.rethrow();
  if (rows.size() < std::max<std::size_t>(request.labels.size(), request.search ? 1 : 0) ||
      !std::equal(request.labels.begin(), request.labels.end(), rows.begin(),
                  [](sqp::Label label, const Row& row) { return label == row.label; }))
    plugin_->fail("did not give the cases that were asked for, first and in their order.");
  return rows;
}

}  // namespace gecko::core
