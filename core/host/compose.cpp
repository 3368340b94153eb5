// The extension compose/1.
#include "core/base/limits.hpp"
#include "core/host/dynamics.hpp"
#include "core/host/quality.hpp"
#include "core/host/targets.hpp"

namespace gecko::core {
namespace {

const Value& table_of(const void* handle) {
  if (handle == nullptr) throw Error("that parameter was not declared as a target or an objective.");
  return *static_cast<const Value*>(handle);
}

void serve_retarget(Lent lent, const void* table, const GeckoDynamics** made) {
  const HostedProblem& like = problem_of(lent);
  const Value& given = table_of(table);
  const double entries =
      static_cast<double>(like.model->dimension) * static_cast<double>(count_states(given, *like.model));
  if (entries > static_cast<double>(limits::entries))
    given.place.refuse("this target would take more than a GiB of memory for each copy of its states.",
                       "Use a smaller model, or `transfers` of a few states in place of a gate.");
  if (Objections::current != nullptr) check_dressing(given, *like.model, like.system);
  *made = &like.with_target(build_target(given, *like.model, like.refined.written_states),
                            std::make_shared<const Value>(given))
               ->dynamics();
}

std::size_t serve_transfers(Lent lent, GeckoComplex* from, GeckoComplex* to) {
  const Target& target = problem_of(lent).target;
  if (from != nullptr) std::ranges::copy(target.given_columns(target.initial()), reinterpret_cast<Complex*>(from));
  if (to != nullptr) std::ranges::copy(target.given_ends(), reinterpret_cast<Complex*>(to));
  return target.given_ends().n_cols;
}

void serve_turned(Lent lent, std::size_t phase, GeckoComplex* states) {
  const Target& target = problem_of(lent).target;
  arma::cx_mat columns(reinterpret_cast<Complex*>(states), lent->dimension, target.given_ends().n_cols, false,
                       true);
  columns = target.turned(phase, columns);
}

void serve_labelled(Lent lent, const char* label, std::size_t* state) {
  const Model& model = *problem_of(lent).model;
  try {
    *state = model.subspace[label_index(Value::of(std::string(label)), model)];
  } catch (const InputError& refusal) {  // The caller knows its place.
    std::string message = refusal.what();
    std::ranges::replace(message, '\n', ' ');
    throw InputError(message);
  }
}

void serve_open_objective(Lent lent, const void* table, void** objective) {
  Value parameters = table_of(table);
  const auto plugin = parameters.plugin;
  if (!plugin) throw Error("that parameter was not declared as an objective.");
  std::erase_if(parameters.items, [](const Value& item) { return item.key == "plugin"; });
  auto quality = std::make_shared<const Quality>(problem_of(lent), plugin, parameters);
  if (Creation::current != nullptr) Creation::current->opened.push_back({&table_of(table), quality});
  *objective = new std::shared_ptr(std::move(quality));
}

void serve_objective(const void* objective, const GeckoPulse* given, const GeckoCaseRequest* request,
                     void (*add)(void*, const GeckoCase*), void* context) {
  const Quality& quality = opened(objective);
  const Pulse pulse = copy_of(given);
  const bool derivatives = request->derivatives != 0;
  arma::vec gradient(derivatives ? pulse.amplitudes.size() + 1 : 0);
  GeckoCase one{sizeof one, 0, 0, gradient.n_elem, nullptr, gradient.memptr(), 0, nullptr, nullptr};
  if (!quality.has_residuals) {
    one.value = quality.value(pulse, derivatives ? gradient.memptr() : nullptr);
    return add(context, &one);
  }
  const Row worst = std::ranges::max(
      quality.cases(pulse, {.derivatives = derivatives}, {.jacobians = request->gradients_only == 0}), {},
      &Row::value);
  one.value = worst.value;
  if (derivatives) worst.add_to(gradient, 1);
  if (worst.dense)
    std::tie(one.rows, one.residual) = std::pair(worst.dense->residual.n_elem, worst.dense->residual.memptr());
  if (worst.has_squares()) one.jacobian = worst.dense->jacobian.memptr();
  add(context, &one);
}

void serve_budget(const void* objective, const GeckoPulse* pulse, void (*add)(void*, const char*, double),
                  void* context) {
  for (const Cost& cost : opened(objective).budget(copy_of(pulse)))
    add(context, cost.source.c_str(), cost.infidelity);
}

void serve_cycles(const void* objective, const GeckoPulse* pulse, double* cycles) {
  *cycles = opened(objective).cycles(copy_of(pulse));
}

void serve_best_phases(const void* objective, const GeckoPulse* pulse, double* phases, double* jacobian) {
  if (opened(objective).fitted_phases() > 0) opened(objective).best_phases(copy_of(pulse), phases, jacobian);
}

void serve_value_at(const void* objective, const GeckoPulse* pulse, const double* phases, double* value,
                    double* gradient) {
  if (opened(objective).fitted_phases() == 0) throw Error("that objective fits no phases.");
  *value = opened(objective).value_at(copy_of(pulse), phases, gradient);
}

constexpr GeckoFittedPhases inner_phases{sizeof inner_phases,
                                         [](const void* objective) { return opened(objective).fitted_phases(); },
                                         served<serve_best_phases>, served<serve_value_at>};

}  // namespace

constexpr GeckoCompose compose_services{
    .size = sizeof(GeckoCompose),
    .has_target = [](Lent lent) { return problem_of(lent).target.stated ? 1 : 0; },
    .retarget = served<serve_retarget>,
    .transfers = serve_transfers,
    .turned = serve_turned,
    .labelled = served<serve_labelled>,
    .open = served<serve_open_objective>,
    .close = [](void* objective) { delete static_cast<std::shared_ptr<const Quality>*>(objective); },
    .traits = [](const void* objective) -> std::uint32_t {
      return opened(objective).traits | (opened(objective).initial_kets().empty() ? 0 : GECKO_TRAIT_KETS) |
             (opened(objective).has_residuals ? 0 : GECKO_TRAIT_NO_RESIDUALS);
    },
    .doubles = [](const void* objective, double slices) { return opened(objective).doubles(slices); },
    .evaluate = served<serve_objective>,
    .budget = served<serve_budget>,
    .cycles = served<serve_cycles>,
    .phases = &inner_phases};

}  // namespace gecko::core
