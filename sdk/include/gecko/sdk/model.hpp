// A model is a struct with the members of <gecko/sdk/entry.hpp>, and
//   Layout prepare();                                             once, after the parameters are filled in; it may
//                                                                 take a `const GeckoHost&`
// and one of
//   template <class T> void hamiltonian(const Slice<T>& amplitudes, Hamiltonian<T>&) const;
//                                                                 the SDK differentiates it
//   void evaluate(const arma::vec& amplitudes, arma::cx_mat& h, arma::cx_cube* derivatives) const;
//                                                                 by hand; both arrive zeroed; null asks for H
//                                                                 alone
//   std::vector<arma::sp_cx_mat> sparse_terms() const;            for any dimension: the drift, and then a matrix
//                                                                 for each control
// With sparse_terms, H may instead be the sum of any matrices, each times its entry of
//   template <class T> std::vector<T> sparse_coefficients(const Slice<T>& amplitudes) const;
//   void evaluate_coefficients(const arma::vec& amplitudes, arma::vec& values, arma::mat* derivatives) const;
//                                                                 the same by hand; both arrive zeroed
// A model that may have no value somewhere can refuse such bounds, with
//   void check_domain(const arma::vec& lower, const arma::vec& upper, std::span<const GeckoDrive>) const;
// One whose H jumps in the time may say where, with
//   std::vector<double> jump_times(const arma::vec& amplitudes, double duration) const;
// A model that leaves states out may also have both of
//   static constexpr auto truncation;                             the parameter that adds states when it is raised
//   std::size_t larger_index(std::size_t state) const;            a state's index once that is raised by 1
// or, if it has several cut-offs, both of
//   std::vector<std::string> cut_offs() const;                    their dotted paths
//   std::size_t index_in(const Model& larger, std::size_t state) const;
// A model that offers operators to qualities has both of
//   std::vector<std::string> operator_names() const;
//   arma::cx_mat named_operator(const std::string& name) const;   or an arma::sp_cx_mat
// and for operators that take numbers, both of
//   std::vector<std::string> operator_function_names() const;
//   arma::sp_cx_mat operator_function(const std::string& name, const std::vector<double>& arguments) const;
// The const members are called from several threads at once.
#pragma once

#include <gecko/sdk/autodiff.hpp>
#include <gecko/sdk/entry.hpp>
#include <mutex>
#include <span>
#include <string_view>

namespace gecko::sdk {

struct Layout {
  std::size_t dimension = 0;
  std::vector<std::string> controls;
  /// True promises that H is a drift plus each amplitude times a fixed matrix, and is then much faster.
  bool linear = false;
  /// The states that gates act on, in the gate's order. Empty for all.
  std::vector<std::size_t> subspace = {};
  /// Pairs of controls that are one complex drive, each as {name, i, q}.
  std::vector<std::array<std::string, 3>> drives = {};
  /// The controls that are angles.
  std::vector<std::string> periodic = {};
  /// True asks for the time at the middle of each slice, which then follows the amplitudes as one more.
  bool timed = false;
  /// How many values each digit of a state's label takes, such as {3, 2} for a qutrit and a qubit. Empty for
  /// qubits.
  std::vector<std::size_t> radices = {};
  /// If the states are a tensor product: the levels of each factor, as in QuTiP's dims.
  std::vector<std::size_t> factors = {};
};

/// One slice's amplitudes over double or Var, in the order of the layout's controls.
template <class T>
struct Slice {
  std::size_t controls;
  const T* data;

  const T& operator[](std::size_t control) const {
    if (control >= controls) detail::out_of_range("control", control, controls);
    return data[control];
  }
};

/// A sum of real coefficients, which may depend on the amplitudes in any way, times fixed Hermitian matrices.
template <class T>
class Hamiltonian {
 public:
  Hamiltonian(arma::cx_mat& sum, arma::cx_cube* derivatives, const Tape* tape)
      : sum_(sum), derivatives_(derivatives), tape_(tape) {}

