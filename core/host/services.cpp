// GeckoHost, and the extensions newton/1 and rules/1, which serve solvers.

#include "core/base/threads.hpp"
#include "core/control/newton.hpp"
#include "core/host/solver.hpp"
#include "core/numerics/linalg/sine_transform.hpp"

namespace gecko::core {
namespace {

Newton& visited_session(void* session) {
  Newton& newton = *static_cast<Newton*>(session);
  if (newton.propagation.pulse().slices == 0) throw Error("no pulse has been visited yet.");
  return newton;
}

std::size_t amplitudes_of(const Newton& newton) { return newton.propagation.pulse().amplitudes.size(); }

void serve_open(Lent dynamics, void** session) { *session = new Newton(targeted(dynamics)); }
void serve_close(void* session) { delete static_cast<Newton*>(session); }
void serve_linearisation(void* session) { visited_session(session).linearise(); }

void serve_visit(void* session, const GeckoPulse* pulse, double* infidelity, double* residual) {
  Propagation& propagation = static_cast<Newton*>(session)->propagation;
  *infidelity = propagation.visit(view(pulse), Expect::derivatives);
  if (residual != nullptr) give_residual(propagation.problem(), propagation.residual(), residual);
}

void serve_factorise(void* session, double damping, const std::uint8_t* fixed) {
  Newton& newton = visited_session(session);
  newton.factorise(damping, {fixed, fixed != nullptr ? amplitudes_of(newton) : 0});
}

void serve_step(void* session, const double* residual, double* step, double* change) {
  Newton& newton = visited_session(session);
  const Problem& problem = newton.propagation.problem();
  std::ranges::copy(newton.step(arma::vec(residual, problem.residuals()), change), step);
  if (change != nullptr) pad_rows(problem, change, 1);
}

void serve_bounded_step(void* session, const GeckoJob* job, const double* amplitudes, double damping,
                        const double* residual, double* step, double* change) {
  Newton& newton = visited_session(session);
  constexpr int most_rounds = 4;  // Each costs a Gram matrix, and the next iteration mends what is left.
  const arma::vec wanted(residual, newton.propagation.problem().residuals());
  std::ranges::copy(
      newton.bounded_step(rules_of(job), copy_of(job->start, amplitudes), damping, wanted, change, most_rounds),
      step);
  if (change != nullptr) pad_rows(problem_of(job->dynamics), change, 1);
}

std::int32_t serve_only_bounds(const GeckoJob* job) { return rules_of(job).hardware.beyond_bounds.empty() ? 1 : 0; }
void serve_free_part(const GeckoJob* job, double* step) { rules_of(job).free_part(step); }

void serve_confine(const GeckoJob* job, double* amplitudes) {
  Pulse pulse = copy_of(job->start, amplitudes);
  rules_of(job).make_feasible(pulse);
  std::ranges::copy(pulse.amplitudes, amplitudes);
}

void serve_excess(const GeckoJob* job, const double* amplitudes, double* value, double* gradient) {
  const Pulse pulse = copy_of(job->start, amplitudes);
  arma::vec sum(gradient, pulse.amplitudes.size(), false, true);
  sum.fill(*value = 0);
  for (const Row& row : rules_of(job).rows(pulse)) {
    if (row.value <= 0) continue;
    *value += row.value * row.value / 2;
    row.add_to(sum, row.value);
  }
}

constexpr GeckoRules rule_services{sizeof rule_services, serve_only_bounds, served<serve_confine>,
                                   served<serve_free_part>, served<serve_excess>};
constexpr GeckoNewton newton_services{sizeof newton_services,
                                      served<serve_open>,
                                      serve_close,
                                      served<serve_visit>,
                                      nullptr,
                                      served<serve_linearisation>,
                                      served<serve_factorise>,
                                      served<serve_step>,
                                      nullptr,
                                      served<serve_bounded_step>};

const void* find_extension(const char* name) {
  if (std::string_view(name) == GECKO_EXTENSION_RULES) return &rule_services;
  return std::string_view(name) == GECKO_EXTENSION_NEWTON ? &newton_services : dynamics_extension(name);
}

void serve_parallel_for(std::size_t count, void (*task)(void*, std::size_t), void* context) {
  parallel_for(count, [&](std::size_t index) { task(context, index); });
}

void serve_sine_transform(double* data, std::size_t length, std::size_t columns) {
  sine_transform(data, length, 1, columns, length);
}

}  // namespace

const GeckoHost& host_services() {
  static constexpr GeckoHost host{sizeof host, find_extension, serve_parallel_for, served<serve_sine_transform>};
  return host;
}

}  // namespace gecko::core
