// What Octave's `save` writes by default. Each variable is "# name:", "# type:", some more "# key: value" lines for
// its shape, and then its lines of data, which for a cell or a struct are further variables.
#include <fmt/format.h>

#include <numeric>

#include "../arrays.hpp"

namespace {
using namespace gecko::sdk;
using namespace gecko::formats;

constexpr const char* save_as_binary = "Save it with save -v7.";

class OctaveText {
 public:
  explicit OctaveText(const File& file) : file_(file), lines_(file.lines()) {}

  std::vector<Array> variables() {
    while (at_ < lines_.size() && lines_[at_].text.starts_with('#') && !is_key("name")) ++at_;
    std::vector<Array> arrays;
    while (at_ < lines_.size()) arrays.push_back(variable(0));
    return arrays;
  }

 private:
  [[nodiscard]] bool is_key(std::string_view key) const {
    return at_ < lines_.size() && lines_[at_].text.starts_with('#') &&
           lines_[at_].after("#").before(":").text == key;
  }

  const Line& next() {
    if (at_ == lines_.size()) file_.refuse("the file is cut short. Save it again.");
    return lines_[at_++];
  }

  Line value_of(std::string_view key) {
    const bool found = is_key(key);
    const Line& line = next();
    if (!found) line.refuse(fmt::format("Octave's text has \"# {}:\" here. Save the file again.", key));
    return line.after(":");
  }

  static std::size_t count_in(const Line& line) {
    const double count = line.number();
    if (count < 0 || count != std::round(count) || count > 1e9)
      line.refuse("this is not a size. Save the file again.");
    return static_cast<std::size_t>(count);
  }

  /// Rows and columns. With "# ndims:", the entries come column by column, and further dimensions count as columns.
  struct Size {
    std::size_t rows = 1, columns = 1, dimensions = 0;
  };

  Size size() {
    if (!is_key("ndims")) {
      const std::size_t rows = count_in(value_of("rows"));
      return {rows, count_in(value_of("columns"))};
    }
    Size found{.dimensions = count_in(value_of("ndims"))};
    const std::vector<Line> lengths = next().cells();
    for (std::size_t d = 0; d < lengths.size(); ++d) {
      (d == 0 ? found.rows : found.columns) *= count_in(lengths[d]);
      require_expandable(static_cast<double>(found.columns), 0, file_.name);
    }
    return found;
  }

  /// The numbers up to the next # line. A complex one, "(re,im)", counts as two.
  std::vector<double> numbers() {
    std::vector<double> all;
    for (; at_ < lines_.size() && !lines_[at_].text.starts_with('#'); ++at_) {
      for (const Line& cell : lines_[at_].cells()) {
        const Line bare = (cell.text.starts_with('(') ? cell.after("(") : cell).before(")");
        const bool special = bare.text == "NaN" || bare.text == "NA" || bare.text == "Inf" || bare.text == "-Inf";
        all.push_back(special ? NAN : bare.number());
      }
    }
    return all;
  }

  /// So many entries, each of which follows an index from 1 for each of the `places`.
  std::vector<Complex> entries(double count, bool complex, std::vector<std::vector<double>>* places = nullptr) {
    const std::vector<double> all = numbers();
    const std::size_t indices = places != nullptr ? places->size() : 0, width = indices + (complex ? 2 : 1);
    if (static_cast<double>(all.size()) != count * static_cast<double>(width))
      lines_[at_ - 1].refuse("this variable has another count of numbers than its size says. Save the file again.");
    std::vector<Complex> found;
    for (std::size_t i = 0; i < all.size(); i += width) {
      for (std::size_t p = 0; p < indices; ++p) (*places)[p].push_back(all[i + p] - 1);
      found.emplace_back(all[i + indices], complex ? all[i + indices + 1] : 0);
    }
    return found;
  }

  void read_numbers(Array& array, std::string_view type) {
    const auto has = [&](std::string_view word) { return type.find(word) != std::string_view::npos; };
    array.complex = has("complex");
    const double stored = has("sparse") ? static_cast<double>(count_in(value_of("nnz"))) : 0;
    const auto [rows, columns, dimensions] = has("matrix") ? size() : Size();
    const auto height = static_cast<double>(rows), width = static_cast<double>(columns);
    if (has("sparse") || has("diagonal")) {
      std::vector<std::vector<double>> places(has("sparse") ? 2 : 0);
      const std::vector<Complex> found =
          entries(has("sparse") ? stored : std::min(height, width), array.complex, &places);
      if (places.empty()) {
        places.emplace_back(found.size());
        std::iota(places[0].begin(), places[0].end(), 0.0);
      }
      if (rows > 0 && columns > 0) scatter(array, height, width, places[0], places.back(), found, file_.name);
      return;
    }
    const std::vector<Complex> found = entries(height * width, array.complex);
    if (dimensions > 2)
      array.problem = fmt::format("{}:{}: this is not a matrix. Save one of its pages.", file_.name, array.name);
    if (dimensions > 2 || found.empty()) return;
    array.values = dimensions > 0 ? arma::cx_mat(found.data(), rows, columns)
                                  : arma::cx_mat(found.data(), columns, rows).st().eval();
  }

