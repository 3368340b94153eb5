// What `gecko plugin check` asks of a format.
#include <fmt/format.h>

#include "apps/gecko/plugin_checks.hpp"
#include "core/base/limits.hpp"
#include "core/base/random.hpp"
#include "core/files/results/stored.hpp"

namespace gecko::app {
namespace {

/// What is read back may differ by this share of full scale: a last digit of the seven that instruments' files
/// have.
constexpr double read_back_share = 1e-6;
/// Of each file, so many copies are cut short, and as many have a byte changed.
constexpr std::size_t damaged_copies = 100;

/// A smooth pulse, since some formats refuse a rough one. Each control has another, and none is negative.
Pulse smooth_pulse(const core::Plan& plan, std::size_t which) {
  Pulse pulse = plan.start;
  pulse.amplitudes.resize(pulse.slices * pulse.controls);
  for (std::size_t k = 0; k < pulse.controls; ++k) {
    for (std::size_t l = 0; l < pulse.slices; ++l)
      pulse(l, k) =
          0.3 + 0.2 * std::sin(static_cast<double>((k + which + 1) * (l + 1)) / static_cast<double>(pulse.slices));
  }
  return pulse;
}

class FormatTrial {
 public:
  FormatTrial(const core::Plugin& plugin, const std::string& file, const core::Value& parameters,
              const std::vector<std::string>& samples)
      : format(plugin),
        plan_(core::make_study(test_pipeline(file), fs::path(file).parent_path()).base),
        name_("pulse" + (samples.empty() ? "." + plugin.name : fs::path(samples[0]).extension().string())) {
    if (plugin.functions<GeckoFormat>().write != nullptr)
      writer_.emplace(std::make_shared<const core::Plugin>(plugin), parameters);
    for (const std::string& sample : samples)
      samples_.emplace_back(sample, core::read_file(sample, core::limits::data_bytes));
  }

  [[nodiscard]] core::Written write(std::size_t which) const {
    const Pulse pulse = smooth_pulse(plan_, which);
    core::Export wanted = core::export_of(plan_, pulse, {.scale = full_scale, .time_unit = time_unit_});
    wanted.tolerance = 1;
    return writer_->write(wanted, name_);
  }

  [[nodiscard]] core::Table read(const std::string& name, const std::string& bytes) const {
    if (std::optional<core::Table> table = core::read_as(format, bytes, name)) return std::move(*table);
    throw Error(
        fmt::format("it does not recognise {}. If it goes by the extension, give a --sample that has it.", name));
  }

  /// The samples, and its own file, with their names.
  [[nodiscard]] std::vector<std::pair<std::string, std::string>> files() const {
    auto all = samples_;
    if (writer_) all.emplace_back(name_, write(0).bytes);
    if (all.empty()) throw Error("there is no file to read. Give one with --sample.");
    return all;
  }

  void read_back() const {
    const core::Written written = write(0);
    const Pulse held = written.played.slices > 0 ? written.played : smooth_pulse(plan_, 0);
    core::Table table = read(name_, written.bytes);
    core::PulseKeys keys{plan_.controls, held.duration()};
    keys.drives = plan_.pulse_keys.drives;
    keys.time_unit = time_unit_;
    if (table.relative) keys.scale = full_scale;
    Pulse back = core::read_for(*plan_.problem->model, std::move(table), keys).pulse;
    const double factor = keys.scale ? std::ranges::max(held.amplitudes) / std::ranges::max(back.amplitudes) : 1;
    for (double& amplitude : back.amplitudes) amplitude *= factor;  // A relative file has a unit of its own.
    if (back.slices != held.slices || std::abs(back.dt - held.dt) > read_back_share * held.dt)
      throw Error(fmt::format("{} slices of dt = {} come back as {} of dt = {}.", held.slices, held.dt, back.slices,
                              back.dt));
    for (std::size_t i = 0; i < held.amplitudes.size() && held.controls == back.controls; ++i) {
      if (std::abs(back.amplitudes[i] - held.amplitudes[i]) <= read_back_share * full_scale) continue;
      throw Error(fmt::format(
          "slice {} of {} is {:.9g}, and comes back as {:.9g}. If the format rounds, return a Written with what "
          "the file holds as `played`.",
          i % held.slices + 1, plan_.controls[i / held.slices], held.amplitudes[i], back.amplitudes[i]));
    }
  }

