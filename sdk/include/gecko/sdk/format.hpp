// A format is a struct with the members of <gecko/sdk/entry.hpp>. One that reads has
//   bool recognises(const File&) const;              is asked of every file, so it must claim only its own
//   std::vector<Array> read(const File&) const;
//   static constexpr bool isolated;                  optional: true to read in a child process with limited memory
// and one that writes has
//   std::string write(const Export&) const;          or it returns a Written
//   void prepare();                                  optional: once, after the parameters are filled in
//   static constexpr bool real_channels;             optional: true if a control outside any drive has its own port
// Parameters are for writing. A reader sees their defaults. All are called from several threads at once.
#pragma once

#include <gecko/sdk/export.hpp>

namespace gecko::sdk {

/// A line of a text file, or a part of one, without blanks at its ends. It lasts as long as its File.
class Line {
 public:
  Line(const GeckoFile* file, std::size_t line, std::string_view whole) : index(line), text(whole), file_(file) {
    for (std::size_t before = text.size() + 1; text.size() < std::exchange(before, text.size());) {
      for (const std::string_view blank : {" ", "\t", "\xC2\xA0"}) {
        while (text.starts_with(blank)) text.remove_prefix(blank.size());
        while (text.ends_with(blank)) text.remove_suffix(blank.size());
      }
    }
  }

  std::size_t index;  ///< counted from 1
  std::string_view text;

  /// What stands before the first `mark`, or all if there is none. And what stands after it, or nothing.
  [[nodiscard]] Line before(std::string_view mark) const { return {file_, index, text.substr(0, text.find(mark))}; }
  [[nodiscard]] Line after(std::string_view mark) const {
    const std::size_t at = text.find(mark);
    return {file_, index, at == std::string_view::npos ? "" : text.substr(at + mark.size())};
  }

  /// Its parts between commas, semicolons and blanks.
  [[nodiscard]] std::vector<Line> cells() const {
    std::vector<Line> all;
    for (std::size_t at = 0, end = 0; at < text.size(); at = end + 1) {
      end = std::min(text.find_first_of(",; \t", at), text.size());
      if (end > at) all.emplace_back(file_, index, text.substr(at, end - at));
    }
    return all;
  }

  /// The finite number that it is, if any. number() refuses anything else.
  [[nodiscard]] std::optional<double> as_number() const {
    double value = 0;
    return file_->number(text.data(), text.size(), &value) != 0 && std::isfinite(value) ? std::optional(value)
                                                                                        : std::nullopt;
  }
  [[nodiscard]] double number() const {
    if (const std::optional<double> value = as_number()) return *value;
    refuse('"' + std::string(text.substr(0, 80)) + "\" is not a finite number. Correct it.");
  }

  /// Throws a Refusal that begins with the file's name and the line.
  [[noreturn]] void refuse(const std::string& message) const {
    throw Refusal(std::string(file_->name) + ':' + std::to_string(index) + ": " + message);
  }

 private:
  const GeckoFile* file_;
};

class File {
 public:
  explicit File(const GeckoFile* file) : name(file->name), bytes(file->bytes, file->length), file_(file) {}

  const std::string name;  ///< its path
  const std::string_view bytes;

  /// Whether its text begins so, in any Unicode encoding. It does not decode the file. `mark` is ASCII.
  [[nodiscard]] bool begins_with(std::string_view mark) const {
    std::string start(bytes.substr(0, 4 * mark.size() + 4));
    std::erase(start, '\0');
    start.erase(0, start.find_first_not_of("\xEF\xBB\xBF\xFE\xFF"));  // A byte-order mark.
    return start.starts_with(mark);
  }

  /// The lines that are not blank, from any Unicode encoding and with any line ends.
  [[nodiscard]] std::vector<Line> lines() const {
    const char* decoded = nullptr;
    detail::ask(file_->text, file_, &decoded);
    const std::string_view text(decoded);
    std::vector<Line> all;
    for (std::size_t at = 0, end = 0, index = 1; at < text.size(); at = end + 1, ++index) {
      end = std::min(text.find('\n', at), text.size());
      if (all.emplace_back(file_, index, text.substr(at, end - at)).text.empty()) all.pop_back();
    }
    return all;
  }

  /// A row for each line. It refuses a cell that is no number, rows of different lengths, and no rows at all.
  [[nodiscard]] arma::mat table(std::span<const Line> rows) const {
    if (rows.empty() || rows[0].cells().empty()) refuse("there are no rows of numbers. Give one for each slice.");
    std::vector<double> numbers;
    const std::size_t columns = rows[0].cells().size();
    for (const Line& row : rows) {
      const std::vector<Line> cells = row.cells();
      if (cells.size() != columns)
        row.refuse("this row's length is " + std::to_string(cells.size()) + ", but the first row's is " +
                   std::to_string(columns) + ". Correct it.");
      for (const Line& cell : cells) numbers.push_back(cell.number());
    }
    return arma::mat(numbers.data(), columns, rows.size()).t();
  }

  /// Throws a Refusal that begins with the file's name.
  [[noreturn]] void refuse(const std::string& message) const { throw Refusal(name + ": " + message); }

