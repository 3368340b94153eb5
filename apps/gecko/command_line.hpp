#pragma once

namespace gecko::driver {
class Cluster;
}

namespace gecko::app {

/// Parses the arguments, runs the command, prints any error, and returns the exit status.
int command_line(int argc, char** argv, driver::Cluster& cluster);
/// The same for one process on its own.
int command_line(int argc, char** argv);

}  // namespace gecko::app
