// A quality is a struct with the members of <gecko/sdk/entry.hpp>, and one of
//   template <class T> T value(const Pulse<T>&) const;            the SDK differentiates it
//   double evaluate(const Pulse<double>&, Gradient*) const;       by hand; null asks for the value alone
// It may also have
//   void prepare(const Dynamics&);                                once, after the parameters are filled in
//   template <class T> T surrogate(const Pulse<T>&, double sharpness) const;   or, by hand,
//   double evaluate_surrogate(const Pulse<double>&, double sharpness, Gradient*) const;
//   void curvature(const Pulse<double>&, double sharpness, Curvature&) const;
//   std::vector<Curve> curves(const Pulse<double>&) const;
//   std::vector<Check> checks(const Pulse<double>&) const;        with <gecko/sdk/checks.hpp>
//   std::vector<Case> cases(const Pulse<double>&, const CaseRequest&) const;   with <gecko/sdk/cases.hpp>
//   std::vector<std::pair<std::string, double>> budget(const Pulse<double>&) const;
//   std::uint32_t traits() const;  double doubles_needed(double slices) const;   see <gecko/sdk/compose.hpp>
//   double cycles_needed(const Pulse<double>&) const;             likewise
//   Settings finer_settings(const Pulse<double>&) const;          with <gecko/sdk/resolution.hpp>
//   std::size_t fitted_phases() const;  best_phases(...);  value_at(...);      see <gecko/sdk/compose.hpp>
//   std::vector<Column> columns(const Pulse<double>&) const;      with <gecko/sdk/ensemble.hpp>
//   std::string failure(const Pulse<double>&) const;              likewise
//   const arma::cx_mat& initial_kets() const;  score_kets(...);   likewise
//   static constexpr bool sees_line;                              true to be given the pulse that the device sees
// The const members are called from several threads at once. <gecko/quality.h> says what each must give.
#pragma once

#include <gecko/sdk/autodiff.hpp>
#include <gecko/sdk/dynamics.hpp>
#include <gecko/sdk/entry.hpp>
#include <span>
#include <string_view>

namespace gecko::sdk {

/// A pulse over double or Var.
template <class T>
struct Pulse {
  std::size_t slices, controls;
  T dt;
  const T* data;

  const T& operator()(std::size_t slice, std::size_t control) const {
    if (slice >= slices) detail::out_of_range("slice", slice, slices);
    if (control >= controls) detail::out_of_range("control", control, controls);
    return data[control * slices + slice];
  }
  [[nodiscard]] T duration() const { return static_cast<double>(slices) * dt; }
  /// A copy, slices x controls.
  [[nodiscard]] arma::mat amplitudes() const requires std::is_same_v<T, double> { return {data, slices, controls}; }
};

/// It arrives zeroed.
struct Gradient {
  arma::mat amplitudes;  ///< slices x controls
  double& dt;

