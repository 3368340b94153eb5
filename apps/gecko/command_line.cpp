#include "apps/gecko/command_line.hpp"

#include <fmt/format.h>

#include <CLI/CLI.hpp>
#include <csignal>

#include "apps/gecko/commands.hpp"
#include "core/base/text.hpp"
#include "core/files/results/results.hpp"

namespace gecko::app {
namespace {

/// An option that takes one value each time that it is given.
CLI::Option* add_repeated(CLI::App& command, const std::string& name, const std::string& type,
                          std::vector<std::string>& values, const std::string& help) {
  return command.add_option(name, values, help)->type_name(type)->allow_extra_args(false);
}

void add_path(CLI::App& command, std::vector<std::string>& folders) {
  add_repeated(command, "--path", "DIR", folders,
               "Search this folder for plugins first, as a pipeline's plugin_path does")
      ->check(CLI::ExistingDirectory);
}

CLI::App& add_pipeline_command(CLI::App& app, const std::string& name, const std::string& help,
                               PipelineArguments& pipeline) {
  CLI::App& command = *app.add_subcommand(name, help);
  command.add_option("PIPELINE", pipeline.file, "A TOML file")->required();
  add_repeated(command, "--set", "KEY=VALUE", pipeline.settings,
               "Change a key, such as seed=3 or stage.1.solver=grape; lists count from 1");
  command.add_option("--threads", pipeline.threads, "How many threads; by default one for each core")
      ->check(CLI::Range(1, 1024));
  command.add_flag("--gpu", pipeline.gpu, "Use an NVIDIA GPU for large models");
  return command;
}

int dispatch(int argc, char** argv, driver::Cluster& cluster) {
  CLI::App app("Gecko finds quantum control pulses, and improves them while the gate stays the same.",
               fs::path(argv[0]).filename());
  app.set_version_flag("--version",
                       fmt::format("gecko {} (plugin interface {})", core::version(), GECKO_INTERFACE_VERSION));
  app.require_subcommand(0, 1);
  app.footer(
      "Exit status: 0 met, 1 missed the tolerance or bounds, 2 bad input, 3 a plugin or the system "
      "failed, 130 interrupted.");

  PipelineArguments pipeline;
  RunArguments running;
  CLI::App& run = add_pipeline_command(app, "run", "Run a pipeline", pipeline);
  run.add_option("--out", running.out,
                 "The folder for the results; by default results/NAME, numbered if that is taken")
      ->type_name("DIR");
  run.add_flag("--resume", running.resume, "Go on from where an earlier run of this pipeline stopped")
      ->excludes(run.add_flag("--force", running.force, "Replace an earlier result"));
  run.add_option("--checkpoint-seconds", running.checkpoint_seconds, "The time between checkpoints within a stage")
      ->capture_default_str()
      ->check(CLI::Range(0.0, 1e9));
  run.add_flag("--quiet", running.quiet, "Show no progress");

  CLI::App& check =
      add_pipeline_command(app, "check", "Validate a pipeline, load its plugins and estimate its memory", pipeline);

  std::string file, name, kind, folder;
  bool json = false;
  CLI::App& eval =
      add_pipeline_command(app, "eval", "Score a pulse file by a pipeline's target and last objectives", pipeline);
  eval.add_option("PULSE", file, "A table as text, or a file of any format that reads")->required();
  eval.add_flag("--json", json, "Print JSON");

  ExportArguments exporting;
  CLI::App& exporter = *app.add_subcommand("export", "Write a result's pulse in another tool's format");
  exporter.add_option("DIR", exporting.folder, "A result folder, or a pulse.csv")->required();
  exporter
      .add_option("--format", exporting.format,
                  "npy, openpulse, qua, laboneq, qblox, pulseq, bruker, or another that `gecko plugins` lists")
      ->required();
  exporter.add_option("--out", exporting.out, "The file to write")->required()->type_name("FILE");
  exporter.add_option("--at", exporting.at, "Write a family's pulse for this value, such as pi/3")
      ->type_name("VALUE");
  exporter.add_flag("--force", exporting.force, "Replace the file if it exists");
  add_repeated(exporter, "--pair", "I,Q", exporting.options.pairs,
               "Two controls as one drive's I and Q, or one as a real channel; by default the `drives`");
  exporter
      .add_option("--scale", exporting.options.scale,
                  "The amplitude that is full scale; by default the drive's `max`, or its `bounds`")
      ->check(CLI::PositiveNumber);
  exporter.add_flag_function(
      "--conjugate,!--no-conjugate", [&](std::int64_t count) { exporting.options.conjugate = count > 0; },
      "Write I - iQ, or I + iQ; by default the model decides");
  exporter
      .add_option("--time-unit", exporting.options.time_unit,
                  "The pipeline's unit of time, if it has no `time_unit`")
      ->check(CLI::IsMember({"ns", "us", "ms", "s"}))
      ->transform(core::plain_letters);
  add_repeated(exporter, "--set", "KEY=VALUE", exporting.options.settings, "A parameter of the format");
  add_path(exporter, exporting.plugin_path);

  CalibrateArguments calibrating;
  CLI::App& calibrate = *app.add_subcommand("calibrate", "Tune a result's pulse on a device, one round at a time");
  calibrate.add_option("DIR", calibrating.folder, "A result folder")->required();
  calibrate.add_flag("--force", calibrating.force, "Take values that are the very same as an earlier round's")
      ->needs(
          calibrate
              .add_option("--tell", calibrating.told, "What was measured for each pulse in DIR/calibration/next")
              ->type_name("FILE"));

  std::vector<std::string> folders;
  CLI::App& plugins = *app.add_subcommand("plugins", "List the plugins, or one plugin's parameters");
  plugins.add_option("NAME", name, "A plugin");
  add_path(plugins, folders);
  CLI::App& reference =
      *app.add_subcommand("reference", "Print every pipeline key and plugin parameter as Markdown");

  CLI::App& plugin = *app.add_subcommand("plugin", "Write or test a plugin of your own")->require_subcommand(1);
  CLI::App& create = *plugin.add_subcommand("new", "Write a working plugin project, with a pipeline that uses it");
  create.add_option("KIND", kind, "What it is")
      ->required()
      ->transform(CLI::IsMember({"model", "solver", "quality", "format"}, CLI::ignore_case));
  create.add_option("NAME", name, "Its name in pipelines")->required();
  create.add_option("DIR", folder, "A new or empty folder")->required();
  double timeout = 10;
  CLI::App& examine = *plugin.add_subcommand("check", "Test a plugin in a child process");
  examine.add_option("LIBRARY", file, "Its shared library")->required();
  add_repeated(examine, "--set", "KEY=VALUE", pipeline.settings,
               "A parameter to test it with, over those of its `example`");
  examine
      .add_option("--pipeline", pipeline.file,
                  "Test a quality, solver or format on this pipeline's model, target and pulse")
      ->check(CLI::ExistingFile);
  std::vector<std::string> samples;
  add_repeated(examine, "--sample", "FILE", samples, "A file that a format must read")->check(CLI::ExistingFile);
  bool is_helper = false;
  examine.add_flag("--as-helper", is_helper)->group("");
  examine.add_option("--timeout", timeout, "The seconds after which one test counts as a hang")
      ->capture_default_str()
      ->check(CLI::Range(0.01, 1e6));

  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    if (cluster.leads()) app.exit(error);
    return error.get_exit_code() == 0 ? exit_status::ok : exit_status::bad_input;
  }
  pipeline.threads = cluster.threads(pipeline.threads);
  if (run) return run_command(pipeline, running, cluster);
  if (!cluster.leads()) return exit_status::ok;
  if (check) return check_command(pipeline);
  if (eval) return eval_command(pipeline, file, json);
  if (exporter) return export_command(exporting);
  if (calibrate) return calibrate_command(calibrating);
  if (plugins) return plugins_command(name, folders);
  if (reference) return reference_command();
  if (create) return plugin_new_command(kind, name, folder);
  if (examine) return plugin_check_command(file, pipeline, samples, timeout, is_helper);
  fmt::print(stderr, "{}", app.help());
  return exit_status::bad_input;
}

}  // namespace

int command_line(int argc, char** argv, driver::Cluster& cluster) {
  // A file size limit or a closed pipe should be an error that is reported, not the end of a run.
  std::signal(SIGXFSZ, SIG_IGN);
  std::signal(SIGPIPE, SIG_IGN);
  try {
    const int status = dispatch(argc, argv, cluster);
    if (std::fflush(stdout) != 0 && errno != EPIPE)
      throw Error("the output cannot be written: " + std::generic_category().message(errno));
    return status;
  } catch (const std::bad_alloc&) {
    std::fputs("the memory ran out. Use fewer slices or --threads.\n", stderr);
  } catch (const std::exception& failure) {
    if (cluster.leads()) std::fprintf(stderr, "%s\n", failure.what());
    if (dynamic_cast<const InputError*>(&failure) != nullptr) return exit_status::bad_input;
  }
  return exit_status::failed;
}

int command_line(int argc, char** argv) {
  driver::Cluster alone;
  return command_line(argc, argv, alone);
}

}  // namespace gecko::app