  /// For each column, or else each row, the place of its 1.
  void read_permutation(Array& array) {
    const auto count = static_cast<double>(count_in(value_of("size")));
    const bool by_column = value_of("orient").text == "c";
    std::vector<double> places = numbers(), own(places.size());
    if (static_cast<double>(places.size()) != count) refuse_indices(file_.name);
    for (double& place : places) place -= 1;
    std::iota(own.begin(), own.end(), 0.0);
    scatter(array, count, count, by_column ? places : own, by_column ? own : places,
            std::vector<Complex>(own.size(), 1), file_.name);
  }

  void read_range(Array& array) {
    next();  // It names the three numbers.
    const std::vector<double> range = numbers();
    constexpr double rounding = 1e-10;
    const double count = range.size() >= 3 ? std::floor((range[1] - range[0]) / range[2] + rounding) + 1 : NAN;
    if (!std::isfinite(count)) lines_[at_ - 1].refuse(fmt::format("this range has no length. {}", save_as_binary));
    require_expandable(expanded_ += std::max(count, 0.0), 0, file_.name);
    array.values.set_size(1, static_cast<std::size_t>(std::max(count, 0.0)));
    for (std::size_t i = 0; i < array.values.n_elem; ++i)
      array.values[i] = range[0] + static_cast<double>(i) * range[2];
  }

  /// A row of a char matrix is one word. Blank lines are not among ours, so its length does not count.
  void read_words(Array& array) {
    while (at_ < lines_.size() && !is_key("name")) {
      const bool begins_word = is_key("length");
      next();
      if (begins_word && at_ < lines_.size() && !is_key("length") && !is_key("name"))
        array.words.emplace_back(next().text);
    }
    if (array.words.empty()) array.words = {""};
  }

  Array variable(int depth) {
    constexpr int deepest = 32;
    Array array{std::string(value_of("name").text)};
    const Line typed = value_of("type");
    const std::string_view type = typed.text.starts_with("global ") ? typed.text.substr(7) : typed.text;
    const std::string unusable =
        fmt::format("{}:{}: this is not a matrix of numbers. Save the field or the cell as a variable of its own.",
                    file_.name, array.name);
    if (type.ends_with("string")) {
      read_words(array);
    } else if (type == "range" || type == "double_range") {
      read_range(array);
    } else if (type == "cell" || type.ends_with("struct")) {
      const Size shape = type == "cell" || is_key("ndims") ? size() : Size();
      const std::size_t count = type == "cell" ? shape.rows * shape.columns : count_in(value_of("length"));
      if (depth == deepest) typed.refuse(fmt::format("the cells are nested too deep. {}", save_as_binary));
      for (std::size_t i = 0; i < count; ++i) {
        const Array part = variable(depth + 1);
        if (type == "cell" && part.words.size() == 1) array.words.push_back(part.words[0]);
      }
      if (array.words.size() != count || count == 0)
        std::tie(array.words, array.problem) = std::pair(std::vector<std::string>(), unusable);
    } else if (type == "permutation matrix") {
      read_permutation(array);
    } else if (type.ends_with("matrix") || type.ends_with("scalar") || type == "bool") {
      read_numbers(array, type);
    } else {  // Such as a function handle, which is followed by the variables that it has captured.
      std::size_t captured = 0;
      for (; at_ < lines_.size() && !is_key("name"); ++at_)
        captured = is_key("length") ? count_in(lines_[at_].after(":")) : captured;
      if (depth == deepest) typed.refuse(fmt::format("the variables are nested too deep. {}", save_as_binary));
      for (std::size_t i = 0; i < captured; ++i) variable(depth + 1);
      array.words = {""};
      array.problem = unusable;
    }
    return array;
  }

  const File& file_;
  std::vector<Line> lines_;
  std::size_t at_ = 0;
  double expanded_ = 0;
};

struct Octave {
  static constexpr auto name = "octave";
  static constexpr auto summary = "Reads the text that Octave's save writes.";

  static bool recognises(const File& file) {
    std::string start(file.bytes.substr(0, 2048));
    std::erase(start, '\0');  // as UTF-16 has
    const std::size_t type = start.find("# type: ");
    const bool typed = type != std::string::npos && start.find("# name: ") < type;
    return start.starts_with("Octave-1-") ||
           (typed && (start.find("# Created by Octave") < type || start.find("# rows: ") != std::string::npos));
  }

  static std::vector<Array> read(const File& file) {
    if (file.bytes.starts_with("Octave-1-"))
      file.refuse(fmt::format("this is Octave's own binary format. {}", save_as_binary));
    return OctaveText(file).variables();
  }
};

}  // namespace

GECKO_FORMAT(Octave)
