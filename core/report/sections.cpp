#include "core/report/sections.hpp"

#include <map>

#include "core/files/results/results.hpp"
#include "core/numerics/linalg/sine_transform.hpp"
#include "core/report/report.hpp"

namespace gecko::report {
namespace {

/// Whether values are positive and span enough decades for a logarithmic axis.
bool spans_decades(const std::vector<double>& values) {
  const auto [low, high] = std::ranges::minmax_element(values);
  return !values.empty() && *low >= 0 && *high > 15 * *low;
}

class BestRun {
 public:
  BestRun(const core::Plan& plan, const core::Run& run) : plan_(plan), run_(run), shown_(shown_pulses(run)) {}

  /// Asks the qualities for their curves, of which pass bands are kept for spectra().
  Section quality_curves() {
    Section section{"Objectives", "objective"};
    std::map<std::string, const core::NamedObjective*> terms;
    for (const auto& stage : plan_.stages) {
      if (stage->objectives() == nullptr) continue;
      for (const core::NamedObjective& term : stage->objectives()->all) terms[term.name] = &term;
    }
    for (const auto& [name, term] : terms) {
      try {
        add_curves(*term, section);
      } catch (const Error& failure) {  // A picture is not worth a result.
        section.figures.push_back({name + " could not be drawn", {failure.what()}, {}});
      }
    }
    for (auto& [label, pair] : bands_) {
      convert_bands(pair, band_cycles_.at(label));
      pair[0].shades = pair[1].shades;
      section.figures.insert(section.figures.begin(), pair.begin(), pair.end());
    }
    return section;
  }

  [[nodiscard]] Section spectra() const {
    Section section{"Spectra", "spectrum"};
    for (std::size_t k = 0; k < plan_.controls.size(); ++k) {
      Figure figure{
          "Spectrum of " + plan_.controls[k], {frequency_label(), true}, {"squared sine coefficient", true}};
      for (const Shown& each : shown_) {
        const std::size_t slices = each.pulse.slices;
        const auto ends = static_cast<double>(slices + 1);
        std::vector<double> power = amplitudes_of(each.pulse, k);
        core::sine_transform(power.data(), slices, 1, 1, slices);
        for (double& mode : power) mode *= mode * 2 / ends;
        figure.series.push_back(
            {each.label, multiples(1 / (2 * ends * each.pulse.dt), 1, slices), std::move(power), each.colour});
      }
      if (shades_.contains(k)) figure.shades = shades_.at(k);
      section.figures.push_back(std::move(figure));
    }
    return section;
  }

  [[nodiscard]] Section convergence() const {
    const Axis iterations{"iteration, counted through all stages", false, true};
    const Series empty{"", {}, {}, colour::after};
    Figure infidelity{"Infidelity", iterations, infidelity_axis(plan_), {empty}, {{"tolerance", plan_.tolerance}}};
    std::map<std::string, Figure> objectives;
    double count = 0;
    for (const core::StageRecord& stage : run_.stages) {
      const auto add_column = [&](Series& series, std::size_t column) {
        for (std::size_t i = 0; i < stage.iterations; ++i)
          series.add(count + static_cast<double>(i + 1), stage.history[i * (1 + stage.objectives.size()) + column]);
      };
      add_column(infidelity.series[0], 0);
      for (std::size_t column = 1; const core::ObjectiveRecord& each : stage.objectives) {
        Figure& figure =
            objectives.try_emplace(each.name, Figure{each.name, iterations, {each.name}, {empty}}).first->second;
        if (!std::isnan(each.before)) figure.series[0].add(count, each.before);
        add_column(figure.series[0], column++);
        if (!std::isnan(each.limit)) figure.levels = {{"limit", each.limit}};
      }
      count += static_cast<double>(stage.iterations);
    }
    Section section{"Convergence", "history"};
    if (plan_.problem->target.stated) section.figures.push_back(infidelity);
    for (auto& [name, figure] : objectives) {
      figure.y.logarithmic = spans_decades(figure.series[0].y);
      section.figures.push_back(std::move(figure));
    }
    return section;
  }

