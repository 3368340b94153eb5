#include "core/host/writer.hpp"

#include <fmt/format.h>

#include "core/base/text.hpp"
#include "core/config/toml.hpp"
#include "core/control/pulses.hpp"
#include "core/host/ports.hpp"
#include "core/host/registry.hpp"
#include "core/host/targets.hpp"

namespace gecko::core {
namespace {

/// A file no longer holds the same pulse if it adds more to the infidelity than this and the tolerance.
constexpr double most_distortion = 1e-4;

Value checked_parameters(const Plugin& format, Value parameters) {
  if (format.functions<GeckoFormat>().write == nullptr)
    throw InputError(format.title() + " only reads. `gecko plugins` lists the others.");
  return resolved_for(format, std::move(parameters));
}

std::vector<GeckoPort> chosen_ports(const std::vector<std::string>& pairs,
                                    const std::vector<std::string>& controls) {
  std::vector<GeckoPort> ports;
  std::vector<bool> used(controls.size());
  for (const std::string& pair : pairs) {
    const auto place = Place::of_option("--pair " + printable(pair));
    std::vector<std::size_t> port;
    for (const std::string_view name : split(pair, ',')) {
      port.push_back(find_control(std::string(trim(name)), place, controls));
      if (used[port.back()] || port.size() > 2)
        place.refuse("a control is used twice, or there are more than two.",
                     "Give I,Q or I alone, and each control once.");
      used[port.back()] = true;
    }
    ports.push_back({port[0], port.size() == 2 ? port[1] : GECKO_NO_CONTROL});
  }
  return ports;
}

void average_slices(const GeckoPulse* pulse, const double* values, std::size_t count, double* means) {
  std::ranges::copy(
      means_on_even_slices({values, values + pulse->slices}, std::vector(pulse->slices, pulse->dt), count), means);
}

void assign_samples(const GeckoExport* wanted, std::size_t port, const GeckoComplex* samples, double* amplitudes) {
  static_cast<const Port*>(wanted->context)[port].assign(
      {reinterpret_cast<const Complex*>(samples), wanted->pulse->slices}, amplitudes);
}

double infidelity_as_played(const Export& wanted, const GeckoWritten& written) {
  const HostedProblem& problem = *wanted.problem;
  const Value changes = parse_toml(or_empty(written.model_changes), "the format's changes to the model");
  if (changes.items.empty()) return Propagation(problem).visit(view(written.played));
  Value parameters = problem.model->parameters();
  for (const Value& item : changes.items) parameters.set(item.key, item);
  const std::shared_ptr<const Model> model = problem.model->remade(std::move(parameters));
  // The line is for the controls that were replaced.
  const Problem other(
      problem.past_line(), model,
      model->dimension == problem.model->dimension ? problem.target : build_target(wanted.target, *model));
  return Propagation(other).visit(view(written.played));
}

std::string describe_distortion(const Export& wanted, double before, const GeckoWritten& written,
                                const std::string& name) {
  if (wanted.problem == nullptr) return "Its infidelity as written is not known, since " + wanted.why_no_problem;
  if (!wanted.problem->target.stated) return "The pipeline has no target, so score the file with `gecko eval`.";
  const double after = written.played != nullptr ? infidelity_as_played(wanted, written) : before;
  std::string figures = fmt::format("As written, its infidelity is {:.3g}, against {:.3g} before.", after, before);
  if (!(after - before <= std::max(most_distortion, wanted.tolerance)))
    throw InputError(fmt::format(
        "{}: the format distorts this pulse. {} {}", name, figures,
        or_empty(written.remedy).empty() ? "Lower --scale, or choose another format." : written.remedy));
  return figures;
}

/// Two real ports that are one drive's quadratures must be played a quarter turn apart.
std::string describe_unpaired(const Export& wanted, const std::vector<Port>& ports,
                              const std::vector<GeckoPort>& chosen) {
  if (wanted.problem == nullptr) return "";
  for (const Port& joined : find_ports(wanted.problem->model.get(), *wanted.problem->hardware, chosen, true)) {
    const auto own = std::ranges::find(ports, joined.i, &Port::i);
    if (own == ports.end() || own->kind == joined.kind) continue;
    return fmt::format(
        " {} and {} are quadratures in no drive, so each is a real channel. For one port, list them in "
        "`drives`, or give --pair.",
        in_quotes(wanted.controls[joined.i]), in_quotes(wanted.controls[joined.q]));
  }
  return "";
}

}  // namespace

Writer::Writer(const std::shared_ptr<const Plugin>& format, Value parameters)
    : Instance(format, checked_parameters(*format, std::move(parameters)), &host_services()) {}

Written Writer::write(const Export& wanted, const std::string& name) const {
  const GeckoPulse pulse = lend(wanted.pulse);
  const ExportOptions& options = wanted.options;
  const HostedProblem* problem = wanted.problem;
  const std::vector<GeckoPort> chosen = chosen_ports(options.pairs, wanted.controls);
  const bool joins = (functions().flags & GECKO_FORMAT_REAL_CHANNELS) == 0;
  const std::vector<Port> ports =
      find_ports(problem != nullptr ? problem->model.get() : nullptr,
                 problem != nullptr ? *problem->hardware : Hardware(wanted.controls.size()), chosen, joins);
  std::vector<GeckoPort> pairs;
  std::vector<std::vector<Complex>> samples;
  std::vector<GeckoOutput> outputs;
  std::vector<const GeckoOutput*> output_list;
  outputs.reserve(ports.size());
  for (const Port& port : ports) {
    pairs.push_back({port.i, port.q});
    outputs.push_back(
        {sizeof(GeckoOutput),
         reinterpret_cast<const GeckoComplex*>(samples.emplace_back(port.samples(wanted.pulse)).data()),
         port.kind == Port::real ? 1 : 0,
         port.sign,
         port.rabi,
         port.full_scale,
         port.qubit,
         {port.turn.real(), port.turn.imag()}});
    output_list.push_back(&outputs.back());
  }
  Measurement before = problem != nullptr ? measure(*problem, wanted.pulse) : Measurement();
  const Value* free_phases = wanted.target.find("free_phases");
  std::vector<const char*> names;
  std::ranges::transform(wanted.controls, std::back_inserter(names), &std::string::c_str);
  std::optional<ValueView> model;
  if (wanted.problem != nullptr) model.emplace(wanted.problem->model->parameters());
  const GeckoExport given{sizeof given,
                          &pulse,
                          names.data(),
                          pairs.size(),
                          pairs.data(),
                          chosen.size(),
                          options.scale,
                          options.conjugate == true ? 1 : 0,
                          options.time_unit.c_str(),
                          model ? model->root() : nullptr,
                          wanted.why_no_problem.c_str(),
                          average_slices,
                          output_list.data(),
                          options.conjugate == false ? 1 : 0,
                          free_phases != nullptr && free_phases->text == "local-z" ? before.phases.size() : 0,
                          before.phases.data(),
                          assign_samples,
                          ports.data()};
  Written result;
  std::vector<double> played_phases;
  Callback<GeckoWritten> take([&](const GeckoWritten& written) {
    if (given.phase_count > 0 && written.played != nullptr && or_empty(written.model_changes).empty())
      played_phases = measure(*problem, copy_of(written.played)).phases;
    result = {{written.bytes, written.length}, or_empty(written.remark)};
    if (written.played != nullptr) result.played = copy_of(written.played);
    result.remark += (joins ? "" : describe_unpaired(wanted, ports, chosen)) + (result.remark.empty() ? "" : " ") +
                     describe_distortion(wanted, before.infidelity, written, name);
  });
  const auto ask = [&] {
    call(functions().write, self_, &given, take.invoke, &take);
    take.rethrow();
  };
  ask();
  if (!played_phases.empty()) {  // The frames turn as suits the pulse once it is rounded.
    std::ranges::copy(played_phases, before.phases.begin());
    ask();
  }
  if (result.bytes.empty()) plugin_->fail("wrote nothing.");
  return result;
}

}  // namespace gecko::core