  void add(const T& coefficient, const arma::cx_mat& matrix) {
    if (arma::size(matrix) != arma::size(sum_)) {
      throw std::invalid_argument("it added a " + detail::shape(matrix) + " matrix to H, which its layout makes " +
                                  detail::shape(sum_));
    }
    sum_ += value_of(coefficient) * matrix;
    if constexpr (std::is_same_v<T, Var>) {
      std::vector<double> slopes(derivatives_->n_slices);
      tape_->gradient(coefficient, slopes.data());
      for (std::size_t k = 0; k < slopes.size(); ++k) {
        if (slopes[k] != 0) derivatives_->slice(k) += slopes[k] * matrix;
      }
    }
  }

 private:
  arma::cx_mat& sum_;
  arma::cx_cube* derivatives_;
  const Tape* tape_;
};

namespace detail {

template <class T>
struct ModelAdapter {
  std::unique_ptr<T> model;
  Layout layout;
  std::vector<const char*> names;
  GeckoLayout published{};
  std::vector<std::string> operators, operator_functions, cut_offs;
  std::size_t inputs = 0;  // the controls, and any time

  mutable std::once_flag once;
  mutable std::vector<std::vector<GeckoEntry>> kept_terms;  // for dense matrices

  static constexpr bool has_terms = requires(const T object) { object.sparse_terms()[0].n_nonzero; };
  static constexpr bool has_coefficients = requires(const T object, Slice<double> slice) {
    object.sparse_coefficients(slice);
  };
  static constexpr bool has_operators = requires(const T object) {
    object.named_operator(object.operator_names()[0]);
  };

  static constexpr bool has_operator_functions = requires(const T object) {
    object.operator_function(object.operator_function_names()[0], std::vector<double>()).n_rows;
  };
  static constexpr bool has_hand_coefficients = requires(const T object, arma::vec values, arma::mat* slopes) {
    object.evaluate_coefficients(std::as_const(values), values, slopes);
  };
  static constexpr bool has_domain = requires(const T object, arma::vec bound, std::span<const GeckoDrive> drives) {
    object.check_domain(bound, bound, drives);
  };

  static constexpr bool has_larger_index = requires(const T object) { object.larger_index(0); };
  static constexpr bool has_cut_offs = requires(const T object) {
    object.cut_offs()[0].c_str();
    object.index_in(object, 0);
  };

  static const ModelAdapter& adapter(const void* self) { return *static_cast<const ModelAdapter*>(self); }
  static const T& of(const void* self) { return *adapter(self).model; }

  [[nodiscard]] std::size_t index_of(const std::string& control) const {
    const auto found = std::find(layout.controls.begin(), layout.controls.end(), control);
    if (found == layout.controls.end()) throw std::invalid_argument("its layout has no control " + control);
    return static_cast<std::size_t>(found - layout.controls.begin());
  }

  static GeckoStatus create(const GeckoHost* host, const GeckoValue* parameters, void** self, GeckoError* error) {
    return guarded(error, [&] {
      auto made = std::make_unique<ModelAdapter>();
      made->model = make_from<T>(parameters);
      if constexpr (requires { made->model->prepare(); })
        made->layout = made->model->prepare();
      else
        made->layout = made->model->prepare(*host);
      const Layout& layout = made->layout;
      made->inputs = layout.controls.size() + (layout.timed ? 1 : 0);
      for (const std::string& name : layout.controls) made->names.push_back(name.c_str());
      made->published = {sizeof(GeckoLayout),    layout.dimension,       made->names.size(),   made->names.data(),
                         layout.subspace.size(), layout.subspace.data(), layout.linear ? 1 : 0};
      for (const auto& [name, i, q] : layout.drives) static_cast<void>(made->index_of(i) + made->index_of(q));
      for (const std::string& name : layout.periodic) static_cast<void>(made->index_of(name));
      if constexpr (has_operators) made->operators = std::as_const(*made->model).operator_names();
      if constexpr (has_operator_functions)
        made->operator_functions = std::as_const(*made->model).operator_function_names();
      if constexpr (has_cut_offs) made->cut_offs = std::as_const(*made->model).cut_offs();
      *self = made.release();
    });
  }

