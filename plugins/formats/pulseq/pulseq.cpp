// A Pulseq sequence with one RF block (Layton et al., Magn. Reson. Med. 77, 1544, 2017). An RF event has an
// amplitude in Hz, and shapes for its magnitude and its phase in turns. A shape is its differences, in which two
// equal ones are followed by how many more there are, unless that is no shorter.
#include <fmt/ranges.h>

#include <map>
#include <numeric>

#include "../generator.hpp"

namespace {
using namespace gecko::sdk;
using namespace gecko::formats;

constexpr double turn = 2 * std::numbers::pi, microsecond = 1e-6;
constexpr std::size_t most_samples = 10'000'000;

class Sequence {
 public:
  explicit Sequence(const File& file) : file_(file) {
    std::string section;
    for (const Line& commented : file.lines()) {
      const Line line = commented.before("#");
      if (line.text.starts_with('['))
        section = line.text;
      else if (!line.cells().empty())
        sections_[section].push_back(line);
    }
    version_ = 10 * value_of("[VERSION]", "major", 0) + value_of("[VERSION]", "minor", 0);
    if (version_ < 12 || version_ > 15)
      file.refuse("only versions 1.2 to 1.5 of Pulseq are read. Write it as one of those.");
  }

  std::vector<Array> pulse() {
    const Line event = only_event();
    const std::size_t count = version_ == 15 ? 11 : (version_ == 14 ? 8 : 7);
    const std::vector<Line> cells = event.cells();
    if (cells.size() < count) event.refuse("this RF event is cut short. Write the file again.");
    if (version_ == 15 && (cells[7].number() != 0 || cells[8].number() != 0))
      event.refuse("this RF event has an offset in ppm, and the field is not known. Give it in Hz.");
    const std::vector<double> sizes = shape(cells[2]), phases = shape(cells[3]);
    std::vector<double> times = version_ >= 14 && cells[4].number() != 0 ? shape(cells[4]) : std::vector<double>();
    if (sizes.size() != phases.size() || (!times.empty() && times.size() != sizes.size()))
      event.refuse("the shapes of this RF event differ in length. Write the file again.");
    std::vector<Complex> samples;
    for (std::size_t n = 0; n < sizes.size(); ++n)
      samples.push_back(cells[1].number() * sizes[n] * std::polar(1.0, turn * phases[n]));
    const double raster = value_of("[DEFINITIONS]", "RadiofrequencyRasterTime", microsecond),
                 frequency = cells[count - 2].number();
    double dwell = raster;
    if (is_even(times))
      dwell *= times.empty() ? 1 : 2 * times[0];
    else
      samples = on_raster(samples, times, event);
    for (std::size_t n = 0; n < samples.size(); ++n)
      samples[n] *=
          std::polar(1.0, cells[count - 1].number() + turn * frequency * dwell * (static_cast<double>(n) + 0.5));
    // Runs of equal samples are slices that were held.
    std::size_t held = samples.size();
    for (std::size_t n = 1; n < samples.size(); ++n) held = samples[n] != samples[n - 1] ? std::gcd(held, n) : held;
    Array array("", arma::cx_mat(samples.data(), held, samples.size() / held).row(0).st().eval());
    array.absolute = true;
    array.description = "the RF event of a Pulseq sequence, without any gradient";
    return {array, Array("dt", dwell * static_cast<double>(held))};
  }

 private:
  double value_of(const char* section, std::string_view key, double fallback) {
    for (const Line& line : sections_[section]) {
      if (line.cells()[0].text == key) return line.after(key).number();
    }
    return fallback;
  }

