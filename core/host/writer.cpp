#include "core/host/writer.hpp"

#include <fmt/format.h>

#include "core/config/toml.hpp"
#include "core/control/pulses.hpp"
#include "core/host/registry.hpp"

namespace gecko::core {
namespace {

/// The change in the infidelity past which a file no longer holds the same pulse.
constexpr double most_distortion = 1e-4;

Value checked_parameters(const Plugin& format, Value parameters) {
  if (format.functions<GeckoFormat>().write == nullptr)
    throw InputError(format.title() + " only reads. `gecko plugins` lists the others.");
  return resolved_for(format, std::move(parameters));
}

/// Every control that no port names gets one of its own.
std::vector<GeckoPort> all_ports(const Export& wanted) {
  std::vector<GeckoPort> ports = wanted.ports;
  if (ports.empty() && wanted.problem != nullptr) {
    for (const Drive& drive : wanted.problem->hardware->drives) ports.push_back({drive.i, drive.q});
  }
  const bool in_pairs = ports.empty();
  for (std::size_t k = 0; k < wanted.controls.size(); ++k) {
    if (std::ranges::any_of(ports, [&](const GeckoPort& port) { return port.i == k || port.q == k; })) continue;
    ports.push_back({k, in_pairs && k + 1 < wanted.controls.size() ? k + 1 : GECKO_NO_CONTROL});
  }
  return ports;
}

void average_slices(const GeckoPulse* pulse, const double* values, std::size_t count, double* means) {
  std::ranges::copy(
      means_on_even_slices({values, values + pulse->slices}, std::vector(pulse->slices, pulse->dt), count), means);
}

double infidelity_as_played(const HostedProblem& problem, const GeckoWritten& written) {
  const Value changes = parse_toml(or_empty(written.model_changes), "the format's changes to the model");
  if (changes.items.empty()) return Propagation(problem).visit(view(written.played));
  Value parameters = problem.model->parameters();
  for (const Value& item : changes.items) parameters.set(item.key, item);
  // The line is for the controls that were replaced.
  const Problem other(problem.past_line(), problem.model->remade(std::move(parameters)), problem.target);
  return Propagation(other).visit(view(written.played));
}

std::string describe_distortion(const Export& wanted, const GeckoWritten& written, const std::string& name) {
  if (wanted.problem == nullptr) return "Its infidelity as written is not known, since " + wanted.why_no_problem;
  if (!wanted.problem->target.stated) return "The pipeline has no target, so score the file with `gecko eval`.";
  const double before = measure(*wanted.problem, wanted.pulse).infidelity,
               after = infidelity_as_played(*wanted.problem, written);
  std::string figures = fmt::format("As written, its infidelity is {:.3g}, against {:.3g} before.", after, before);
  if (!or_empty(written.remedy).empty() && !(std::abs(after - before) <= most_distortion))
    throw InputError(fmt::format("{}: the format distorts this pulse. {} {}", name, figures, written.remedy));
  return figures;
}

}  // namespace

Writer::Writer(const std::shared_ptr<const Plugin>& format, Value parameters)
    : Instance(format, checked_parameters(*format, std::move(parameters)), &host_services()) {}

Written Writer::write(const Export& wanted, const std::string& name) const {
  const GeckoPulse pulse = lend(wanted.pulse);
  const std::vector<GeckoPort> ports = all_ports(wanted);
  std::vector<const char*> names;
  std::ranges::transform(wanted.controls, std::back_inserter(names), &std::string::c_str);
  std::optional<ValueView> model;
  if (wanted.problem != nullptr) model.emplace(wanted.problem->model->parameters());
  const GeckoExport given{sizeof given,
                          &pulse,
                          names.data(),
                          ports.size(),
                          ports.data(),
                          wanted.ports.size(),
                          wanted.scale,
                          wanted.conjugate ? 1 : 0,
                          wanted.time_unit.c_str(),
                          model ? model->root() : nullptr,
                          wanted.why_no_problem.c_str(),
                          average_slices};
  Written result;
  Callback<GeckoWritten> take([&](const GeckoWritten& written) {
    result = {{written.bytes, written.length}, or_empty(written.remark)};
    if (written.played == nullptr) return;
    result.played = copy_of(written.played);
    result.remark += (result.remark.empty() ? "" : " ") + describe_distortion(wanted, written, name);
  });
  call(functions().write, self_, &given, take.invoke, &take);
  take.rethrow();
  if (result.bytes.empty()) plugin_->fail("wrote nothing.");
  return result;
}

}  // namespace gecko::core
