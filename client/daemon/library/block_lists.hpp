// The daemon's block lists: those of --block-list, one from an import, and the last one that was
// fetched. It keeps the latter two in its folder.
#pragma once

#include <atomic>
#include <filesystem>

#include "client/base/chores.hpp"
#include "client/daemon/library/settings.hpp"
#include "client/engine/engine.hpp"

namespace plexus::client::daemon {

class BlockLists {
 public:
  BlockLists(const std::filesystem::path& folder, Engine& engine, const Settings& settings,
             EventSink events, const std::function<void()>& wake);
  ~BlockLists() { ending_ = true; }
  BlockLists(const BlockLists&) = delete;
  BlockLists& operator=(const BlockLists&) = delete;

  // In ranges, whether or not they are in force.
  [[nodiscard]] std::size_t size() const { return size_; }
  // Puts them in force, or none, as the settings say.
  void apply();
  // These two throw Failure. Where a fetch fails, the list before it stays.
  void keep_imported(std::vector<AddressRange> ranges);
  void fetch_anew(Chores::Then then);
  // Due now and then. Fetches once a day.
  void step();

 private:
  std::filesystem::path imported_;
  std::filesystem::path fetched_;
  Engine& engine_;
  const Settings& settings_;
  EventSink events_;
  std::vector<AddressRange> of_options_;
  std::size_t size_;
  Clock::time_point due_at_ = Clock::now();
  std::atomic<bool> ending_ = false;
  Chores fetches_;
};

}  // namespace plexus::client::daemon