 private:
  void add_curves(const core::NamedObjective& term, Section& section) {
    const std::size_t first = section.figures.size();
    std::vector<Figure> maps;
    Figure populations{"Populations in " + term.name, time_axis(plan_), {"population of each state"}};
    Figure components{"Magnetisation after the pulse, in " + term.name, {}, {"share of the full magnetisation"}};
    for (const Shown& each : shown_) {
      const bool last = &each == &shown_.back();
      std::size_t at = first;
      for (core::Curve& curve : term.quality->curves(each.pulse)) {
        // Bands share their figure, and so keep one unit.
        if (curve.kind != GECKO_CURVE_BAND && curve.kind != GECKO_CURVE_PROFILE)
          curve.x_label = in_hertz(plan_, curve.x_label, curve.x_cycles, curve.x);
        curve.y_label = in_hertz(plan_, curve.y_label, curve.y_cycles, curve.y);
        if (curve.kind == GECKO_CURVE_PASS_BAND) {
          if (last) add_shades(curve, term);
        } else if (curve.kind == GECKO_CURVE_BACKDROP) {
          if (last && at > first) add_backdrop(std::move(curve), section.figures[at - 1]);
        } else if (curve.kind == GECKO_CURVE_POPULATION || curve.kind == GECKO_CURVE_COMPONENT) {
          if (curve.kind == GECKO_CURVE_COMPONENT) components.x.label = curve.x_label;
          auto& series = (curve.kind == GECKO_CURVE_COMPONENT ? components : populations).series;
          if (last)
            series.push_back(
                {curve.y_label, curve.x, curve.y, colour::several.at(series.size() % colour::several.size())});
        } else if (curve.kind == GECKO_CURVE_BAND || curve.kind == GECKO_CURVE_PROFILE) {
          if (last && !curve.x.empty()) add_band(curve, term);
        } else if (curve.kind == GECKO_CURVE_MAP) {
          // Without a gate, the pulse before is only noise.
          if (!curve.z.empty() && (last || plan_.problem->target.stated))
            maps.push_back({.title = term.name + " " + each.label,
                            .x = {curve.x_label},
                            .y = {curve.y_label},
                            .map = {curve.x, curve.y, curve.z}});
        } else {
          if (at == section.figures.size()) section.figures.push_back(frame_for(curve, term));
          section.figures[at++].series.push_back({each.label, std::move(curve.x), std::move(curve.y), each.colour});
        }
      }
    }
    if (!components.series.empty()) section.figures.push_back(std::move(components));
    if (!populations.series.empty()) section.figures.push_back(std::move(populations));
    // Before and after share their colours: from a tenth of the better worst case, in whole decades.
    double high = 1e-15, low = 1;
    for (const Figure& figure : maps) {
      high = std::max(high, std::ranges::max(figure.map.z));
      low = std::min(
          low, std::max(1e-16, std::pow(10, std::floor(std::log10(std::ranges::max(figure.map.z) + 1e-300)) - 1)));
    }
    for (Figure& figure : maps) {
      std::tie(figure.map.low, figure.map.high) = std::pair(low, high);
      section.figures.push_back(std::move(figure));
    }
  }

  void convert_bands(std::array<Figure, 2>& pair, double cycles) const {
    std::vector<double*> places;
    for (Figure& figure : pair) {
      for (Series& series : figure.series)
        std::ranges::transform(series.x, std::back_inserter(places), [](double& x) { return &x; });
      for (Shade& shade : figure.shades) places.insert(places.end(), {&shade.from, &shade.to});
    }
    std::vector<double> values;
    std::ranges::transform(places, std::back_inserter(values), [](const double* x) { return *x; });
    pair[0].x.label = pair[1].x.label = in_hertz(plan_, std::max(pair[0].x.label, pair[1].x.label), cycles, values);
    for (std::size_t i = 0; i < places.size(); ++i) *places[i] = values[i];
  }

