#pragma once

#include <map>
#include <string>
#include <vector>

#include "support/files.hpp"

namespace ergomf {

/// A program to run. No shell sees its words.
struct Command {
  std::vector<std::string> words;
  /// Its standard output and error are appended to this file.
  Path log;
  Path folder;  ///< To run in; by default the current one.
  std::map<std::string, std::string> environment;
};

/// A running child process. It is killed if it is still running at the end of the scope.
class Process {
 public:
  /// Throws InputError if the program cannot be started.
  explicit Process(const Command& command);
  Process(const Process&) = delete;
  Process& operator=(const Process&) = delete;
  ~Process();

  void signal(int number) const;
  bool is_running();
  /// The exit status, or 128 plus the signal that ended it.
  int wait();

 private:
  bool reap(int flags);

  int id_ = 0;
  int status_ = -1;
};

}  // namespace ergomf
