// The extensions device/1, formulas/1, phases/1, resolution/1, states/1 and terms/1.
#include "core/base/text.hpp"
#include "core/config/formula.hpp"
#include "core/host/dynamics.hpp"

namespace gecko::core {
namespace {

const Hardware& hardware_of(Lent dynamics) { return *problem_of(dynamics).hardware; }
const Model& model_of(Lent dynamics) { return *problem_of(dynamics).model; }
bool is_time(Lent dynamics, std::size_t control) { return control == model_of(dynamics).controls.size(); }

std::int32_t serve_drive(Lent dynamics, std::size_t index, GeckoDrive* found) {
  if (index >= hardware_of(dynamics).drives.size()) return 0;
  *found = lend_drive(hardware_of(dynamics).drives[index]);
  return 1;
}

void hand_over(const SparseMatrix& matrix, GeckoTakeEntries take, void* context) {
  take(context, matrix.size(), reinterpret_cast<const GeckoEntry*>(matrix.data()));
}

void serve_number(Lent lent, const char* parameter, double* value) { *value = model_of(lent).number(parameter); }

void serve_operator(Lent lent, std::size_t index, GeckoTakeEntries take, void* context) {
  hand_over(model_of(lent).operator_matrix(index), take, context);
}

void serve_operator_function(Lent lent, std::size_t index, std::size_t count, const double* arguments,
                             GeckoTakeEntries take, void* context) {
  hand_over(model_of(lent).operator_function(index, {arguments, count}), take, context);
}

void serve_parse(const char* text, void (*take)(void*, std::size_t, const GeckoStep*), void* context) {
  const std::vector<GeckoStep> steps = parse_formula(text);
  take(context, steps.size(), steps.data());
}

GeckoComplex for_plugin(Complex value) { return {value.real(), value.imag()}; }

void serve_terms(Lent lent, GeckoTakeEntries take, void* context) {
  for (const SparseMatrix& term : problem_of(lent).system.terms) hand_over(term, take, context);
}

void serve_coefficients(Lent lent, const double* amplitudes, double* values, double* derivatives) {
  without_line(lent).system.coefficients(amplitudes, values, derivatives);
}

void serve_states(Lent lent, const GeckoPulse* pulse, GeckoComplex* states) {
  propagated(with_initial_states(without_line(lent)), pulse, true).states(reinterpret_cast<Complex*>(states));
}

void serve_pull_back(Lent lent, const GeckoPulse* pulse, const GeckoComplex* slopes, double* gradient) {
  propagated(without_line(lent), pulse, true).pull_back_states(reinterpret_cast<const Complex*>(slopes), gradient);
}

void serve_begin_with(Lent lent, std::size_t count, const GeckoComplex* initial, const GeckoDynamics** made) {
  const HostedProblem& like = problem_of(lent);
  const arma::cx_mat kets(reinterpret_cast<const Complex*>(initial), lent->dimension, count);
  Target target(kets, kets, like.model->subspace, FreePhases::none);
  if (count == 0 || target.overlaps()) throw Error("the initial states must be orthonormal.");
  *made = &like.with_target(std::move(target), nullptr)->dynamics();
}

void serve_final_states(Lent lent, const GeckoPulse* pulse, std::int32_t derivatives, GeckoComplex* states) {
  std::ranges::copy(propagated(with_initial_states(problem_of(lent)), pulse, derivatives != 0).final_states(),
                    reinterpret_cast<Complex*>(states));
}

void serve_pull_back_final(Lent lent, const GeckoPulse* pulse, const GeckoComplex* slopes, double* gradient) {
  propagated(problem_of(lent), pulse, true)
      .pull_back_final({reinterpret_cast<const Complex*>(slopes), lent->dimension, lent->states}, gradient);
}

void serve_final_jacobian(Lent lent, const GeckoPulse* pulse, std::size_t count, const GeckoComplex* mix,
                          GeckoComplex* columns) {
  std::ranges::copy(propagated(without_line(lent), pulse, true)
                        .final_jacobian({reinterpret_cast<const Complex*>(mix), lent->states, count}),
                    reinterpret_cast<Complex*>(columns));
}

void serve_best(Lent dynamics, const GeckoPulse* pulse, double* phases, double* jacobian) {
  Propagation& propagation = propagated(targeted(dynamics), pulse, jacobian != nullptr);
  if (phases != nullptr) std::ranges::copy(propagation.fit().phases, phases);
  if (jacobian != nullptr && !propagation.fit().phases.empty())
    std::ranges::copy(propagation.phase_derivatives(), jacobian);
}

void serve_compare(Lent dynamics, const GeckoPulse* pulse, const double* phases, double* infidelity,
                   double* gradient, double* residual, double* jacobian) {
  const Target& target = targeted(dynamics).target;
  Propagation& propagation = propagated(problem_of(dynamics), pulse, gradient != nullptr || jacobian != nullptr);
  const arma::cx_mat& evolved = propagation.evolved();
  const std::size_t variables = pulse->slices * pulse->controls + 1, count = target.free_phases();
  const Target::Fit fit = phases != nullptr ? target.fit(evolved, {phases, phases + count}) : propagation.fit();
  if (infidelity != nullptr) *infidelity = fit.infidelity;
  if (gradient != nullptr) propagation.gradient(fit, gradient);
  for (std::size_t a = 0; gradient != nullptr && a < count; ++a)
    gradient[variables + a] = target.phase_slope(a, fit, evolved);
  if (residual == nullptr && jacobian == nullptr) return;
  const arma::vec weights = problem_of(dynamics).weights();
  if (residual != nullptr) give_residual(problem_of(dynamics), -weights % propagation.chord(fit), residual);
  if (jacobian == nullptr) return;
  arma::mat columns(jacobian, weights.n_elem, variables + count, false, true);
  propagation.whole_jacobian(jacobian);
  if (count > 0) columns.tail_cols(count) = propagation.phase_columns();
  columns.each_col() %= weights;
  if (phases == nullptr) propagation.drop_free_phases(columns, true);
  pad_rows(problem_of(dynamics), jacobian, columns.n_cols);
}

void serve_idle(Lent lent, const GeckoPulse* pulse, GeckoComplex* evolution, GeckoComplex* generator) {
  const auto idle = without_line(lent).idle(view(pulse));
  std::ranges::copy(idle->evolution, reinterpret_cast<Complex*>(evolution));
  std::ranges::copy(idle->generator, reinterpret_cast<Complex*>(generator));
}

void serve_nothing() {}

void serve_objection(const char* path, const char* message) {
  if (Creation::current != nullptr)
    Objections::add(Creation::current->parameters.nearest(path).place, printable(message));
}

constexpr GeckoDevice device_services{
    .size = sizeof(GeckoDevice),
    .drive = serve_drive,
    .periodic =
        [](Lent lent, std::size_t control) {
          return !is_time(lent, control) && hardware_of(lent).controls[control].periodic ? 1 : 0;
        },
    .bounds =
        [](Lent lent, std::size_t control, double* lower, double* upper) {
          const Domain& domain = problem_of(lent).system.domain;
          *lower = is_time(lent, control) ? domain.lower.back() : hardware_of(lent).bounds.lower[control];
          *upper = is_time(lent, control) ? domain.upper.back() : hardware_of(lent).bounds.upper[control];
        },
    .is_qubit_state = [](Lent lent, std::size_t state) { return model_of(lent).is_qubit_state(state) ? 1 : 0; },
    .past_line = [](Lent lent) { return &problem_of(lent).past_line().dynamics(); },
    .number = served<serve_number>,
    .operator_name = [](Lent lent, std::size_t index) { return model_of(lent).operator_name(index); },
    .operator_matrix = served<serve_operator>};

constexpr GeckoFormulas formula_services{
    .size = sizeof(GeckoFormulas),
    .parse = served<serve_parse>,
    .function_name = function_name,
    .function =
        [](std::size_t index, GeckoComplex x) {
          return for_plugin(apply_function(index, {x.re, x.im}));
        },
    .power =
        [](GeckoComplex x, GeckoComplex y) {
          return for_plugin(raise_to({x.re, x.im}, {y.re, y.im}));
        },
    .nearest =
        [](const char* word, std::size_t count, const char* const* names) {
          return nearest_choice(word, {names, names + count});
        },
    .constant_name = [](Lent lent, std::size_t index) { return model_of(lent).constant_name(index); },
    .operator_function_name = [](Lent lent,
                                 std::size_t index) { return model_of(lent).operator_function_name(index); },
    .operator_function = served<serve_operator_function>};

constexpr GeckoResolution resolution_services{
    .size = sizeof(GeckoResolution),
    .is_fixed = [](Lent lent) { return problem_of(lent).refined.fixed ? 1 : 0; },
    .written_dimension =
        [](Lent lent) {
          const std::vector<std::size_t>& states = problem_of(lent).refined.written_states;
          return states.empty() ? lent->dimension : states.size();
        },
    .written_state =
        [](Lent lent, std::size_t state) {
          const std::vector<std::size_t>& states = problem_of(lent).refined.written_states;
          return state < states.size() ? states[state] : state;
        },
    .ringing = [](Lent lent) { return problem_of(lent).line ? 0 : problem_of(lent).ringing; },
    .idle = served<serve_idle>,
    .propagation_cycles = [](Lent lent, std::size_t slices) { return problem_of(lent).costs(slices).propagation; },
    .heed = served<serve_nothing>,
    .is_checking = [] { return Objections::current != nullptr && Objections::current->first.empty() ? 1 : 0; },
    .object = served<serve_objection>};

constexpr GeckoTerms term_services{sizeof(GeckoTerms),
                                   [](Lent lent) { return problem_of(lent).system.terms.size(); }, serve_terms,
                                   served<serve_coefficients>};

constexpr GeckoStates state_services{sizeof(GeckoStates),         served<serve_states>,
                                     served<serve_pull_back>,     served<serve_begin_with>,
                                     served<serve_final_states>,  served<serve_pull_back_final>,
                                     served<serve_final_jacobian>};

constexpr GeckoPhases phase_services{sizeof(GeckoPhases),
                                     [](Lent lent) { return problem_of(lent).target.free_phases(); },
                                     served<serve_best>, served<serve_compare>};

}  // namespace

const void* dynamics_extension(std::string_view name) {
  if (name == GECKO_EXTENSION_DEVICE) return &device_services;
  if (name == GECKO_EXTENSION_FORMULAS) return &formula_services;
  if (name == GECKO_EXTENSION_COMPOSE) return &compose_services;
  if (name == GECKO_EXTENSION_ENSEMBLE) return &ensemble_services;
  if (name == GECKO_EXTENSION_RESOLUTION) return &resolution_services;
  if (name == GECKO_EXTENSION_TERMS) return &term_services;
  if (name == GECKO_EXTENSION_STATES) return &state_services;
  return name == GECKO_EXTENSION_PHASES ? &phase_services : nullptr;
}

}  // namespace gecko::core