  template <class Matrix>
  [[nodiscard]] std::vector<GeckoEntry> checked_entries(const Matrix& matrix, const std::string& what) const {
    if (matrix.n_rows != layout.dimension || !matrix.is_square()) {
      throw std::invalid_argument(what + " is " + std::to_string(matrix.n_rows) + " x " +
                                  std::to_string(matrix.n_cols) + ", but its layout has dimension " +
                                  std::to_string(layout.dimension));
    }
    return entries_of(matrix);
  }

  /// Both arrive zeroed.
  void find_coefficients(const double* amplitudes, std::size_t count, double* values, double* derivatives) const {
    const auto expect = [&](std::size_t given) {
      if (given != count)
        throw std::invalid_argument("it has " + std::to_string(count) + " sparse terms and " +
                                    std::to_string(given) + " coefficients");
    };
    if constexpr (has_hand_coefficients) {
      arma::vec own(values, count, false, true);
      arma::mat slopes(derivatives, derivatives != nullptr ? count : 0, inputs, false, true);
      std::as_const(*model).evaluate_coefficients(arma::vec(const_cast<double*>(amplitudes), inputs, false, true),
                                                  own, derivatives != nullptr ? &slopes : nullptr);
    } else if constexpr (!has_coefficients) {
      expect(inputs + 1);
      values[0] = 1;
      std::copy_n(amplitudes, inputs, values + 1);
      for (std::size_t k = 0; derivatives != nullptr && k < inputs; ++k) derivatives[k * count + k + 1] = 1;
    } else if (derivatives == nullptr) {
      const std::vector<double> found =
          std::as_const(*model).sparse_coefficients(Slice<double>{inputs, amplitudes});
      expect(found.size());
      std::copy(found.begin(), found.end(), values);
    } else {
      Tape tape;
      const std::vector<Var> taped = inputs_on(tape, amplitudes, inputs);
      const std::vector<Var> found = std::as_const(*model).sparse_coefficients(Slice<Var>{inputs, taped.data()});
      expect(found.size());
      arma::vec slopes(inputs);
      for (std::size_t t = 0; t < count; ++t) {
        values[t] = value_of(found[t]);
        slopes.zeros();
        tape.gradient(found[t], slopes.memptr());
        for (std::size_t k = 0; k < inputs; ++k) derivatives[k * count + t] = slopes[k];
      }
    }
  }

  void fill_from_terms(const double* amplitudes, arma::cx_mat& h, arma::cx_cube* derivatives) const {
    std::call_once(once, [&] {
      for (const auto& term : std::as_const(*model).sparse_terms())
        kept_terms.push_back(checked_entries(term, "a sparse term"));
    });
    arma::mat factors(kept_terms.size(), derivatives != nullptr ? inputs + 1 : 1);
    find_coefficients(amplitudes, factors.n_rows, factors.colptr(0),
                      derivatives != nullptr ? factors.colptr(1) : nullptr);
    for (arma::uword i = 0; i < factors.n_elem; ++i) {
      Complex* sum = i < factors.n_rows ? h.memptr() : derivatives->slice_memptr(i / factors.n_rows - 1);
      if (factors[i] == 0) continue;
      for (const auto& [row, column, value] : kept_terms[i % factors.n_rows])
        sum[row + column * h.n_rows] += factors[i] * Complex(value.re, value.im);
    }
  }

  static GeckoStatus terms(const void* self, GeckoTakeEntries take, void* context, GeckoError* error) {
    return guarded(error, [&] {
      for (const auto& term : of(self).sparse_terms()) {
        const auto entries = adapter(self).checked_entries(term, "a sparse term");
        take(context, entries.size(), entries.data());
      }
    });
  }

  static GeckoStatus coefficients(const void* self, const double* amplitudes, std::size_t count, double* values,
                                  double* derivatives, GeckoError* error) {
    return guarded(error, [&] { adapter(self).find_coefficients(amplitudes, count, values, derivatives); });
  }

