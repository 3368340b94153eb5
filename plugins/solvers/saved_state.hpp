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
  void put(const arma::mat& matrix) {
    (*this)(matrix.n_rows, matrix.n_cols);
    values.insert(values.end(), matrix.begin(), matrix.end());
  }
  template <class T>
  void put(const T& field) {
    if constexpr (std::is_arithmetic_v<T>) {
      values.push_back(static_cast<double>(field));
    } else {
      put(field.size());
      for (const auto& item : field) put(item);
    }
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
  template <class T>
  void get(T& field) {
    if constexpr (std::is_arithmetic_v<T>) {
      field = static_cast<T>(next());
    } else {
      field.resize(static_cast<std::size_t>(next()));
      for (auto& item : field) get(item);
    }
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

/// False if the job starts afresh.
template <class Search>
bool load_fields(const sdk::Job& job, Search& search) {
  if (job.saved_state.empty()) return false;
  StateReader reader(job.saved_state);
  search.fields(reader);
  return true;
}

}  // namespace gecko::solvers
