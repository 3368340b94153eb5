#include "core/host/services.hpp"

#include "core/base/threads.hpp"
#include "core/host/dynamics.hpp"
#include "core/host/solver.hpp"
#include "core/numerics/linalg/sine_transform.hpp"
#include "core/numerics/propagation/newton.hpp"

namespace gecko::core {
namespace {

Pulse pulse_like_start(const GeckoJob* job, const double* amplitudes) {
  const GeckoPulse& shape = *job->start;
  return {shape.slices, shape.controls, shape.dt, {amplitudes, amplitudes + shape.slices * shape.controls}};
}

/// Does some work on a Newton session that has visited a pulse.
template <class Work>
GeckoStatus in_session(void* session, GeckoError* error, const Work& work) {
  return as_status(error, [&] {
    Newton& newton = *static_cast<Newton*>(session);
    if (newton.propagation.pulse().slices == 0) throw Error("no pulse has been visited yet.");
    work(newton, newton.propagation.pulse().amplitudes.size());
  });
}

GeckoStatus serve_visit(void* session, const GeckoPulse* pulse, double* infidelity, double* residual,
                        GeckoError* error) {
  return as_status(error, [&] {
    Propagation& propagation = static_cast<Newton*>(session)->propagation;
    *infidelity = propagation.visit(view(pulse), Expect::derivatives);
    if (residual != nullptr) give_residual(propagation.problem(), propagation.residual(), residual);
  });
}

GeckoStatus serve_gradient(void* session, double* gradient, GeckoError* error) {
  return in_session(session, error, [&](Newton& newton, std::size_t count) {
    std::vector<double> with_dt(count + 1);
    newton.propagation.gradient(with_dt.data());
    std::copy_n(with_dt.begin(), count, gradient);
  });
}

GeckoStatus serve_factorise(void* session, double damping, const std::uint8_t* fixed, GeckoError* error) {
  return in_session(session, error, [&](Newton& newton, std::size_t count) {
    newton.factorise(damping, {fixed, fixed != nullptr ? count : 0});
  });
}

GeckoStatus serve_step(void* session, const double* residual, double* step, double* change, GeckoError* error) {
  return in_session(session, error, [&](Newton& newton, std::size_t) {
    const Problem& problem = newton.propagation.problem();
    std::ranges::copy(newton.step(arma::vec(residual, problem.residuals()), change), step);
    if (change != nullptr) pad_rows(problem, change, 1);
  });
}

GeckoStatus serve_precondition(void* session, double* vector, GeckoError* error) {
  return in_session(session, error, [&](const Newton& newton, std::size_t count) {
    std::ranges::copy(newton.precondition(arma::vec(vector, count)), vector);
  });
}

GeckoStatus serve_bounded_step(void* session, const GeckoJob* job, const double* amplitudes, double damping,
                               const double* residual, double* step, double* change, GeckoError* error) {
  return in_session(session, error, [&](Newton& newton, std::size_t) {
    constexpr int most_rounds = 4;  // Each costs a Gram matrix, and the next iteration mends what is left.
    const arma::vec wanted(residual, newton.propagation.problem().residuals());
    std::ranges::copy(
        newton.bounded_step(rules_of(job), pulse_like_start(job, amplitudes), damping, wanted, change, most_rounds),
        step);
    if (change != nullptr) pad_rows(problem_of(job->dynamics), change, 1);
  });
}

constexpr GeckoRules rule_services{
    sizeof rule_services, [](const GeckoJob* job) { return rules_of(job).hardware.beyond_bounds.empty() ? 1 : 0; },
    [](const GeckoJob* job, double* amplitudes, GeckoError* error) {
      return as_status(error, [&] {
        Pulse pulse = pulse_like_start(job, amplitudes);
        rules_of(job).make_feasible(pulse);
        std::ranges::copy(pulse.amplitudes, amplitudes);
      });
    },
    [](const GeckoJob* job, double* step, GeckoError* error) {
      return as_status(error, [&] { rules_of(job).free_part(step); });
    },
    [](const GeckoJob* job, const double* amplitudes, double* value, double* gradient, GeckoError* error) {
      return as_status(error, [&] {
        const Pulse pulse = pulse_like_start(job, amplitudes);
        arma::vec sum(gradient, pulse.amplitudes.size(), false, true);
        sum.fill(*value = 0);
        for (const Row& row : rules_of(job).rows(pulse)) {
          if (row.value <= 0) continue;
          *value += row.value * row.value / 2;
          row.add_to(sum, row.value);
        }
      });
    }};

constexpr GeckoNewton newton_services{
    sizeof newton_services,
    [](const GeckoDynamics* dynamics, void** session, GeckoError* error) {
      return as_status(error, [&] { *session = new Newton(problem_of(dynamics)); });
    },
    [](void* session) { delete static_cast<Newton*>(session); },
    serve_visit,
    serve_gradient,
    [](void* session, GeckoError* error) {
      return in_session(session, error, [](Newton& newton, std::size_t) { newton.linearise(); });
    },
    serve_factorise,
    serve_step,
    serve_precondition,
    serve_bounded_step};

const void* find_extension(const char* name) {
  if (std::string_view(name) == GECKO_EXTENSION_RULES) return &rule_services;
  return std::string_view(name) == GECKO_EXTENSION_NEWTON ? &newton_services : dynamics_extension(name);
}

void serve_parallel_for(std::size_t count, void (*task)(void*, std::size_t), void* context) {
  parallel_for(count, [&](std::size_t index) { task(context, index); });
}

GeckoStatus serve_sine_transform(double* data, std::size_t length, std::size_t columns, GeckoError* error) {
  return as_status(error, [&] { sine_transform(data, length, 1, columns, length); });
}

}  // namespace

const GeckoHost& host_services() {
  static constexpr GeckoHost host{sizeof host, find_extension, serve_parallel_for, serve_sine_transform};
  return host;
}

}  // namespace gecko::core