  void leave_others() const {
    const std::string table = core::format_pulse(smooth_pulse(plan_, 0), plan_.controls);
    for (const auto& [name, bytes] : {std::pair<std::string, std::string>("pulse.csv", table),
                                      {"numbers", table.substr(table.find('\n') + 1)},
                                      {"empty", ""}}) {
      bool claimed = true;
      try {
        claimed = core::read_as(format, bytes, name).has_value();
      } catch (const InputError&) {  // NOLINT(bugprone-empty-catch): it has claimed what it refuses
      }
      if (claimed)
        throw Error(fmt::format(
            "it claims the plain file \"{}\", which Gecko could then not read. Make `recognises` stricter.", name));
    }
  }

  void survive_damage() const {
    core::Random random(0);
    for (const auto& [name, bytes] : files()) {
      for (std::size_t copy = 0; copy < 2 * damaged_copies && !bytes.empty(); ++copy) {
        // Half of the places are near the start, where the header is.
        const std::size_t place =
            random.next() % (copy % 4 < 2 ? std::min<std::size_t>(bytes.size(), 64) : bytes.size());
        std::string damaged = copy % 2 == 0 ? bytes.substr(0, place) : bytes;
        if (copy % 2 != 0) damaged[place] = static_cast<char>(random.next());
        try {
          core::read_as(format, damaged, name);
        } catch (const InputError&) {  // NOLINT(bugprone-empty-catch): a refusal is the right answer
        } catch (const Error& failure) {
          throw Error(fmt::format("check the file before using it, and refuse it. With {} {} byte {}, {}", name,
                                  copy % 2 == 0 ? "cut off at" : "changed in", place + 1, failure.what()));
        }
      }
    }
  }

  const core::Plugin format;

 private:
  static constexpr double full_scale = 1;

  core::Plan plan_;
  std::string name_, time_unit_ = plan_.time_unit.empty() ? "us" : plan_.time_unit;
  std::optional<core::Writer> writer_;
  std::vector<std::pair<std::string, std::string>> samples_;
};

}  // namespace

std::vector<PluginTest> format_checks(const core::Plugin& plugin, const std::string& file,
                                      const core::Value& parameters, const std::vector<std::string>& samples) {
  const auto trial = std::make_shared<const FormatTrial>(plugin, file, parameters, samples);
  const bool reads = plugin.functions<GeckoFormat>().read != nullptr,
             writes = plugin.functions<GeckoFormat>().write != nullptr;
  std::vector<PluginTest> checks;
  if (writes) {
    checks.push_back({"writes two pulses as two files", [=] {
                        if (trial->write(0).bytes == trial->write(1).bytes) throw Error("they are the same.");
                      }});
  }
  if (reads) {
    checks.push_back({"recognises and reads its files", [=] {
                        for (const auto& [name, bytes] : trial->files())
                          static_cast<void>(trial->read(name, bytes));
                      }});
    checks.push_back({"leaves other files alone", [=] { trial->leave_others(); }});
    checks.push_back({"reads or refuses damaged files", [=] { trial->survive_damage(); }});
  }
  if (reads && writes) checks.push_back({"reads back the pulse that it wrote", [=] { trial->read_back(); }});
  add_determinism_checks(checks, [=](std::size_t which) {
    Numbers all;
    if (writes) std::ranges::copy(trial->write(which).bytes, std::back_inserter(all));
    if (!reads) return all;
    const auto [name, bytes] = trial->files()[0];
    for (const core::Complex entry : trial->read(name, bytes).values.entries)
      all.insert(all.end(), {entry.real(), entry.imag()});
    return all;
  });
  return checks;
}

}  // namespace gecko::app
