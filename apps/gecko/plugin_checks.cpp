#include "apps/gecko/plugin_checks.hpp"

#include <fmt/format.h>

#include <future>

#include "core/base/limits.hpp"
#include "core/base/threads.hpp"
#include "core/config/toml.hpp"
#include "core/control/hardware_constraints.hpp"
#include "core/control/pulses.hpp"
#include "core/host/dynamics.hpp"
#include "core/numerics/propagation/problem.hpp"

namespace gecko::app {
namespace {

using core::Complex;
using core::Value;

constexpr const char* one_qubit = R"(
model = { plugin = "pauli", drift = { Z = 0.5 }, controls = [{ name = "x", terms = { X = 1 } }, { name = "y", terms = { Y = 1 } }] }
target = { gate = "h", tolerance = 1e-5 }
pulse = { slices = 16, duration = 4, spread = 0.5, bounds = { x = [-2, 2], y = [-2, 2] } }
)";

/// A required number or choice that the example leaves out gets a value that its declaration allows.
Value test_parameters(const core::Plugin& plugin, const std::vector<std::string>& settings) {
  Value table = core::parse_toml(plugin.example, "the defaults, `example` and --set");
  for (const std::string& setting : settings) core::apply_setting(table, setting);
  for (const core::Parameter& key : plugin.schema) {
    if (table.find(key.name) != nullptr || !key.has(GECKO_PARAMETER_REQUIRED) || key.has(GECKO_PARAMETER_LIST))
      continue;
    const double low = key.has(GECKO_PARAMETER_AT_LEAST | GECKO_PARAMETER_ABOVE) ? key.minimum : 0;
    const double number = key.has(GECKO_PARAMETER_AT_MOST) ? std::min(low + 1, key.maximum) : low + 1;
    if (key.type == GECKO_TYPE_REAL) table.set(key.name, Value::of(number));
    if (key.type == GECKO_TYPE_INTEGER) table.set(key.name, Value::of(static_cast<std::int64_t>(number)));
    if (!key.choices.empty() && key.type != GECKO_TYPE_MATRIX) table.set(key.name, Value::of(key.choices[0]));
  }
  return table;
}

/// Compares the derivative of `function` at x with central differences. Several step sizes are tried, since
/// the function's scale is unknown and it may have a kink nearby.
void check_derivative(const std::function<Numbers(double)>& function, double x, const Numbers& claimed,
                      double scale, const std::string& what) {
  std::string worst;
  for (const double step : {1e-5, 1e-7, 1e-3}) {
    const Numbers above = function(x + step), below = function(x - step);
    worst.clear();
    for (std::size_t i = 0; i < claimed.size() && worst.empty(); ++i) {
      const double measured = (above[i] - below[i]) / (2 * step);
      if (std::abs(measured - claimed[i]) >
          1e-5 * std::max(scale, std::abs(measured)) + 1e-14 * std::abs(above[i]) / step) {
        worst =
            fmt::format("{} is given as {:.6g}, but finite differences give {:.6g}.", what, claimed[i], measured);
      }
    }
    if (worst.empty()) return;
  }
  throw Error(worst);
}

double largest(const Numbers& values) { return arma::abs(arma::vec(values)).max(); }

std::vector<PluginTest> model_checks(const core::Plugin& plugin, const Value& parameters) {
  const auto model = std::make_shared<const core::Model>(
      std::make_shared<core::Plugin>(plugin), core::resolved_for(plugin, parameters), &core::host_services());
  const std::size_t controls = model->inputs(), size = 2 * model->dimension * model->dimension;
  const auto amplitudes = [=](std::size_t seed) {
    return core::random_pulse({1, controls, 1, {}}, 1, core::Bounds(controls), seed).amplitudes;
  };
  // H, and then each derivative if asked for, as real numbers.
  const auto matrices = [=](const Numbers& at, bool derivatives) {
    Numbers all(derivatives ? size * (controls + 1) : size);
    auto* entries = reinterpret_cast<Complex*>(all.data());
    model->hamiltonian(at.data(), entries, derivatives ? entries + size / 2 : nullptr);
    return all;
  };
  const auto part = [=](const Numbers& all, std::size_t index) {
    return Numbers(all.data() + index * size, all.data() + (index + 1) * size);
  };

  const PluginTest sparse{
      "its sparse terms are Hermitian, and add up to H", [=] {
        const core::System system(model);
        if (model->dimension > core::limits::dense_dimension) return;
        Numbers sum(size);
        system.hamiltonian(amplitudes(3).data(), reinterpret_cast<Complex*>(sum.data()), nullptr);
        if (arma::abs(arma::vec(sum) - arma::vec(matrices(amplitudes(3), false))).max() > 1e-10 * largest(sum))
          throw Error("they give another H.");
      }};
  if (model->dimension > core::limits::dense_dimension) return {sparse};
  std::vector<PluginTest> checks{
      {"H and its derivatives are finite and Hermitian",
       [=] {
         for (std::size_t seed = 0; seed < 5; ++seed)
           matrices(seed == 0 ? Numbers(controls) : amplitudes(seed), true);
       }},
      {"derivatives match finite differences", [=] {
         for (std::size_t trial = 0; trial < 3 * controls; ++trial) {
           const std::size_t k = trial % controls;
           Numbers at = amplitudes(trial);
           const Numbers all = matrices(at, true), claimed = part(all, k + 1);
           if (arma::norm(arma::vec(part(all, 0)) - arma::vec(matrices(at, false))) > 1e-12 * largest(all))
             throw Error("H depends on whether its derivatives are asked for.");
           check_derivative([&](double x) { return at[k] = x, matrices(at, false); }, at[k], claimed,
                            largest(claimed),
                            "an entry of dH/d" + (k < model->controls.size() ? model->controls[k] : "t"));
         }
       }}};
  if (model->sparse()) checks.push_back(sparse);
  if (model->linear) {
    checks.push_back({"is linear, as it declares", [=] {
                        const Numbers at = amplitudes(7), at_zero = matrices(Numbers(controls), true);
                        arma::vec excess = arma::vec(matrices(at, false)) - arma::vec(part(at_zero, 0));
                        for (std::size_t k = 0; k < controls; ++k)
                          excess -= at[k] * arma::vec(part(at_zero, k + 1));
                        if (arma::abs(excess).max() > 1e-10 * largest(at_zero))
                          throw Error(
                              "H is not a drift plus amplitudes times fixed matrices. Set `linear` to false.");
                      }});
  }
  add_determinism_checks(checks, [=](std::size_t which) { return matrices(amplitudes(which), true); });
  return checks;
}

/// The test problem with one stage, whose key at `path` has the value.
std::shared_ptr<const core::Plan> plan_with(const core::Plugin& plugin, const std::string& file,
                                            const std::string& stage, const std::string& path, Value value) {
  Value document = test_pipeline(file);
  core::apply_setting(document, "stage=[" + stage + "]");
  core::set_path(document, path, std::move(value), {});
  return std::make_shared<const core::Plan>(
      core::make_study(document, fs::path(file).parent_path(), {{plugin}, {}}).base);
}

void check_gradient(const std::function<double(const Pulse&, double*)>& function, Pulse pulse) {
  Numbers gradient(pulse.amplitudes.size() + 1);
  const double value = function(pulse, gradient.data());
  if (std::abs(value - function(pulse, nullptr)) > 1e-9 * std::abs(value) + 1e-14)
    throw Error("the value depends on whether the gradient is asked for.");
  for (std::size_t i = 0; i < gradient.size(); ++i) {
    double& variable = i + 1 < gradient.size() ? pulse.amplitudes[i] : pulse.dt;
    const double original = variable;
    check_derivative([&](double x) { return variable = x, Numbers{function(pulse, nullptr)}; }, original,
                     {gradient[i]}, largest(gradient),
                     i + 1 < gradient.size() ? fmt::format("the gradient by slice {} of control {} (from 0)",
                                                           i % pulse.slices, i / pulse.slices)
                                             : "the gradient by dt");
    variable = original;
  }
}

/// The optimiser follows the cases in place of the value. A few of them, from the worst down, stand for all.
void check_cases(const core::Quality& quality, const Pulse& pulse) {
  constexpr std::size_t most = 8;
  std::vector<core::Row> rows = quality.cases(pulse, {});
  std::ranges::stable_sort(rows, std::greater(), &core::Row::value);
  if (const double value = quality.value(pulse); std::abs(rows[0].value - value) > 1e-6 * std::abs(value))
    throw Error(fmt::format("the worst case is {:.8g}, but the value is {:.8g}.", rows[0].value, value));
  for (std::size_t r = 0; r < rows.size(); r += (rows.size() + most - 1) / most) {
    const auto one_case = [&](const Pulse& at, double* gradient) {
      const core::Row row = quality.cases(at, {{&rows[r].label, 1}, false, gradient != nullptr})[0];
      if (gradient == nullptr) return row.value;
      arma::vec entries(gradient, at.amplitudes.size() + 1, false, true);
      entries.zeros();
      row.add_to(entries, 1);
      return row.value;
    };
    try {
      check_gradient(one_case, pulse);
    } catch (const Error& error) {
      throw Error(fmt::format("in the case with the label {}, {}", rows[r].label, error.what()));
    }
  }
}

std::vector<PluginTest> quality_checks(const core::Plugin& plugin, const std::string& file, Value parameters) {
  parameters.set("plugin", Value::of(plugin.name));
  const auto plan =
      plan_with(plugin, file, "{ kind = 'gecko', objectives = [{}] }", "stage.1.objectives.1", parameters);
  // The plan holds the dynamics that the quality borrows.
  const std::shared_ptr<const core::Quality> quality(plan, plan->objectives()[0].quality.get());
  const std::size_t controls = plan->controls.size();
  // Not a round number, which might lie on a kink. Under taps, no run changes dt.
  const double dt = (plan->problem->line && plan->problem->line->has_taps() ? 1 : 0.92) * plan->start.dt;
  const auto pulse = [=](std::size_t slices, std::size_t seed) {
    return core::random_pulse({slices, controls, dt, {}}, 3 * plan->spread[0], core::Bounds(controls), seed);
  };

  std::vector<PluginTest> checks{
      {"is finite for a pulse of zeros and for one slice",
       [=] {
         Numbers gradient(controls * 8 + 1);
         quality->minimised({8, controls, dt, Numbers(gradient.size() - 1)}, 1, gradient.data());
         quality->minimised(pulse(1, 0), 1, gradient.data());
       }},
      {"the gradient matches finite differences", [=] {
         if (quality->value(pulse(7, 7)) == 0 && quality->value(pulse(16, 16)) == 0) {
           throw Error(
               "the value is 0 for the test pulses, which shows nothing. Give parameters at which it is not, as "
               "`example` or with --set.");
         }
         try {
           for (const std::size_t slices : {7, 16})
             check_gradient([&](const Pulse& p, double* g) { return quality->value(p, g); }, pulse(slices, slices));
         } catch (const Error& failure) {
           constexpr double rounding = 1e-13;
           if (std::abs(quality->value(pulse(7, 7)) - quality->value(pulse(7, 8))) > rounding) throw;
           throw Error(
               fmt::format("{} But the value is the same for two test pulses, so this may be rounding. Try other "
                           "parameters with --set, or another model with --pipeline.",
                           failure.what()));
         }
       }}};
  if (quality->has_surrogate) {
    checks.push_back({"the surrogate's gradient matches finite differences", [=] {
                        for (const double sharpness : {1.0, 4.0})
                          check_gradient(
                              [&](const Pulse& p, double* g) { return quality->minimised(p, sharpness, g); },
                              pulse(9, 1));
                      }});
  }
  if (quality->has_cases)
    checks.push_back(
        {"the cases match the value and finite differences", [=] { check_cases(*quality, pulse(9, 3)); }});
  if (quality->has_curvature) {
    checks.push_back({"the curvature is not negative", [=] {
                        const core::Curvature curvature = quality->curvature(pulse(16, 2), 1);
                        for (std::size_t seed = 0; seed < 20; ++seed) {
                          if (const arma::rowvec step(pulse(16, seed).amplitudes);
                              arma::dot(curvature.times(step, 16), step) < 0)
                            throw Error(
                                "it is negative in some direction. Give a positive semi-definite estimate.");
                        }
                      }});
  }
  add_determinism_checks(checks, [=](std::size_t which) {
    Numbers all(controls * 200 + 2);
    all.back() = quality->minimised(pulse(200, which), 1, all.data());
    return all;
  });
  return checks;
}

std::vector<PluginTest> solver_checks(const core::Plugin& plugin, const std::string& file, const Value& options) {
  const auto plan = plan_with(plugin, file, fmt::format("{{ kind = 'solve', solver = '{}' }}", plugin.name),
                              "stage.1.options", options);
  const auto solver = std::make_shared<const core::Solver>(
      std::make_shared<core::Plugin>(plugin), core::resolved_for(plugin, options), &core::host_services());
  const auto solve = [=](std::size_t seed, const core::Hardware& hardware, std::size_t iterations) {
    const core::HardwareConstraints rules(hardware, plan->start.slices);
    core::Monitor unwatched;
    return solver->solve(
        {*plan->problem, rules, plan->tolerance, std::min(iterations, plan->stages[0]->max_iterations), seed},
        core::random_start(plan->start, plan->spread, rules, seed), unwatched);
  };
  std::vector<PluginTest> checks{
      {"solves the test problem",
       [=] {
         double best = 1;
         for (std::size_t seed = 0; seed < 3 && best > plan->tolerance; ++seed) {
           const core::Attempt attempt = solve(seed, *plan->hardware, SIZE_MAX);
           if (attempt.iterations == 0 && attempt.infidelity > plan->tolerance)
             throw Error("it never called report. Call it after each iteration.");
           if (attempt.iterations > 0 && attempt.infidelity == solve(seed, *plan->hardware, 0).infidelity) {
             throw Error(
                 "no pulse that it reported was better than its start. Check the sign of its step, and that it "
                 "reports the infidelity.");
           }
           best = std::min(best, attempt.infidelity);
         }
         if (best > plan->tolerance)
           throw Error(fmt::format("the best of three starts ended at an infidelity of {:.3g}, above {:g}.", best,
                                   plan->tolerance));
       }},
      {"keeps within tight bounds, and stops when told to", [=] {
         core::Hardware tight(plan->controls.size());
         std::ranges::fill(tight.bounds.lower, 0.02 * plan->spread[0]);
         std::ranges::fill(tight.bounds.upper, 0.1 * plan->spread[0]);
         if (solve(0, tight, 20).overran + solve(0, *plan->hardware, 1).overran > 0)
           throw Error("it went on after report returned false. Return then.");
       }}};
  if (file.empty() && (plugin.functions<GeckoSolver>().flags & GECKO_SOLVER_HONOURS_RULES) != 0) {
    checks.push_back({"keeps the ends and a drive's limit", [=] {
                        core::Hardware constrained = *plan->hardware;
                        constrained.controls[0].ends = {0, 0};
                        constrained.drives = {{"d", 0, 1, 1.5}};
                        constrained.beyond_bounds = constrained.beyond_pins = {"`ends`", "`drives`"};
                        solve(0, constrained, 200);
                      }});
  }
  add_determinism_checks(checks,
                         [=](std::size_t which) { return solve(which, *plan->hardware, 20).best.amplitudes; });
  return checks;
}

}  // namespace

