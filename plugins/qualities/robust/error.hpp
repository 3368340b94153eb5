// What the user says of the errors and the members.
#pragma once

#include <gecko/sdk/parameters.hpp>

namespace gecko::robust {

/// Members times the points of the errors.
inline constexpr double most_members = 1e6;

/// The sizes that an error takes, in any of the ways to give them.
struct Sizes {
  std::optional<double> given_delta, sigma;
  std::optional<std::vector<double>> range;
  std::optional<arma::cx_mat> values, weights;

  void declare(sdk::Parameters& p);
  [[nodiscard]] bool is_given() const { return given_delta || sigma || range || values || weights; }
};

/// One unknown number that disturbs some controls, or a parameter of the model.
struct Error : Sizes {
  std::vector<std::size_t> controls;
  std::optional<std::string> parameter;
  std::string error = "offset";
  std::optional<std::size_t> samples;

  /// It runs from middle - delta to middle + delta, as its coordinate does from -1 to 1.
  double middle = 0, delta = 0;
  /// Of `values`: their coordinates in order, their shares of a mean, and the coordinate of that.
  std::vector<double> points = {}, shares = {};
  double centre = 0;

  void declare(sdk::Parameters& p);
  /// Its keys are at `path` in the objective.
  void read(const std::string& path, bool is_mean);

  [[nodiscard]] double size(double coordinate) const { return middle + coordinate * delta; }
  /// The key that gives its sizes.
  [[nodiscard]] const char* key() const {
    return values ? "values" : (sigma ? "sigma" : (range ? "range" : "delta"));
  }

 private:
  void read_values(const std::string& path);
};

/// The table `members`.
struct MemberTable {
  MemberTable() = default;
  explicit MemberTable(const sdk::Value& given);

  [[nodiscard]] std::size_t count() const { return numbers.n_cols; }

  std::vector<std::string> paths;
  std::vector<std::size_t> in_hertz;  ///< those of the paths whose numbers the host has multiplied by 2 pi
  arma::mat numbers;                  ///< a row for each path, and a column for each member
  std::vector<double> weights;        ///< as they were given, if they were
};

/// Weights that add up to 1. `key` is theirs.
std::vector<double> shares_of(std::vector<double> weights, const std::string& key);

}  // namespace gecko::robust
