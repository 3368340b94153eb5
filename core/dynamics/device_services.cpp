// The extensions device/1, states/1 and terms/1.
#include "core/dynamics/problem.hpp"
#include "core/dynamics/services.hpp"

namespace gecko::core {
namespace {

const Hardware& hardware_of(const GeckoDynamics* dynamics) { return *problem_of(dynamics).hardware; }
const Model& model_of(const GeckoDynamics* dynamics) { return *problem_of(dynamics).system.model; }

std::int32_t serve_drive(const GeckoDynamics* dynamics, std::size_t index, GeckoDrive* found) {
  if (index >= hardware_of(dynamics).drives.size()) return 0;
  const Drive& drive = hardware_of(dynamics).drives[index];
  *found = {sizeof(GeckoDrive), drive.name.c_str(), drive.i, drive.q, drive.max};
  return 1;
}

void hand_over(const SparseMatrix& matrix, GeckoTakeEntries take, void* context) {
  take(context, matrix.size(), reinterpret_cast<const GeckoEntry*>(matrix.data()));
}

Propagation& visited(const GeckoDynamics* dynamics, const GeckoPulse* pulse) {
  Propagation& propagation = borrowed_propagation(without_line(dynamics));
  propagation.visit(*pulse, Expect::derivatives);
  return propagation;
}

}  // namespace

const GeckoDevice& device_services() {
  using Lent = const GeckoDynamics*;
  static constexpr GeckoDevice services{
      .size = sizeof services,
      .drive = serve_drive,
      .periodic = [](Lent lent,
                     std::size_t control) { return hardware_of(lent).controls[control].periodic ? 1 : 0; },
      .bounds =
          [](Lent lent, std::size_t control, double* lower, double* upper) {
            *lower = hardware_of(lent).bounds.lower[control];
            *upper = hardware_of(lent).bounds.upper[control];
          },
      .is_qubit_state = [](Lent lent, std::size_t state) { return model_of(lent).is_qubit_state(state) ? 1 : 0; },
      .past_line = [](Lent lent) { return &problem_of(lent).past_line().dynamics(); },
      .number =
          [](Lent lent, const char* parameter, double* value, GeckoError* error) {
            return as_status(error, [&] { *value = model_of(lent).number(parameter); });
          },
      .operator_name = [](Lent lent, std::size_t index) { return model_of(lent).operator_name(index); },
      .operator_matrix =
          [](Lent lent, std::size_t index, GeckoTakeEntries take, void* context, GeckoError* error) {
            return as_status(error, [&] { hand_over(model_of(lent).operator_matrix(index), take, context); });
          }};
  return services;
}

const GeckoTerms& term_services() {
  using Lent = const GeckoDynamics*;
  static constexpr GeckoTerms services{
      sizeof services, [](Lent lent) { return problem_of(lent).system.terms.size(); },
      [](Lent lent, GeckoTakeEntries take, void* context) {
        for (const SparseMatrix& term : problem_of(lent).system.terms) hand_over(term, take, context);
      },
      [](Lent lent, const double* amplitudes, double* values, double* derivatives, GeckoError* error) {
        return as_status(error, [&] { without_line(lent).system.coefficients(amplitudes, values, derivatives); });
      }};
  return services;
}

const GeckoStates& state_services() {
  static constexpr GeckoStates services{
      sizeof services,
      [](const GeckoDynamics* dynamics, const GeckoPulse* pulse, GeckoComplex* states, GeckoError* error) {
        return as_status(error, [&] { visited(dynamics, pulse).states(reinterpret_cast<Complex*>(states)); });
      },
      [](const GeckoDynamics* dynamics, const GeckoPulse* pulse, const GeckoComplex* slopes, double* gradient,
         GeckoError* error) {
        return as_status(error, [&] {
          visited(dynamics, pulse).pull_back_states(reinterpret_cast<const Complex*>(slopes), gradient);
        });
      }};
  return services;
}

}  // namespace gecko::core
