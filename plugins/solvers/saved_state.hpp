#pragma once

#include <gecko/sdk.hpp>

/// A solver's state as the list of doubles that Job::checkpoint takes. A solver names its fields once, in
/// `template <class Archive> void fields(Archive& a)`, and passes itself to save_fields and load_fields.
namespace gecko::solvers {

class StateWriter {
 public:
  template <class... T>
  void operator()(const T&... fields) {
    (put(fields), ...);
  }

  std::vector<double> values;

 private:
  void put(double number) { values.push_back(number); }
  void put(std::integral auto count) { put(static_cast<double>(count)); }
  void put(const arma::mat& matrix) {
    (*this)(matrix.n_rows, matrix.n_cols);
    values.insert(values.end(), matrix.begin(), matrix.end());
  }
};

class StateReader {
 public:
  explicit StateReader(std::span<const double> values) : values_(values) {}

  template <class... T>
  void operator()(T&... fields) {
    (get(fields), ...);
  }

 private:
  double next() {
    if (values_.empty()) throw std::runtime_error("its saved state is cut short");
    return std::exchange(values_, values_.subspan(1)).front();
  }
  void get(arma::mat& matrix) {
    const auto rows = static_cast<arma::uword>(next());
    matrix.set_size(rows, static_cast<arma::uword>(next()));
    for (double& entry : matrix) entry = next();
  }
  void get(std::vector<double>& list) {
    list.resize(static_cast<std::size_t>(next()));
    for (double& entry : list) entry = next();
  }
  template <class Number>
  void get(Number& number) {
    number = static_cast<Number>(next());
  }

  std::span<const double> values_;
};

template <class Search>
void save_fields(const sdk::Job& job, Search& search) {
  job.checkpoint([&] {
    StateWriter writer;
    search.fields(writer);
    return std::move(writer.values);
  });
}

template <class Search>
void load_fields(const sdk::Job& job, Search& search) {
  if (job.saved_state.empty()) return;
  StateReader reader(job.saved_state);
  search.fields(reader);
}

}  // namespace gecko::solvers
