// A solver is a struct with the members of <gecko/sdk/entry.hpp>, and
//   void solve(const Job&) const;                     called from several threads at once
// It may also have
//   void prepare();                                   once, after the options are filled in
//   static constexpr std::size_t default_iterations;  else 1000
//   static constexpr bool uses_jacobian;              for the estimate of memory
//   double doubles_held(double dimension, double states, double slices, double controls) const;   likewise
//   static constexpr bool honours_rules;              true if it keeps drives, ends, bases and held controls too
#pragma once

#include <gecko/sdk/dynamics.hpp>
#include <gecko/sdk/entry.hpp>
#include <span>
#include <string_view>

namespace gecko::sdk {

/// One attempt. Iterate from `start` until report() returns false; returning earlier means a stall.
class Job {
 public:
  explicit Job(const GeckoJob* job)
      : dynamics(job->dynamics),
        start(job->start->amplitudes, job->start->slices, job->start->controls),
        dt(job->start->dt),
        lower(job->lower, start.n_cols),
        upper(job->upper, start.n_cols),
        tolerance(job->tolerance),
        max_iterations(job->max_iterations),
        seed(job->seed),
        saved_state(job->state, job->state_size),
        job_(job) {}

  const Dynamics dynamics;
  const arma::mat start;  ///< slices x controls, within the bounds
  const double dt;
  const arma::rowvec lower, upper;  ///< for each control; infinite where there is no bound
  const double tolerance;
  const std::size_t max_iterations;
  const std::uint64_t seed;
  const std::span<const double> saved_state;  ///< empty unless a run resumes; see checkpoint()

  /// Ends an iteration. The best pulse reported is the result. False means that the solver must return.
  [[nodiscard]] bool report(const arma::mat& amplitudes, double infidelity) const {
    if (arma::size(amplitudes) != arma::size(start))
      throw std::invalid_argument("report takes " + detail::shape(start) + " amplitudes (slices x controls), not " +
                                  detail::shape(amplitudes));
    return job_->report(job_, amplitudes.memptr(), infidelity) != 0;
  }

  /// Whether `lower` and `upper` are all the rules. It is always so unless the solver has `honours_rules`.
  [[nodiscard]] bool only_bounds() const { return rules_ == nullptr || rules_->only_bounds(job_) != 0; }

  /// A step, less what would break the ends, the bases or the held controls.
  [[nodiscard]] arma::mat free_part(arma::mat step) const {
    if (!only_bounds()) detail::ask(rules_->free_part, job_, sized(step).memptr());
    return step;
  }

  /// Half the sum of the squared excesses over the bounds and the drives' limits, and its gradient.
  double excess(arma::mat amplitudes, arma::mat& gradient) const {
    double value = 0;
    gradient.zeros(arma::size(start));
    detail::ask(dynamics.extension<GeckoRules>(GECKO_EXTENSION_RULES).excess, job_, sized(amplitudes).memptr(),
                &value, gradient.memptr());
    return value;
  }

  /// The nearest amplitudes within the bounds, or with other rules, amplitudes nearby that keep them all.
  [[nodiscard]] arma::mat clipped(arma::mat amplitudes) const {
    if (!only_bounds()) return detail::ask(rules_->confine, job_, sized(amplitudes).memptr()), amplitudes;
    for (arma::uword k = 0; k < amplitudes.n_cols; ++k) {
      for (arma::uword l = 0; l < amplitudes.n_rows; ++l)
        amplitudes.at(l, k) = std::clamp(amplitudes.at(l, k), lower[k], upper[k]);
    }
    return amplitudes;
  }

  /// Call this between iterations to let a resumed run go on from here. When the host wants it, `state()`
  /// gives a std::vector<double> of all that the solver needs, and it comes back as saved_state.
  template <class State>
  void checkpoint(const State& state) const {
    if (job_->wants_state(job_) == 0) return;
    const std::vector<double> values = state();
    job_->save_state(job_, values.data(), values.size());
  }

  [[nodiscard]] const GeckoJob* raw() const { return job_; }

 private:
  arma::mat& sized(arma::mat& amplitudes) const {
    if (arma::size(amplitudes) != arma::size(start))
      throw std::invalid_argument("a pulse is " + detail::shape(start) + ", not " + detail::shape(amplitudes));
    return amplitudes;
  }

  const GeckoJob* job_;
  const GeckoRules* rules_ =
      static_cast<const GeckoRules*>(job_->dynamics->host->get_extension(GECKO_EXTENSION_RULES));
};

namespace detail {

template <class T>
struct SolverAdapter {
  static GeckoStatus create(const GeckoHost* /*host*/, const GeckoValue* options, void** self, GeckoError* error) {
    return guarded(error, [&] {
      auto solver = make_from<T>(options);
      if constexpr (requires { &T::prepare; }) solver->prepare();
      *self = solver.release();
    });
  }

  static GeckoStatus solve(const void* self, const GeckoJob* job, GeckoError* error) {
    return guarded(error, [&] { static_cast<const T*>(self)->solve(Job(job)); });
  }

  static const void* get_extension([[maybe_unused]] const char* name) {
    if constexpr (requires(const T solver) { solver.doubles_held(1.0, 1.0, 1.0, 1.0); }) {
      static constexpr GeckoMemory extension{
          sizeof extension, [](const void* self, double dimension, double states, double slices, double controls) {
            return static_cast<const T*>(self)->doubles_held(dimension, states, slices, controls);
          }};
      if (std::string_view(name) == GECKO_EXTENSION_MEMORY) return &extension;
    }
    return nullptr;
  }

  static std::vector<OptionalMember> optional_members() {
    return {GECKO_MEMBER(prepare),
            GECKO_MEMBER(default_iterations),
            GECKO_MEMBER(honours_rules),
            GECKO_MEMBER(uses_jacobian),
            {"doubles_held", get_extension(GECKO_EXTENSION_MEMORY) != nullptr}};
  }

  static const GeckoPlugin* plugin() {
    static const GeckoSolver functions = [] {
      GeckoSolver made{sizeof made, 1000, 0, create, destroy<T>, solve};
      if constexpr (requires { T::default_iterations; }) made.default_iterations = T::default_iterations;
      if constexpr (requires { T::uses_jacobian; }) made.flags = T::uses_jacobian ? GECKO_SOLVER_USES_JACOBIAN : 0;
      if constexpr (requires { requires T::honours_rules; }) made.flags |= GECKO_SOLVER_HONOURS_RULES;
      return made;
    }();
    return entry<T, SolverAdapter>(GECKO_KIND_SOLVER, &functions);
  }
};

}  // namespace detail
}  // namespace gecko::sdk

#define GECKO_SOLVER(Type) \
  extern "C" const GeckoPlugin* gecko_plugin() { return gecko::sdk::detail::SolverAdapter<Type>::plugin(); }
