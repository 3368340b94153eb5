#pragma once

#include <functional>
#include <span>

#include "core/host/instance.hpp"
#include "core/numerics/propagation/system.hpp"

namespace gecko::core {

inline GeckoDrive lend_drive(const Drive& drive) {
  return {sizeof(GeckoDrive), drive.name.c_str(), drive.i, drive.q, drive.max};
}

/// Numbers under their dotted paths, and the table `name`, such as "model", with those put in.
using Numbers = std::vector<std::pair<std::string, double>>;
Value with_numbers(Value table, const std::string& name, const Numbers& numbers);

/// A model plugin's instance, with everything that it returns checked.
class Model final : public Instance<GeckoModel>, public Hamiltonian {
 public:
  Model(std::shared_ptr<const Plugin> plugin, Value parameters, const GeckoHost* host);

  std::vector<std::size_t> subspace;  ///< the states that gates act on
  std::vector<std::size_t> radices;   ///< of the digits of their labels; empty if they have none
  std::vector<std::size_t> factors;   ///< of its dimension, as a tensor product

  /// What it says of its own controls.
  [[nodiscard]] std::vector<Drive> drives() const;
  [[nodiscard]] bool periodic(std::size_t control) const;
  /// The name of an operator that it offers, or null past the last, and that operator.
  [[nodiscard]] const char* operator_name(std::size_t index) const;
  [[nodiscard]] SparseMatrix operator_matrix(std::size_t index) const;
  /// The same for its operators that take numbers, and for the keys of its table `constants`.
  [[nodiscard]] const char* operator_function_name(std::size_t index) const;
  [[nodiscard]] SparseMatrix operator_function(std::size_t index, std::span<const double> arguments) const;
  [[nodiscard]] const char* constant_name(std::size_t index) const;
  /// Lets it refuse bounds within which it has no value.
  void check_domain(const Domain& bounds, const std::vector<Drive>& drives) const;
  [[nodiscard]] bool is_qubit_state(std::size_t state) const { return state < dimension && in_subspace_[state]; }
  /// The number at a dotted path of its parameters.
  [[nodiscard]] double number(const std::string& path) const;

  [[nodiscard]] const GeckoHost* host() const { return host_; }

  /// Fails unless they are finite and Hermitian.
  void hamiltonian(const double* amplitudes, Complex* matrix, Complex* derivatives) const override;

  /// Refuses if it is too large for N x N matrices.
  void require_dense() const;

  /// See GeckoSparse. A model that is not sparse has no terms. They are compressed, and exactly Hermitian.
  [[nodiscard]] bool sparse() const { return sparse_ != nullptr; }
  [[nodiscard]] std::vector<SparseMatrix> terms() const override;
  void coefficients(const double* amplitudes, std::size_t count, double* values,
                    double* derivatives) const override;
  [[nodiscard]] std::optional<std::vector<double>> jump_times(const double* amplitudes,
                                                              double duration) const override;
  void fail(const std::string& what) const override { plugin_->fail(what); }

  /// The same plugin's model for other parameters.
  [[nodiscard]] std::shared_ptr<const Model> remade(Value changed) const;
  /// This model with other numbers at some dotted paths of its parameters, which must leave its states alone.
  [[nodiscard]] std::shared_ptr<const Model> with_numbers(const Numbers& numbers) const;

  /// The dotted paths of the whole numbers that cut its states off.
  [[nodiscard]] std::vector<std::string> cut_offs() const;
  /// This model with some of those raised, and the index there of each state here.
  [[nodiscard]] std::pair<std::shared_ptr<const Model>, std::vector<std::size_t>> larger(
      const Settings& raised) const;

 private:
  void check_names() const;
  void read_radices();
  void check_hermitian(const Complex* matrix, const char* what) const;

  [[nodiscard]] std::vector<SparseMatrix> gather(
      const std::function<GeckoStatus(GeckoTakeEntries, void*, GeckoError*)>& ask) const;

  const GeckoHost* host_;
  const GeckoSparse* sparse_ = plugin_->extension<GeckoSparse>(GECKO_EXTENSION_SPARSE);
  const GeckoControls* roles_ = plugin_->extension<GeckoControls>(GECKO_EXTENSION_CONTROLS);
  const GeckoOperators* operators_ = plugin_->extension<GeckoOperators>(GECKO_EXTENSION_OPERATORS);
  const GeckoOperatorFunctions* operator_functions_ =
      plugin_->extension<GeckoOperatorFunctions>(GECKO_EXTENSION_OPERATOR_FUNCTIONS);
  std::vector<bool> in_subspace_;
};

}  // namespace gecko::core