  /// From one entry for each amplitude, and a last one for dt.
  void set(const double* entries) {
    std::copy_n(entries, amplitudes.n_elem, amplitudes.memptr());
    dt = entries[amplitudes.n_elem];
  }
};

/// Each is slices x controls and arrives zeroed. Row l of `next` couples slices l and l + 1, and of
/// `after_next` l and l + 2. Row n of `spectral` is for sine mode n + 1.
struct Curvature {
  arma::mat diagonal, next, after_next, spectral;
};

/// A curve for the report. `kind` is one of GECKO_CURVE_*.
struct Curve {
  std::int32_t kind;
  std::string x_label, y_label;
  std::vector<double> x, y;
  std::vector<double> z = {};         ///< of a map, whose x and y are equally long
  double x_cycles = 0, y_cycles = 0;  ///< see GeckoCurve
};

namespace detail {

/// See GeckoCaseRequest.
struct CaseRequest {
  std::span<const std::uint64_t> labels;
  bool search, derivatives, averaged;
  bool gradients_only = false;
};

inline Pulse<double> typed(const GeckoPulse* pulse) {
  return {pulse->slices, pulse->controls, pulse->dt, pulse->amplitudes};
}

template <class Function>
double by_hand(const GeckoPulse* pulse, double* gradient, const Function& function) {
  if (gradient == nullptr) return function(typed(pulse), nullptr);
  Gradient parts{view(gradient, pulse->slices, pulse->controls), gradient[pulse->slices * pulse->controls]};
  return function(typed(pulse), &parts);
}

template <class Function>
double by_tape(const GeckoPulse* pulse, double* gradient, const Function& function) {
  if (gradient == nullptr) return function(typed(pulse));
  Tape tape;
  const std::vector<Var> inputs = inputs_on(tape, pulse->amplitudes, pulse->slices * pulse->controls);
  const Var value = function(Pulse<Var>{pulse->slices, pulse->controls, tape.input(pulse->dt), inputs.data()});
  tape.gradient(value, gradient);
  return value.value();
}

template <class T>
struct QualityAdapter {
  static constexpr bool hand_surrogate = requires { &T::evaluate_surrogate; };
  static constexpr bool tape_surrogate = requires { &T::template surrogate<double>; };

  static constexpr bool has_checks = requires(const T quality, Pulse<double> p) { quality.checks(p)[0].remedy; };
  static constexpr bool has_cases = requires(const T quality, Pulse<double> p, CaseRequest r) {
    quality.cases(p, r)[0].label;
  };
  static constexpr bool has_budget = requires(const T quality, Pulse<double> p) {
    quality.budget(p)[0].first.c_str();
  };
  static constexpr bool has_columns = requires(const T quality, Pulse<double> p) { quality.columns(p)[0].cycles; };
  static constexpr bool has_failure = requires(const T quality, Pulse<double> p) { quality.failure(p).c_str(); };
  static constexpr bool has_kets = requires { &T::score_kets; };
  static constexpr bool sees_line = requires { requires T::sees_line; };

  static constexpr bool has_residuals = requires { &T::has_residuals; };
  static constexpr bool has_traits = requires { &T::traits; };
  static constexpr bool has_doubles = requires { &T::doubles_needed; };
  static constexpr bool has_cycles = requires { &T::cycles_needed; };
  static constexpr bool has_settings = requires { &T::finer_settings; };
  static constexpr bool has_phases = requires { &T::fitted_phases; };
  static constexpr bool sees_ringing = requires { requires T::sees_ringing; };

  static const T& of(const void* self) { return *static_cast<const T*>(self); }

  static GeckoStatus create([[maybe_unused]] const GeckoDynamics* dynamics, const GeckoValue* parameters,
                            void** self, GeckoError* error) {
    return guarded(error, [&] {
      auto quality = make_from<T>(parameters);
      if constexpr (requires { &T::prepare; }) quality->prepare(Dynamics(dynamics));
      *self = quality.release();
    });
  }

  static GeckoStatus evaluate(const void* self, const GeckoPulse* pulse, double* value, double* gradient,
                              GeckoError* error) {
    return guarded(error, [&] {
      if constexpr (requires { &T::evaluate; })
        *value =
            by_hand(pulse, gradient, [&](const Pulse<double>& p, Gradient* g) { return of(self).evaluate(p, g); });
      else
        *value = by_tape(pulse, gradient, [&](const auto& p) { return of(self).value(p); });
    });
  }

  static GeckoStatus surrogate(const void* self, const GeckoPulse* pulse, double sharpness, double* value,
                               double* gradient, GeckoError* error) {
    return guarded(error, [&] {
      if constexpr (hand_surrogate)
        *value = by_hand(pulse, gradient, [&](const Pulse<double>& p, Gradient* g) {
          return of(self).evaluate_surrogate(p, sharpness, g);
        });
      else
        *value = by_tape(pulse, gradient, [&](const auto& p) { return of(self).surrogate(p, sharpness); });
    });
  }

