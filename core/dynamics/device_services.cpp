// The extensions device/1 and states/1.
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
      .is_qubit_state =
          [](Lent lent, std::size_t state) {
            return std::ranges::count(model_of(lent).subspace, state) > 0 ? 1 : 0;
          },
      .past_line = [](Lent lent) { return &problem_of(lent).past_line().dynamics(); },
      .number =
          [](Lent lent, const char* parameter, double* value, GeckoError* error) {
            return as_status(error, [&] { *value = model_of(lent).number(parameter); });
          },
      .operator_name = [](Lent lent, std::size_t index) { return model_of(lent).operator_name(index); },
      .operator_matrix =
          [](Lent lent, std::size_t index, GeckoComplex* matrix, GeckoError* error) {
            return as_status(error,
                             [&] { model_of(lent).operator_matrix(index, reinterpret_cast<Complex*>(matrix)); });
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