  Line only_event() {
    std::vector<double> played;
    for (const Line& block : sections_["[BLOCKS]"]) {
      if (block.cells().size() < 3) block.refuse("this block is cut short. Write the file again.");
      if (const double id = block.cells()[2].number(); id != 0) played.push_back(id);
    }
    if (played.size() != 1)
      file_.refuse(fmt::format("the sequence has {} RF blocks. Write the one that is meant to a file of its own.",
                               played.size()));
    for (const Line& event : sections_["[RF]"]) {
      if (event.cells()[0].number() == played[0]) return event;
    }
    file_.refuse("the RF event of its block is missing. Copy the whole file again.");
  }

  std::vector<double> shape(const Line& id) {
    const std::vector<Line>& lines = sections_["[SHAPES]"];
    const auto begins_shape = [](const Line& line) { return line.text.starts_with("shape_id"); };
    auto line = std::ranges::find_if(lines, [&](const Line& each) {
      return begins_shape(each) && each.after("shape_id").number() == id.number();
    });
    if (lines.end() - line < 3) id.refuse("a shape of this RF event is missing. Copy the whole file again.");
    const Line& heading = *++line;
    const double count = heading.after("num_samples").number();
    if (count > most_samples) heading.refuse("this shape is past the limit of 10000000 samples. Use fewer.");
    std::vector<double> packed, values;
    for (++line; line != lines.end() && !begins_shape(*line); ++line) packed.push_back(line->number());
    if (static_cast<double>(packed.size()) == count && version_ >= 14 && count > 0) return packed;
    for (std::size_t n = 0; n < packed.size() && static_cast<double>(values.size()) <= count; ++n) {
      const bool repeats = n + 2 < packed.size() && packed[n] == packed[n + 1];
      values.insert(values.end(), repeats ? 2 + static_cast<std::size_t>(std::clamp(packed[n + 2], 0.0, count)) : 1,
                    packed[n]);
      n += repeats ? 2 : 0;
    }
    if (static_cast<double>(values.size()) != count || values.empty())
      heading.refuse("this shape has another number of samples than it says. Copy the whole file again.");
    std::partial_sum(values.begin(), values.end(), values.begin());
    return values;
  }

  /// Whether the times, in rasters, are the middles of even samples.
  static bool is_even(const std::vector<double>& times) {
    for (std::size_t n = 0; n < times.size(); ++n) {
      if (!(std::abs(times[n] - times[0] * static_cast<double>(2 * n + 1)) < 1e-5 * times[n])) return false;
    }
    return true;
  }

  /// Other times are those of points, which straight lines join.
  static std::vector<Complex> on_raster(const std::vector<Complex>& points, const std::vector<double>& times,
                                        const Line& event) {
    if (times[0] != 0 || !std::ranges::is_sorted(times) || !(times.back() >= 1 && times.back() <= most_samples))
      event.refuse("the times of this RF event must rise from 0, to at most 10000000 rasters. Correct them.");
    std::vector<Complex> samples;
    for (std::size_t n = 0, next = 1; static_cast<double>(n) + 0.5 < times.back(); ++n) {
      const double time = static_cast<double>(n) + 0.5;
      while (times[next] <= time) ++next;
      samples.push_back(points[next - 1] + (points[next] - points[next - 1]) *
                                               ((time - times[next - 1]) / (times[next] - times[next - 1])));
    }
    return samples;
  }

  const File& file_;
  std::map<std::string, std::vector<Line>> sections_;
  double version_ = 0;
};

/// Shapes are rounded to this, as Pulseq's own writers do.
constexpr double steps = 1e7;

/// Of whole numbers of steps, each of which is held for some rasters.
std::string format_shape(int id, const std::vector<double>& values, std::size_t held) {
  std::vector<double> plain, packed;
  for (const double value : values) plain.insert(plain.end(), held, value);
  const auto change = [&](std::size_t n) { return plain[n] - (n == 0 ? 0 : plain[n - 1]); };
  for (std::size_t n = 0, end = 0; n < plain.size(); n = end) {
    while (end < plain.size() && change(end) == change(n)) ++end;
    packed.push_back(change(n) / steps);
    if (end - n > 1) packed.insert(packed.end(), {change(n) / steps, static_cast<double>(end - n - 2)});
  }
  for (double& value : plain) value /= steps;
  return fmt::format("\nshape_id {}\nnum_samples {}\n{}\n", id, plain.size(),
                     fmt::join(packed.size() < plain.size() ? packed : plain, "\n"));
}

struct Pulseq {
  static constexpr auto name = "pulseq";
  static constexpr auto summary = "Reads and writes a Pulseq .seq with one RF block: one drive, in Hz and seconds.";