  static GeckoStatus curvature(const void* self, const GeckoPulse* pulse, double sharpness,
                               const GeckoCurvature* arrays, GeckoError* error) {
    return guarded(error, [&] {
      const std::size_t rows = pulse->slices, columns = pulse->controls;
      Curvature parts{view(arrays->banded, rows, columns), view(arrays->banded + rows * columns, rows, columns),
                      view(arrays->banded + 2 * rows * columns, rows, columns),
                      view(arrays->spectral, rows, columns)};
      of(self).curvature(typed(pulse), sharpness, parts);
    });
  }

  static GeckoStatus curves(const void* self, const GeckoPulse* pulse, void (*draw)(void*, const GeckoCurve*),
                            void* context, GeckoError* error) {
    return guarded(error, [&] {
      for (const Curve& curve : of(self).curves(typed(pulse))) {
        const GeckoCurve drawn{sizeof drawn,
                               curve.kind,
                               curve.x_label.c_str(),
                               curve.y_label.c_str(),
                               std::min(curve.x.size(), curve.y.size()),
                               curve.x.data(),
                               curve.y.data(),
                               curve.z.size() == curve.x.size() * curve.y.size() && curve.x.size() == curve.y.size()
                                   ? curve.z.data()
                                   : nullptr,
                               curve.x_cycles,
                               curve.y_cycles};
        draw(context, &drawn);
      }
    });
  }

  static GeckoStatus checks(const void* self, const GeckoPulse* pulse, void (*add)(void*, const GeckoCheck*),
                            void* context, GeckoError* error) {
    return guarded(error, [&] {
      for (const auto& check : of(self).checks(typed(pulse))) {
        const GeckoCheck made{sizeof made, check.name.c_str(), check.reported,
                              check.found, check.ok ? 1 : 0,   check.remedy.c_str()};
        add(context, &made);
      }
    });
  }

  static GeckoStatus budget(const void* self, const GeckoPulse* pulse, void (*add)(void*, const char*, double),
                            void* context, GeckoError* error) {
    return guarded(error, [&] {
      for (const auto& [source, cost] : of(self).budget(typed(pulse))) add(context, source.c_str(), cost);
    });
  }

  static GeckoStatus cases(const void* self, const GeckoPulse* pulse, const GeckoCaseRequest* request,
                           void (*add)(void*, const GeckoCase*), void* context, GeckoError* error) {
    return guarded(error, [&] {
      const CaseRequest asked{{request->labels, request->count},
                              request->search != 0,
                              request->derivatives != 0,
                              request->averaged != 0,
                              request->gradients_only != 0};
      for (const auto& one : of(self).cases(typed(pulse), asked)) {
        GeckoCase made{sizeof made,
                       one.label,
                       one.value,
                       one.gradient.size(),
                       one.indices.empty() ? nullptr : one.indices.data(),
                       one.gradient.data(),
                       0,
                       nullptr,
                       nullptr};
        bool fits = one.indices.empty() || one.indices.size() == one.gradient.size() ||
                    (one.gradient.empty() && !asked.derivatives);
        if constexpr (requires { one.residual; }) {
          made.rows = one.residual.n_elem;
          made.residual = one.residual.memptr();
          made.jacobian = one.jacobian.empty() ? nullptr : one.jacobian.memptr();
          fits = fits &&
                 (one.jacobian.empty() || one.jacobian.n_elem == made.rows * (pulse->slices * pulse->controls + 1));
        }
        if (!fits) throw std::invalid_argument("a case's indices or Jacobian have the wrong size");
        add(context, &made);
      }
    });
  }

  static GeckoStatus columns(const void* self, const GeckoPulse* pulse, void (*add)(void*, const GeckoColumn*),
                             void* context, GeckoError* error) {
    return guarded(error, [&] {
      for (const auto& [name, values, cycles] : of(self).columns(typed(pulse))) {
        const GeckoColumn made{sizeof made, name.empty() ? nullptr : name.c_str(), values.size(), values.data(),
                               cycles};
        add(context, &made);
      }
    });
  }

