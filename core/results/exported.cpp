#include "core/results/exported.hpp"

#include <fmt/format.h>

#include "core/dynamics/problem.hpp"
#include "core/pipeline/settings.hpp"

namespace gecko::core {
namespace {

double infidelity_as_played(const Export& wanted, const Problem& problem) {
  if (wanted.settings.empty()) return measure(problem, wanted.played).infidelity;
  Value parameters = wanted.model;
  for (const std::string& setting : wanted.settings) apply_setting(parameters, setting);
  // The line is for the controls that were replaced.
  const Problem other(problem.past_line(), problem.system.model->remade(std::move(parameters)), problem.target);
  return measure(other, wanted.played).infidelity;
}

}  // namespace

std::string exported(const std::string& format, Export& wanted, const Problem* problem, const std::string& name) {
  if (problem != nullptr) wanted.model = problem->system.model->parameters();
  std::string bytes = std::ranges::find(formats(), format, &Format::name)->write(wanted);
  if (wanted.played.slices == 0 || problem == nullptr) return bytes;
  const double before = measure(*problem, wanted.pulse).infidelity, after = infidelity_as_played(wanted, *problem);
  const std::string figures =
      fmt::format("As written, its infidelity is {:.3g}, against {:.3g} before.", after, before);
  if (!wanted.remedy.empty() && std::abs(after - before) > 1e-4)
    throw InputError(fmt::format("{}: the format distorts this pulse. {} {}", name, figures, wanted.remedy));
  wanted.remark += " " + figures;
  return bytes;
}

}  // namespace gecko::core