  void fill(const double* amplitudes, arma::cx_mat& h, arma::cx_cube* derivatives) const {
    const T& object = *model;
    if constexpr (requires { &T::evaluate; }) {
      object.evaluate(arma::vec(amplitudes, inputs), h, derivatives);
    } else if constexpr (has_terms && !requires(Slice<double> slice, Hamiltonian<double> sum) {
                           object.hamiltonian(slice, sum);
                         }) {
      fill_from_terms(amplitudes, h, derivatives);
    } else if (derivatives == nullptr) {
      Hamiltonian<double> sum(h, nullptr, nullptr);
      object.hamiltonian(Slice<double>{inputs, amplitudes}, sum);
    } else {
      Tape tape;
      const std::vector<Var> taped = inputs_on(tape, amplitudes, inputs);
      Hamiltonian<Var> sum(h, derivatives, &tape);
      object.hamiltonian(Slice<Var>{inputs, taped.data()}, sum);
    }
  }

  static GeckoStatus hamiltonian(const void* self, const double* amplitudes, GeckoComplex* matrix,
                                 GeckoComplex* derivatives, GeckoError* error) {
    return guarded(error, [&] {
      const auto& own = adapter(self);
      const std::size_t n = own.layout.dimension;
      arma::cx_mat h = view(matrix, n, n);
      if (derivatives == nullptr) return own.fill(amplitudes, h, nullptr);
      arma::cx_cube by_control(reinterpret_cast<Complex*>(derivatives), n, n, own.inputs, false, true);
      own.fill(amplitudes, h, &by_control);
    });
  }

  static std::int32_t drive(const void* self, std::size_t index, GeckoDrive* found) {
    const auto& own = adapter(self);
    if (index >= own.layout.drives.size()) return 0;
    const auto& [name, i, q] = own.layout.drives[index];
    *found = {sizeof(GeckoDrive), name.c_str(), own.index_of(i), own.index_of(q), HUGE_VAL};
    return 1;
  }

  static std::int32_t periodic(const void* self, std::size_t control) {
    const Layout& own = adapter(self).layout;
    return std::count(own.periodic.begin(), own.periodic.end(), own.controls[control]) > 0 ? 1 : 0;
  }

  /// Of one of the lists of names. Null past its end.
  template <std::vector<std::string> ModelAdapter::*List>
  static const char* name_in(const void* self, std::size_t index) {
    const std::vector<std::string>& all = adapter(self).*List;
    return index < all.size() ? all[index].c_str() : nullptr;
  }

  static GeckoStatus operator_matrix(const void* self, std::size_t index, GeckoTakeEntries take, void* context,
                                     GeckoError* error) {
    return guarded(error, [&] {
      const auto& own = adapter(self);
      const std::string& name = own.operators.at(index);
      const auto entries = own.checked_entries(of(self).named_operator(name), "its operator " + name);
      take(context, entries.size(), entries.data());
    });
  }

  static GeckoStatus operator_function(const void* self, std::size_t index, std::size_t count,
                                       const double* arguments, GeckoTakeEntries take, void* context,
                                       GeckoError* error) {
    return guarded(error, [&] {
      const auto& own = adapter(self);
      const std::string& name = own.operator_functions.at(index);
      const auto entries =
          own.checked_entries(of(self).operator_function(name, std::vector<double>(arguments, arguments + count)),
                              "its operator " + name);
      take(context, entries.size(), entries.data());
    });
  }

  static GeckoStatus check_domain(const void* self, const double* lower, const double* upper, std::size_t count,
                                  const GeckoDrive* drives, GeckoError* error) {
    const std::size_t inputs = adapter(self).inputs;
    return guarded(error, [&] {
      of(self).check_domain(arma::vec(lower, inputs), arma::vec(upper, inputs), std::span(drives, count));
    });
  }

  static GeckoStatus jump_times(const void* self, const double* amplitudes, double duration, std::size_t most,
                                double* times, std::size_t* count, GeckoError* error) {
    return guarded(error, [&] {
      const std::vector<double> all =
          of(self).jump_times(arma::vec(amplitudes, adapter(self).layout.controls.size()), duration);
      std::copy_n(all.begin(), *count = std::min(all.size(), most), times);
    });
  }

  template <std::vector<std::size_t> Layout::*list>
  static std::size_t radix(const void* self, std::size_t digit) {
    const auto& all = adapter(self).layout.*list;
    return digit < all.size() ? all[digit] : 0;
  }