  static GeckoStatus failure(const void* self, const GeckoPulse* pulse, void (*say)(void*, const char*),
                             void* context, GeckoError* error) {
    return guarded(error, [&] {
      if (const std::string text = of(self).failure(typed(pulse)); !text.empty()) say(context, text.c_str());
    });
  }

  static std::size_t initial_kets(const void* self, GeckoComplex* kets) {
    if (kets != nullptr) std::ranges::copy(of(self).initial_kets(), reinterpret_cast<Complex*>(kets));
    return of(self).initial_kets().n_cols;
  }

  static GeckoStatus score_kets(const void* self, const GeckoComplex* states, double* value, GeckoComplex* slopes,
                                GeckoError* error) {
    return guarded(error, [&] {
      const arma::cx_mat& first = of(self).initial_kets();
      arma::cx_mat found(arma::size(first));
      *value =
          of(self).score_kets(arma::cx_mat(reinterpret_cast<const Complex*>(states), first.n_rows, first.n_cols),
                              slopes != nullptr ? &found : nullptr);
      if (slopes != nullptr)
        std::copy_n(found.begin(), std::min(found.n_elem, first.n_elem), reinterpret_cast<Complex*>(slopes));
    });
  }

  static void kind_of_cases([[maybe_unused]] const void* self, [[maybe_unused]] GeckoCaseKind* kind) {
    if constexpr (requires { &T::has_cases; }) kind->has_cases = of(self).has_cases ? 1 : 0;
    if constexpr (has_residuals) kind->has_residuals = of(self).has_residuals ? 1 : 0;
    if constexpr (requires { &T::saturation; }) kind->saturation = of(self).saturation;
  }

  static std::uint32_t traits([[maybe_unused]] const void* self) {
    if constexpr (has_traits) return of(self).traits();
    return 0;
  }

  static double doubles([[maybe_unused]] const void* self, [[maybe_unused]] double slices) {
    if constexpr (has_doubles) return of(self).doubles_needed(slices);
    return 0;
  }

  static GeckoStatus cycles([[maybe_unused]] const void* self, [[maybe_unused]] const GeckoPulse* pulse,
                            double* count, GeckoError* error) {
    return guarded(error, [&] {
      if constexpr (has_cycles) *count = of(self).cycles_needed(typed(pulse));
    });
  }

  static GeckoStatus finer(const void* self, const GeckoPulse* pulse, GeckoAddSetting add, void* context,
                           GeckoError* error) {
    return guarded(error, [&] {
      for (const auto& [path, value] : of(self).finer_settings(typed(pulse))) add(context, path.c_str(), value);
    });
  }

  static GeckoStatus best_phases(const void* self, const GeckoPulse* pulse, double* phases, double* jacobian,
                                 GeckoError* error) {
    return guarded(error, [&] {
      arma::mat slopes =
          view(jacobian, jacobian != nullptr ? of(self).fitted_phases() : 0, pulse->slices * pulse->controls + 1);
      std::ranges::copy(of(self).best_phases(typed(pulse), jacobian != nullptr ? &slopes : nullptr), phases);
    });
  }

  static GeckoStatus value_at(const void* self, const GeckoPulse* pulse, const double* phases, double* value,
                              double* gradient, GeckoError* error) {
    return guarded(error, [&] {
      arma::vec slopes;
      *value = of(self).value_at(typed(pulse), arma::vec(phases, of(self).fitted_phases()),
                                 gradient != nullptr ? &slopes : nullptr);
      std::ranges::copy(slopes, gradient);
    });
  }

