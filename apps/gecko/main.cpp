#include "apps/gecko/command_line.hpp"
#include "apps/gecko/quiet_blas.hpp"

int main(int argc, char** argv) {
  gecko::app::restore_cores();
  return gecko::app::command_line(argc, argv);
}
