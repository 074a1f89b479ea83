// What is kept between runs; docs/state.md has the formats. Several processes may share a folder.
// State only saves time, so trouble with it is a warning and never ends a transfer.
#pragma once

#include <filesystem>
#include <optional>
#include <set>
#include <string>

#include "client/engine/status.hpp"

namespace plexus::protocol_ext {
class Choking;
}

namespace plexus::client {

struct StateRecord {
  std::string data;
  std::string disk_stamp;  // of the files that the data describes; empty if they must be checked
};

class StateFolder {
 public:
  // A folder that is named must be writable, or this throws Failure. Empty: the XDG state folder.
  StateFolder(const std::filesystem::path& named, EventSink events);

  // Empty for a record that is missing, damaged or from a later version.
  std::optional<StateRecord> load(const std::string& name);
  void save(const std::string& name, const StateRecord& record);

  // Merges the stored ledger into the session's.
  void load_ledger(protocol_ext::Choking& choking);
  // Merges first, under a lock, so that no process overwrites another's records.
  void save_ledger(protocol_ext::Choking& choking);

 private:
  std::optional<std::string> read(const std::string& name);
  void write(const std::string& name, std::string_view content);
  void leave_alone(const std::string& name, const std::string& why);
  void warn(const std::string& message);

  std::filesystem::path folder_;  // empty: nothing is kept
  EventSink events_;
  std::set<std::string> left_alone_;
  std::set<std::string> warnings_;
  std::string stored_ledger_;
};

}  // namespace plexus::client
