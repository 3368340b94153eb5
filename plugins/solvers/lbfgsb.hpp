#pragma once

#include <gecko/sdk.hpp>

extern "C" void setulb_(const int* n, const int* m, double* x, const double* lower, const double* upper,
                        const int* bounded, double* f, double* g, const double* factr, const double* pgtol,
                        double* work, int* integer_work, char* task, const int* print, char* saved_text,
                        int* saved_flags, int* saved_integers, double* saved_reals, std::size_t, std::size_t);

namespace gecko::solvers {

/// L-BFGS-B 3.0. All of its state is in this object.
class Lbfgsb {
 public:
  /// A variable has two finite bounds or none.
  Lbfgsb(arma::mat start, arma::mat lower, arma::mat upper, int memory)
      : x(std::move(start)),
        gradient_(arma::size(x)),
        lower_(std::move(lower)),
        upper_(std::move(upper)),
        memory_(memory),
        integer_work_(3 * x.n_elem) {
    work_.resize(static_cast<std::size_t>(workspace(memory, static_cast<double>(x.n_elem))));
    for (const double bound : lower_) bounded_.push_back(std::isfinite(bound) ? 2 : 0);
    task_.resize(text_length, ' ');
  }

  /// The doubles that it needs for so many variables.
  static double workspace(int memory, double variables) {
    return (2.0 * memory + 5) * variables + 11.0 * memory * memory + 8.0 * memory;
  }

  /// Goes to the next iterate, with `value = function(x, gradient)`. False when no step lowers the value.
  template <class Function>
  bool iterate(const Function& function) {
    const int n = static_cast<int>(x.n_elem), silent = -1;
    const double never = 0;
    for (;;) {
      setulb_(&n, &memory_, x.memptr(), lower_.memptr(), upper_.memptr(), bounded_.data(), &value,
              gradient_.memptr(), &never, &never, work_.data(), integer_work_.data(), task_.data(), &silent,
              text_.data(), flags_.data(), integers_.data(), reals_.data(), text_length, text_length);
      if (!task_.starts_with("FG")) return task_.starts_with("NEW_X");
      value = function(x, gradient_);
    }
  }

  template <class Archive>
  void fields(Archive& a) {
    a(x, value, gradient_, work_, integer_work_, task_, text_, flags_, integers_, reals_);
  }

  arma::mat x;
  double value = 0;

 private:
  static constexpr std::size_t text_length = 60;

  arma::mat gradient_, lower_, upper_;
  int memory_;
  std::vector<int> bounded_, integer_work_, flags_ = std::vector<int>(4), integers_ = std::vector<int>(44);
  std::vector<double> work_, reals_ = std::vector<double>(29);
  std::string task_ = "START", text_ = std::string(text_length, ' ');
};

}  // namespace gecko::solvers