  void add_band(const core::Curve& curve, const core::NamedObjective& term) {
    const bool is_band = curve.kind == GECKO_CURVE_BAND;
    band_cycles_[curve.x_label] = curve.x_cycles;
    Figure& figure = bands_[curve.x_label].at(is_band ? 1 : 0);
    std::tie(figure.title, figure.shade_label) = std::pair(is_band ? "Within the bands" : "Profile", "bands");
    std::tie(figure.x, figure.y) = std::pair(Axis{curve.x_label}, Axis{curve.y_label, is_band});
    const std::size_t count = figure.shades.size();
    figure.series.push_back(
        {is_band ? term.name : "", curve.x, curve.y, colour::several.at(count % colour::several.size())});
    if (!is_band) return;
    figure.y.floor = infidelity_axis(plan_).floor;
    figure.shades.push_back({curve.x.front(), curve.x.back(), 0.5});
    if (!term.limit) return;
    const bool named = std::ranges::count(figure.series, "limit", &Series::label) > 0;
    figure.series.push_back(
        {named ? "" : "limit", {curve.x.front(), curve.x.back()}, {*term.limit, *term.limit}, colour::rule});
  }

  [[nodiscard]] Figure frame_for(const core::Curve& curve, const core::NamedObjective& term) const {
    Figure figure{
        term.name,
        {curve.x_label == "frequency" ? frequency_label() : curve.x_label, curve.kind == GECKO_CURVE_LOG_LOG},
        {curve.y_label, curve.kind != GECKO_CURVE_LINEAR}};
    if (curve.x_label == "time") figure.x = time_axis(plan_);
    if (curve.y_label != "infidelity" && curve.y_label != "objective") return figure;
    figure.y.floor = infidelity_axis(plan_).floor;
    if (term.limit) figure.levels = {{"limit", *term.limit}};
    return figure;
  }

  static void add_backdrop(core::Curve curve, Figure& figure) {
    if (curve.y.empty() || figure.series.back().y.empty() || !(std::ranges::max(curve.y) > 0)) return;
    const double factor = std::ranges::max(figure.series.back().y) / std::ranges::max(curve.y);
    for (double& value : curve.y) value *= factor;
    figure.series.insert(figure.series.begin(),
                         {curve.y_label, std::move(curve.x), std::move(curve.y), colour::accent});
  }

  [[nodiscard]] std::string frequency_label() const {
    const std::map<std::string, std::string> units{
        {"", "cycles per unit time"}, {"s", "Hz"}, {"ms", "kHz"}, {"us", "MHz"}, {"ns", "GHz"}};
    return "frequency (" + units.at(plan_.time_unit) + ")";
  }

  void add_shades(const core::Curve& curve, const core::NamedObjective& term) {
    std::vector<Shade> shades;
    for (std::size_t i = 0; i + 1 < curve.x.size(); ++i) {
      const double strength = std::round(10 * (1 - curve.y[i])) / 10;
      if (!shades.empty() && shades.back().strength == strength)
        shades.back().to = curve.x[i + 1];
      else
        shades.push_back({curve.x[i], curve.x[i + 1], strength});
    }
    std::erase_if(shades, [](const Shade& shade) { return !(shade.strength > 0); });
    const core::Value* chosen = term.quality->parameters().find("controls");
    for (std::size_t k = 0; k < plan_.controls.size(); ++k) {
      if (chosen == nullptr || std::ranges::count(core::control_indices(*chosen), k) > 0)
        shades_[k].insert(shades_[k].end(), shades.begin(), shades.end());
    }
  }