  static const void* get_extension(const char* name) {
    if (sees_ringing && std::string_view(name) == GECKO_EXTENSION_RINGING) return GECKO_EXTENSION_RINGING;
    if constexpr (has_settings) {
      static constexpr GeckoSettings extension{sizeof extension, finer};
      if (std::string_view(name) == GECKO_EXTENSION_SETTINGS) return &extension;
    }
    if constexpr (has_phases) {
      static constexpr GeckoFittedPhases extension{
          sizeof extension, [](const void* self) { return of(self).fitted_phases(); }, best_phases, value_at};
      if (std::string_view(name) == GECKO_EXTENSION_FITTED_PHASES) return &extension;
    }
    if (sees_line && std::string_view(name) == GECKO_EXTENSION_SEEN) return GECKO_EXTENSION_SEEN;
    if constexpr (has_traits || has_doubles || has_cycles) {
      static constexpr GeckoTraits extension{sizeof extension, traits, doubles, has_cycles ? cycles : nullptr};
      if (std::string_view(name) == GECKO_EXTENSION_TRAITS) return &extension;
    }
    if constexpr (has_budget) {
      static constexpr GeckoBudget extension{sizeof extension, budget};
      if (std::string_view(name) == GECKO_EXTENSION_BUDGET) return &extension;
    }
    if constexpr (has_cases) {
      static constexpr GeckoCases extension{sizeof extension, has_residuals ? 1 : 0, cases, 0,
                                            nullptr,          kind_of_cases};
      if (std::string_view(name) == GECKO_EXTENSION_CASES) return &extension;
    }
    if constexpr (has_checks) {
      static constexpr GeckoChecks extension{sizeof extension, checks};
      if (std::string_view(name) == GECKO_EXTENSION_CHECKS) return &extension;
    }
    if constexpr (has_kets) {
      static constexpr GeckoKets extension{sizeof extension, initial_kets, score_kets};
      if (std::string_view(name) == GECKO_EXTENSION_KETS) return &extension;
    }
    if constexpr (has_columns || has_failure) {
      static constexpr GeckoBreakdown extension = [] {
        GeckoBreakdown made{sizeof made, nullptr, nullptr};
        if constexpr (has_columns) made.columns = columns;
        if constexpr (has_failure) made.failure = failure;
        return made;
      }();
      if (std::string_view(name) == GECKO_EXTENSION_BREAKDOWN) return &extension;
    }
    if constexpr (requires { &T::curves; }) {
      static constexpr GeckoCurves extension{sizeof extension, curves};
      if (std::string_view(name) == GECKO_EXTENSION_CURVES) return &extension;
    }
    return nullptr;
  }

  static std::vector<OptionalMember> optional_members() {
    return {GECKO_MEMBER(prepare),        {"surrogate", tape_surrogate}, {"evaluate_surrogate", hand_surrogate},
            GECKO_MEMBER(curvature),      GECKO_MEMBER(curves),          {"checks", has_checks},
            {"budget", has_budget},       {"cases", has_cases},          GECKO_MEMBER(traits),
            GECKO_MEMBER(doubles_needed), GECKO_MEMBER(cycles_needed),   GECKO_MEMBER(finer_settings),
            GECKO_MEMBER(fitted_phases),  GECKO_MEMBER(sees_ringing),    GECKO_MEMBER(has_residuals),
            GECKO_MEMBER(saturation),     GECKO_MEMBER(sees_line),       {"columns", has_columns},
            {"failure", has_failure},     {"score_kets", has_kets}};
  }

  static const GeckoPlugin* plugin() {
    static const GeckoQuality functions = [] {
      GeckoQuality made{sizeof made, create, destroy<T>, evaluate, nullptr, nullptr};
      if constexpr (hand_surrogate || tape_surrogate) made.surrogate = surrogate;
      if constexpr (requires { &T::curvature; }) made.curvature = curvature;
      return made;
    }();
    return entry<T, QualityAdapter>(GECKO_KIND_QUALITY, &functions);
  }
};

}  // namespace detail
}  // namespace gecko::sdk

#define GECKO_QUALITY(Type) \
  extern "C" const GeckoPlugin* gecko_plugin() { return gecko::sdk::detail::QualityAdapter<Type>::plugin(); }
