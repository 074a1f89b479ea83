// Runs the user's programs for a torrent. There is no shell and no argument, so a stranger's words
// reach a script only as the values of Transmission's variables.
#pragma once

#include <deque>
#include <map>
#include <string>
#include <vector>

#include <sys/types.h>

#include "client/base/events.hpp"
#include "client/daemon/library/record.hpp"

namespace plexus::client::daemon {

class Scripts {
 public:
  explicit Scripts(EventSink events) : events_(std::move(events)) {}

  // It waits its turn while many run. One that fails, or cannot be started, earns a warning.
  void run(const std::string& file, const Record& record);
  // Due now and then.
  void poll();
  // Starts all that wait. They may outlive the daemon.
  void close() { start_waiting(SIZE_MAX); }

 private:
  struct Run {
    std::string file;
    std::string name;  // of the torrent
    std::string hash;
    std::vector<std::string> variables;
  };

  void start_waiting(std::size_t at_once);
  void warn(const Run& run, const std::string& trouble) const;

  EventSink events_;
  std::deque<Run> waiting_;
  std::map<pid_t, Run> running_;
};

}  // namespace plexus::client::daemon
