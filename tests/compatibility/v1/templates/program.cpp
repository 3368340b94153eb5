#include <gecko/pipeline.hpp>
#include <iostream>

int main(int argc, char** argv) try {
  const auto pipeline = gecko::Pipeline::load(argc > 1 ? argv[1] : "cnot-smooth.toml", {"seed=3"});
  const gecko::Result result = pipeline.run();
  std::cout << result.infidelity() << ' ' << pipeline.objective("smooth", result.pulse()) << '\n';
  return result.status() == gecko::Status::ok ? 0 : 1;
} catch (const gecko::Error& error) {
  std::cerr << error.what() << '\n';
  return 2;
}
