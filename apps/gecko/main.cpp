#include "apps/gecko/commands.hpp"
#include "apps/gecko/quiet_blas.hpp"

int main(int argc, char** argv) {
  gecko::app::restore_cores();
  gecko::app::Cluster alone;
  return gecko::app::command_line(argc, argv, alone);
}