void add_determinism_checks(std::vector<PluginTest>& checks, const std::function<Numbers(std::size_t)>& work) {
  checks.push_back({"repeats its results", [work] {
                      const Numbers first = work(0);
                      work(1);
                      if (work(0) != first)
                        throw Error(
                            "the same call gave two results. Keep no state between calls, and take randomness from "
                            "the seed alone.");
                    }});
  checks.push_back(
      {"gives the same results from two threads at once", [work] {
         const std::array expected{work(0), work(1)};
         const auto until = std::chrono::steady_clock::now() + std::chrono::milliseconds(200);
         const auto repeat = [&](std::size_t which) {
           bool same = true;
           for (int round = 0; same && (round < 2 || std::chrono::steady_clock::now() < until); ++round)
             same = (core::blas_turn(), work(which)) == expected.at(which);
           return same;
         };
         auto other = std::async(std::launch::async, repeat, 1);
         const bool own = repeat(0);
         if (!other.get() || !own)
           throw Error("the results changed. Do not write to members or static variables during a call.");
       }});
}

Value test_pipeline(const std::string& file) {
  Value document = file.empty() ? core::parse_toml(one_qubit, "the test pipeline") : core::read_toml(file);
  std::erase_if(document.items, [](const Value& item) { return item.key == "ensemble" || item.key == "stage"; });
  return document;
}

std::vector<PluginTest> checks_for(const core::Plugin& plugin, const PipelineArguments& pipeline,
                                   const std::vector<std::string>& samples) {
  const Value parameters = test_parameters(plugin, pipeline.settings);
  if (plugin.kind == GECKO_KIND_FORMAT) return format_checks(plugin, pipeline.file, parameters, samples);
  if (plugin.kind == GECKO_KIND_MODEL) return model_checks(plugin, parameters);
  return plugin.kind == GECKO_KIND_QUALITY ? quality_checks(plugin, pipeline.file, parameters)
                                           : solver_checks(plugin, pipeline.file, parameters);
}

}  // namespace gecko::app
