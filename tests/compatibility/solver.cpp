// Damped Newton steps through the host's extension, against the C interface alone.
#include <gecko/plugin.h>

#include <algorithm>
#include <vector>

namespace {

GeckoStatus solve(const void* /*self*/, const GeckoJob* job, GeckoError* error) {
  const auto* newton = static_cast<const GeckoNewton*>(job->dynamics->host->get_extension(GECKO_EXTENSION_NEWTON));
  GeckoPulse pulse = *job->start;
  std::vector<double> amplitudes(pulse.amplitudes, pulse.amplitudes + pulse.slices * pulse.controls),
      step(amplitudes.size()), residual(job->dynamics->residuals);
  pulse.amplitudes = amplitudes.data();
  void* session = nullptr;
  double infidelity = 1;
  if (newton->open(job->dynamics, &session, error) != GECKO_OK) return GECKO_FAILED;
  bool failed = false;
  do {
    failed = newton->visit(session, &pulse, &infidelity, residual.data(), error) != GECKO_OK ||
             newton->linearise(session, error) != GECKO_OK ||
             newton->factorise(session, 0.1, nullptr, error) != GECKO_OK ||
             newton->step(session, residual.data(), step.data(), nullptr, error) != GECKO_OK;
    for (size_t i = 0; i < step.size(); ++i)
      amplitudes[i] =
          std::clamp(amplitudes[i] + step[i], job->lower[i / pulse.slices], job->upper[i / pulse.slices]);
    failed = failed || job->dynamics->infidelity(job->dynamics, &pulse, &infidelity, nullptr, error) != GECKO_OK;
  } while (!failed && job->report(job, amplitudes.data(), infidelity) != 0);
  newton->close(session);
  return failed ? GECKO_FAILED : GECKO_OK;
}

constexpr GeckoSolver functions{
    sizeof functions,
    200,
    GECKO_SOLVER_USES_JACOBIAN,
    [](const GeckoHost*, const GeckoValue*, void**, GeckoError*) -> GeckoStatus { return GECKO_OK; },
    [](void*) {},
    solve};

}  // namespace

const GeckoPlugin* gecko_plugin() {
  static constexpr GeckoPlugin plugin{sizeof plugin,   1,       GECKO_KIND_SOLVER, "frozen-solver", "1",
                                      "Newton steps.", nullptr, &functions,        nullptr,         nullptr};
  return &plugin;
}