 private:
  const GeckoFile* file_;
};

/// See GeckoArray. One without a name is the file's table, with a row for each slice. Beside it may stand "dt",
/// "t" with the slices' starts, and "controls" with the columns' names.
struct Array {
  explicit Array(std::string label = "") : name(std::move(label)) {}
  /// From a real or complex matrix, or an expression for one.
  template <class Number, class Expression>
  Array(std::string label, const arma::Base<Number, Expression>& numbers)
      : name(std::move(label)),
        values(arma::conv_to<arma::cx_mat>::from(numbers.get_ref())),
        complex(arma::is_cx<Number>::value) {}
  Array(std::string label, double number) : Array(std::move(label), arma::mat(1, 1, arma::fill::value(number))) {}
  Array(std::string label, std::vector<std::string> names) : name(std::move(label)), words(std::move(names)) {}

  std::string name;
  arma::cx_mat values;
  bool complex = false;   ///< each column is I + iQ of two controls, even where Q is 0
  bool relative = false;  ///< the values are shares of a full scale, which `scale` in [pulse] must give
  bool absolute = false;  ///< they are Rabi frequencies in Hz, and "dt" is in s
  std::vector<std::string> words;
  std::vector<std::size_t> lines;  ///< of the rows, for messages
  std::string description;         ///< for the summary
  std::string problem;             ///< why it cannot be used, which matters only if it is the one that is wanted
  /// In place of `values`, for a sparse matrix.
  std::size_t sparse_rows = 0, sparse_columns = 0;
  std::vector<GeckoEntry> entries;
};

namespace detail {

template <class T>
struct FormatAdapter {
  static constexpr bool reads = requires { &T::read; }
  , writes = requires { &T::write; };
  static_assert(reads || writes, "a format needs `read` or `write`");
  static_assert(
      reads == requires { &T::recognises; }, "`read` and `recognises` go together");

  static std::int32_t recognises(const GeckoFile* file) noexcept {
    try {
      return T().recognises(File(file)) ? 1 : 0;
    } catch (...) {
      return 0;  // As lines() throws for a file that is not text.
    }
  }

  static GeckoStatus read(const GeckoFile* file, void (*add)(void*, const GeckoArray*), void* context,
                          GeckoError* error) {
    return guarded(error, [&] {
      for (const Array& array : T().read(File(file))) {
        std::vector<const char*> words;
        std::ranges::transform(array.words, std::back_inserter(words), &std::string::c_str);
        const bool dense = !array.values.empty();
        const std::size_t rows = dense ? array.values.n_rows : array.sparse_rows;
        if (!array.lines.empty() && array.lines.size() != rows)
          throw std::invalid_argument("`lines` needs one entry for each row");
        const GeckoArray made{sizeof made,
                              array.name.c_str(),
                              static_cast<std::uint32_t>((array.complex ? GECKO_ARRAY_COMPLEX : 0) |
                                                         (array.relative ? GECKO_ARRAY_RELATIVE : 0) |
                                                         (array.absolute ? GECKO_ARRAY_ABSOLUTE : 0)),
                              rows,
                              dense ? array.values.n_cols : array.sparse_columns,
                              dense ? raw(array.values.memptr()) : nullptr,
                              array.entries.size(),
                              array.entries.data(),
                              words.size(),
                              words.data(),
                              array.lines.empty() ? nullptr : array.lines.data(),
                              array.description.c_str(),
                              array.problem.c_str()};
        add(context, &made);
      }
    });
  }

  static GeckoStatus create(const GeckoHost* /*host*/, const GeckoValue* parameters, void** self,
                            GeckoError* error) {
    return guarded(error, [&] {
      auto format = make_from<T>(parameters);
      if constexpr (requires { &T::prepare; }) format->prepare();
      *self = format.release();
    });
  }

  static GeckoStatus write(const void* self, const GeckoExport* wanted, void (*take)(void*, const GeckoWritten*),
                           void* context, GeckoError* error) {
    return guarded(error, [&] {
      const Written file{static_cast<const T*>(self)->write(Export(wanted))};
      const GeckoPulse played = describe(file.played, file.played_dt > 0 ? file.played_dt : wanted->pulse->dt);
      const GeckoWritten made{sizeof made,
                              file.bytes.data(),
                              file.bytes.size(),
                              file.remark.c_str(),
                              file.played.empty() ? nullptr : &played,
                              file.model_changes.c_str(),
                              file.remedy.c_str()};
      take(context, &made);
    });
  }

  static const void* get_extension(const char* /*name*/) { return nullptr; }

  static std::vector<OptionalMember> optional_members() {
    return {{"recognises", reads}, {"read", reads},        {"write", writes},
            GECKO_MEMBER(prepare), GECKO_MEMBER(isolated), GECKO_MEMBER(real_channels)};
  }

  static const GeckoPlugin* plugin() {
    static const GeckoFormat functions = [] {
      GeckoFormat made{sizeof made, 0, nullptr, nullptr, create, destroy<T>, nullptr};
      if constexpr (reads) std::tie(made.recognises, made.read) = std::pair(&recognises, &read);
      if constexpr (writes) made.write = write;
      if constexpr (requires { requires T::isolated; }) made.flags = GECKO_FORMAT_ISOLATED;
      if constexpr (requires { requires T::real_channels; }) made.flags |= GECKO_FORMAT_REAL_CHANNELS;
      return made;
    }();
    return entry<T, FormatAdapter>(GECKO_KIND_FORMAT, &functions);
  }
};

}  // namespace detail
}  // namespace gecko::sdk

#define GECKO_FORMAT(Type) \
  extern "C" const GeckoPlugin* gecko_plugin() { return gecko::sdk::detail::FormatAdapter<Type>::plugin(); }