  const core::Plan& plan_;
  const core::Run& run_;
  std::vector<Shown> shown_;
  std::map<std::size_t, std::vector<Shade>> shades_;
  /// By their x label: the profile, and the objectives in their bands.
  std::map<std::string, std::array<Figure, 2>> bands_;
  std::map<std::string, double> band_cycles_;
};

Section ensemble_section(const core::Study& study, const core::Outcome& outcome) {
  Section section{"Ensemble", "ensemble"};
  const auto terms = study.base.objectives();
  std::vector<std::vector<double>> values;  // for each objective, over the runs that have a score
  std::vector<bool> on_front;
  std::vector<double> infidelities;
  for (const core::Run& run : outcome.runs) {
    if (run.pulse.slices > 0) infidelities.push_back(run.infidelity);
    if (std::isnan(outcome.scores[run.index])) continue;
    const std::vector<double> after = core::objective_values(study, run, &core::ObjectiveRecord::after);
    values.resize(after.size());
    for (std::size_t i = 0; i < after.size(); ++i) values[i].push_back(after[i]);
    on_front.push_back(outcome.pareto[run.index]);
  }
  const auto spread = [&](const std::string& name, std::vector<double> sorted) {
    std::ranges::sort(sorted);
    section.figures.push_back({"Spread of " + name,
                               {"runs, from best to worst", false, true},
                               {name, spans_decades(sorted)},
                               {{"", multiples(1, 1, sorted.size()), sorted, colour::after, Stroke::dots}}});
  };
  for (std::size_t i = 0; i < values.size(); ++i) spread(terms[i].name, values[i]);
  if (study.base.problem->target.stated) {
    spread("infidelity", infidelities);
    section.figures.back().y = infidelity_axis(study.base);
    section.figures.back().levels = {{"tolerance", study.base.tolerance}};
  }
  for (std::size_t i = 0; i < values.size(); ++i) {
    for (std::size_t j = i + 1; j < std::min<std::size_t>(values.size(), 4); ++j) {
      Figure figure{"Pareto front",
                    {terms[i].name, spans_decades(values[i])},
                    {terms[j].name, spans_decades(values[j])},
                    {{"dominated", {}, {}, colour::before, Stroke::dots},
                     {"on the front", {}, {}, colour::accent, Stroke::dots}}};
      for (std::size_t run = 0; run < on_front.size(); ++run)
        figure.series[on_front[run] ? 1 : 0].add(values[i][run], values[j][run]);
      section.figures.push_back(std::move(figure));
    }
  }
  return section;
}

std::vector<Section> report_sections(const core::Study& study, const core::Outcome& outcome) {
  const core::Run& run = outcome.runs[outcome.best];
  if (run.pulse.slices == 0) return {};
  const core::Plan& plan = *outcome.plan;
  BestRun best(plan, run);
  // Curves may take many propagations, which an interrupted user is not waiting for.
  const bool unhurried =
      outcome.status != Status::interrupted && run.status != Status::failed && plan.gpu_failure().empty();
  const Section curves = unhurried ? best.quality_curves() : Section{};
  std::vector<Section> sections{pulse_section(plan, run),
                                drive_section(plan, run),
                                line_section(plan, run),
                                unhurried ? population_section(plan, run) : Section{},
                                best.spectra(),
                                curves,
                                members_section(plan, outcome),
                                best.convergence()};
  if (outcome.runs.size() > 1) sections.push_back(ensemble_section(study, outcome));
  return sections;
}

}  // namespace

std::vector<core::File> report_files(const core::Study& study, const core::Outcome& outcome,
                                     const std::optional<family::Family>& family, const std::string& title) {
  Page page{title, core::outcome_message(outcome), summarise(study, outcome, family),
            report_sections(study, outcome), study.resolved};
  if (family && family->points.size() > 1)
    page.sections.insert(page.sections.begin(), family_section(study.point_of(outcome.best).plan, *family));
  return page_files(page);
}

}  // namespace gecko::report
