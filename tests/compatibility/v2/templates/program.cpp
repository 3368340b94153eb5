// Calls each function of the library. It takes a folder that does not exist yet.
#include <gecko/pipeline.hpp>
#include <iostream>

int main(int /*argc*/, char** argv) try {
  const std::filesystem::path folder = argv[1];
  const std::string text = R"(
time_unit = "us"
model = { plugin = "rydberg", controls = ["phase"] }
target = { gate = "cz", free_phases = "local-z" }
pulse = { file = "inputs/start.csv", duration = 8 }
stage = [{ kind = "solve", solver = "geope" }, { kind = "gecko", objectives = [{ plugin = "smooth" }] }])";
  gecko::Inputs inputs{.files = {{"inputs/start.csv", "phase\n"}}, .settings = {"seed=2"}};
  for (int slice = 0; slice < 200; ++slice) inputs.files["inputs/start.csv"] += std::to_string(slice * 0.01) + "\n";
  gecko::set_threads(1);
  const auto pipeline = gecko::Pipeline::assemble(text, folder.parent_path(), inputs, "mine");
  gecko::set_blas_threads(1);

  std::size_t steps = 0;
  const auto count = [&](const gecko::Iteration& each) {
    steps += each.run == 1 && each.stage == 2 && each.number > 0 && each.objectives.at(0).first == "smooth";
    return each.infidelity >= 0;
  };
  const gecko::Result result = pipeline.run_watched(count, folder / "watched");
  result.save(folder / "saved");
  const gecko::Pulse& pulse = result.pulse();
  const auto loaded = gecko::Pipeline::load(folder / "saved/pipeline.toml", {"stage.2.max_iterations=3"});
  const auto parsed = gecko::Pipeline::parse(result.pipeline(), folder / "saved");
  const auto has = [](const std::string& whole, const char* part) { return whole.find(part) != std::string::npos; };
  const bool right = result.status() == gecko::Status::ok && result.message().empty() && steps > 0 &&
                     pipeline.controls().at(0) == "phase" && has(result.json(), "\"stages\"") &&
                     has(result.history(), "smooth") && has(result.report(), "<svg") &&
                     has(result.pulser(), "operations") && has(pipeline.evaluation(pulse), "leakage") &&
                     result.seen().amplitudes == pulse.amplitudes && result.hamiltonians().size() % 200 == 0 &&
                     loaded.run_into(folder / "again").status() == gecko::Status::ok &&
                     parsed.run([] { return true; }).status() == gecko::Status::interrupted;
  std::cout << result.infidelity() << ' ' << pipeline.infidelity(pulse) << ' '
            << pipeline.objective("smooth", pulse) << '\n';
  return right ? 0 : 1;
} catch (const gecko::Error& error) {
  std::cerr << error.what() << '\n';
  return 2;
}
