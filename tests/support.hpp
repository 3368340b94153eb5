#pragma once

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "core/config/toml.hpp"
#include "core/control/pulses.hpp"
#include "core/numerics/propagation/problem.hpp"
#include "core/pipeline/ensemble.hpp"
#include "tests/layers/support.hpp"

namespace gecko::core::test {

// The paper's three models, and devices.
inline const std::string one_field =
    R"(model = { plugin = "pauli", drift = { ZZ = 1 }, controls = [{ name = "h1", terms = { XI = 1 } }] }
target = { gate = "rzz", angle = "pi/2" }
)";
inline const std::string two_fields =
    R"(model = { plugin = "pauli", drift = { ZZ = 1 }, controls = [{ name = "h1", terms = { XI = 1 } }, { name = "h2", terms = { IX = 1 } }] }
target = { gate = "rzz", angle = "pi/2" }
)";
inline const std::string global_fields =
    R"(model = { plugin = "pauli", drift = { ZZ = 1, IZ = 0.5 }, controls = [{ name = "hx", terms = { XI = 1, IX = 1 } }, { name = "hz", terms = { ZI = 1, IZ = 1 } }] }
target = { gate = "cnot" }
)";
inline const std::string transmon = R"(model = { plugin = "transmon", detuning = [0.1], anharmonicity = [-1.3] }
target = { gate = "x" }
)";
inline const std::string rydberg = R"(model = { plugin = "rydberg", controls = ["phase", "rabi"], blockade = 7 }
target = { gate = "cz", free_phases = "local-z" }
)";
inline const std::string transfer = R"(model = { plugin = "transmon", detuning = [0.1], anharmonicity = [-1.3] }
target = { from = "0", to = [0.6, "0.8i"], free_phases = "local-z" }
)";

/// A carrier, behind a line with complex taps.
inline const std::string carrier =
    R"toml(model = { plugin = "hamiltonian", parts = [{ name = "q", kind = "oscillator", levels = 3 }], controls = ["x", "y"], H = "2*q.n - q.n^2/3 + hc((x - i*y)*exp(2*i*t)*q.a) + x^2*cos(t)*q.n" }
target = { gate = "x" }
line = { oversample = 2, tail = 1, filters = [{ tau = 0.3 }, { taps = [0.7, "0.2 - 0.3*i"] }], mixing = [[1, 0.1], [0, 0.9]] }
)toml";

inline Study study_of(const std::string& toml) { return make_study(parse_toml(toml, "test.toml"), GECKO_TESTS); }

inline std::string slicing(std::size_t slices, double duration, const std::string& more = "") {
  return fmt::format("pulse = {{ slices = {}, duration = {}, spread = 1{} }}\n", slices, duration, more);
}

inline Plan plan_of(const std::string& problem, std::size_t slices = 8, double duration = 4,
                    const std::string& stages = "") {
  return study_of(problem + slicing(slices, duration) + "stage = [" + stages + "]").base;
}

/// The plan's problem on one engine, and without its symmetries unless they are asked for.
inline std::unique_ptr<Problem> whole(const Plan& plan, Engine engine, bool symmetric = false) {
  const Problem& given = *plan.problem;
  return std::make_unique<Problem>(System(given.system.model), given.target, given.line,
                                   Workload{1e4, given.workload.dt, 1, symmetric, engine});
}

/// The plan's task, with the states that a propagation has reached as its target.
inline Target own_target(const Plan& plan, const Propagation& propagation) {
  const Target& target = plan.problem->target;
  return {target.initial(), propagation.evolved().head_cols(target.states()), plan.problem->model->subspace,
          target.free_phases() > 0 ? FreePhases::local_z : FreePhases::none};
}

inline Pulse some_pulse(const Plan& plan, std::uint64_t seed = 1) {
  return random_pulse(plan.start, 1, plan.hardware->bounds, seed);
}

inline Run run_of(const Plan& plan, std::size_t start = 0, const RunControl& control = {}) {
  Run run;
  execute(plan, start, run, control);
  return run;
}

/// An Ising chain with X and either Y or Z on each qubit.
inline std::string chain(std::size_t qubits, char second) {
  const auto word = [&](std::size_t site, const std::string& letters) {
    return std::string(qubits, 'I').replace(site, letters.size(), letters);
  };
  std::string drift = word(0, "I") + " = 0.25", controls;
  for (std::size_t q = 0; q < qubits; ++q) {
    if (q > 0) drift += ", " + word(q - 1, "ZZ") + " = 1";
    for (const char axis : {'X', second})
      controls += fmt::format("{{ name = '{}{}', terms = {{ {} = 1 }} }},", axis, q, word(q, {axis}));
  }
  return fmt::format(
      "model = {{ plugin = 'pauli', drift = {{ {} }}, controls = [{}] }}\ntarget = {{ gate = 'qft' }}\n", drift,
      controls);
}

/// The message of the InputError that the work throws.
inline std::string refusal(const std::function<void()>& work) {
  try {
    work();
  } catch (const InputError& error) {
    return error.what();
  }
  return "nothing was refused";
}

#define CHECK_MENTIONS(text, part) \
  CHECK_MESSAGE(std::string(text).find(part) != std::string::npos, std::string(text))

}  // namespace gecko::core::test
