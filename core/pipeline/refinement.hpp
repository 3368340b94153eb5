#pragma once

#include "core/pipeline/work.hpp"

/// Finds the resolution at which a pulse's figures are the device's. docs/results.md describes the method.
namespace gecko::core {

struct Figures {
  double infidelity = 0;           ///< 0 without a target
  std::vector<double> objectives;  ///< of a scope, in order. One that an earlier stage cannot give is NaN
  arma::cx_mat states = {};        ///< on the levels as written, if the scope has them
};

/// How closely the figures must agree with their limits: as in a result, or roughly while the pulse is still
/// changing, or only so far that the gate is not another one altogether.
enum class Agreement { close, rough, gross };

struct Refinement {
  std::shared_ptr<const Plan> plan;  ///< see Plan::at
  Figures figures;
  std::string obstacle = {};  ///< unless empty, why the figures may not be the limits even so, with the remedy
  bool is_exact = false;      ///< there was nothing to refine
  bool is_hopeless = false;   ///< the search was given up, and the figures are not yet the limits
};

/// Whether a pulse with these figures is not worth refining further.
using Hopeless = std::function<bool(const Plan&, const Figures&)>;

Figures figures_of(const Plan& plan, const Pulse& pulse, const Scope& scope);

/// Scores the pulse one step finer in each direction, raises what moves a figure, and repeats. `written` is the
/// pipeline's own plan.
Refinement refine(const Plan& written, const Resolution& from, const Pulse& pulse, const Scope& scope,
                  Agreement agreement = Agreement::close, const Hopeless& is_hopeless = {});

/// Splits the slices until they roughly follow a Hamiltonian that depends on the time, and gives no figures. It
/// compares the final states, since those of a random start are far from any target under either.
Refinement follow_time(const Plan& written, const Resolution& from, const Pulse& pulse);

/// The pipeline's keys that a plan has raised, with the values that they have for this pulse.
Settings raised_keys(const Plan& plan, const Pulse& pulse);
/// The reverse, for a plan without stages.
Resolution resolution_of(Settings keys, const Plan& written, const Pulse& pulse);
/// "model.levels = 6 and line.oversample = 8"
std::string describe_keys(const Settings& keys);
/// What is said where the resolution cannot be raised, from the refusal of the next step.
std::string describe_obstacle(const Plan& reached, const Pulse& pulse, const std::string& refusal);

}  // namespace gecko::core
