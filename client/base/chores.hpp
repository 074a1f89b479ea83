#pragma once

#include <atomic>
#include <cstddef>
#include <functional>
#include <list>
#include <string>
#include <thread>

namespace plexus::client {

// Slow work, done a few at a time on other threads so that the main one goes on answering.
class Chores {
 public:
  // Runs inside poll(), with what the work threw, or an empty text.
  using Then = std::function<void(const std::string& error)>;

  // `wake` is called from another thread when poll() has something to do.
  Chores(std::size_t at_once, std::function<void()> wake)
      : at_once_(at_once), wake_(std::move(wake)) {}

  [[nodiscard]] std::size_t size() const { return running_.size() + waiting_.size(); }
  void add(std::function<void()> work, Then then);
  void poll();

 private:
  struct Chore {
    std::function<void()> work;
    Then then;
    std::string error;
    std::atomic<bool> done = false;
    std::jthread thread;
  };

  void start_waiting();

  std::size_t at_once_;
  std::function<void()> wake_;
  std::list<Chore> waiting_;
  std::list<Chore> running_;  // destroying one waits for it
};

}  // namespace plexus::client