  static const void* get_extension(const char* name) {
    static constexpr GeckoTime time{sizeof time,
                                    [](const void* self) { return adapter(self).layout.timed ? 1 : 0; }};
    if (std::string_view(name) == GECKO_EXTENSION_TIME) return &time;
    static constexpr GeckoLabels labels{sizeof labels, radix<&Layout::radices>},
        factors{sizeof factors, radix<&Layout::factors>};
    if (std::string_view(name) == GECKO_EXTENSION_FACTORS) return &factors;
    if (std::string_view(name) == GECKO_EXTENSION_LABELS) return &labels;
    if constexpr (requires { &T::jump_times; }) {
      static constexpr GeckoJumps extension{sizeof extension, jump_times};
      if (std::string_view(name) == GECKO_EXTENSION_JUMPS) return &extension;
    }
    if constexpr (has_domain) {
      static constexpr GeckoDomain extension{sizeof extension, check_domain};
      if (std::string_view(name) == GECKO_EXTENSION_DOMAIN) return &extension;
    }
    if constexpr (has_operator_functions) {
      static constexpr GeckoOperatorFunctions extension{
          sizeof extension, name_in<&ModelAdapter::operator_functions>, operator_function};
      if (std::string_view(name) == GECKO_EXTENSION_OPERATOR_FUNCTIONS) return &extension;
    }
    static constexpr GeckoControls controls{sizeof controls, drive, periodic};
    if (std::string_view(name) == GECKO_EXTENSION_CONTROLS) return &controls;
    if constexpr (has_terms) {
      static constexpr GeckoSparse extension{sizeof extension, terms, coefficients};
      if (std::string_view(name) == GECKO_EXTENSION_SPARSE) return &extension;
    }
    if constexpr (has_operators) {
      static constexpr GeckoOperators extension{sizeof extension, name_in<&ModelAdapter::operators>,
                                                operator_matrix};
      if (std::string_view(name) == GECKO_EXTENSION_OPERATORS) return &extension;
    }
    if constexpr (requires(const T object) { std::string_view(T::truncation), object.larger_index(0); }) {
      static constexpr GeckoTruncation extension{
          sizeof extension, T::truncation,
          [](const void* self, std::size_t state) -> std::size_t { return of(self).larger_index(state); }, nullptr,
          nullptr};
      if (std::string_view(name) == GECKO_EXTENSION_TRUNCATION) return &extension;
    } else if constexpr (has_cut_offs) {
      static constexpr GeckoTruncation extension{
          sizeof extension, nullptr, nullptr, name_in<&ModelAdapter::cut_offs>,
          [](const void* self, const void* larger, std::size_t state) -> std::size_t {
            return of(self).index_in(of(larger), state);
          }};
      if (std::string_view(name) == GECKO_EXTENSION_TRUNCATION) return &extension;
    }
    return nullptr;
  }

  static std::vector<OptionalMember> optional_members() {
    return {{"sparse_terms", has_terms},
            {"sparse_coefficients", has_coefficients},
            {"evaluate_coefficients", has_hand_coefficients},
            {"check_domain", has_domain},
            {"operator_function_names", has_operator_functions},
            {"operator_function", has_operator_functions},
            {"operator_names", has_operators},
            {"named_operator", has_operators},
            {"cut_offs", has_cut_offs},
            {"index_in", has_cut_offs},
            GECKO_MEMBER(jump_times),
            GECKO_MEMBER(truncation),
            {"larger_index", has_larger_index}};
  }

  static const GeckoPlugin* plugin() {
    static constexpr GeckoModel functions{sizeof functions, create, destroy<ModelAdapter>,
                                          [](const void* self) { return &adapter(self).published; }, hamiltonian};
    return entry<T, ModelAdapter>(GECKO_KIND_MODEL, &functions);
  }
};

}  // namespace detail
}  // namespace gecko::sdk

#define GECKO_MODEL(Type) \
  extern "C" const GeckoPlugin* gecko_plugin() { return gecko::sdk::detail::ModelAdapter<Type>::plugin(); }