  static bool recognises(const File& file) {
    const std::string start = beginning(file);
    return start.find("[version]") != std::string::npos && start.find("major") != std::string::npos &&
           start.find("revision") != std::string::npos;
  }
  static std::vector<Array> read(const File& file) { return Sequence(file).pulse(); }

  double raster = microsecond, dead_time = 100 * microsecond, ringdown = 60 * microsecond;

  void declare(Parameters& p) {
    p.add("raster", raster, "The scanner's RF raster time, in s.").above(0);
    p.add("dead_time", dead_time, "The least delay before the RF, in s.").at_least(0).at_most(1);
    p.add("ringdown", ringdown, "The least time after it, in s.").at_least(0).at_most(1);
  }

  [[nodiscard]] Written write(const Export& pulse) const {
    constexpr double block_raster = 1e-5, rounding = 1e-9;
    require_one_port(pulse, "a Pulseq RF block");
    const std::size_t held =
        samples_per_slice(pulse, {"A scanner", Sign::shape, 1 / raster, 1, 1, most_samples, steps});
    const double hertz = pulse.output(0).rabi / (turn * pulse.seconds());  // for an amplitude of 1
    arma::cx_vec samples = pulse.samples(0) * hertz;
    // Readers keep six digits of the amplitude.
    const double peak = std::max(arma::abs(samples).max(), 1e-9),
                 digit = std::pow(10, std::floor(std::log10(peak)) - 5),
                 amplitude = digit * std::ceil(peak / digit - rounding);
    std::vector<double> sizes, phases;
    for (Complex& sample : samples) {
      sizes.push_back(std::round(steps * std::abs(sample) / amplitude));
      phases.push_back(std::fmod(std::round(steps * std::arg(sample) / turn) + steps, steps));
      sample = std::polar(amplitude * sizes.back() / steps / hertz, turn * phases.back() / steps);
    }
    Written file{.bytes = "", .played = pulse.amplitudes};
    pulse.assign(file.played, 0, samples);
    const double delay = std::ceil(dead_time / microsecond - rounding) + 0.0,
                 length = pulse.duration() * pulse.seconds(),
                 blocks = std::ceil((delay * microsecond + length + ringdown) / block_raster - rounding);
    file.remark = fmt::format("Its peak is {:.6g} Hz. {}", amplitude, describe_port(pulse, 0, Sign::shape));
    file.bytes = fmt::format(
        "# A Pulseq sequence from Gecko\n# {}\n\n[VERSION]\nmajor 1\nminor 4\nrevision "
        "2\n\n[DEFINITIONS]\nAdcRasterTime 1e-07\n"
        "BlockDurationRaster {}\nGradientRasterTime 1e-05\nRadiofrequencyRasterTime {}\nTotalDuration {:.9g}\n\n"
        "# NUM DUR RF GX GY GZ ADC EXT\n[BLOCKS]\n1 {:.0f} 1 0 0 0 0 0\n\n"
        "# id amplitude mag_id phase_id time_shape_id delay freq phase\n[RF]\n1 {:.6g} 1 2 0 {:.0f} 0 "
        "0\n\n[SHAPES]\n{}{}\n",
        file.remark, block_raster, raster, blocks * block_raster, blocks, amplitude, delay,
        format_shape(1, sizes, held), format_shape(2, phases, held));
    file.remark += describe_rest(pulse);
    return file;
  }
};

}  // namespace

GECKO_FORMAT(Pulseq)
