#include "client/base/chores.hpp"

#include <exception>

namespace plexus::client {

void Chores::add(std::function<void()> work, Then then) {
  Chore& chore = waiting_.emplace_back();
  chore.work = std::move(work);
  chore.then = std::move(then);
  start_waiting();
}

void Chores::start_waiting() {
  while (!waiting_.empty() && running_.size() < at_once_) {
    running_.splice(running_.end(), waiting_, waiting_.begin());
    running_.back().thread = std::jthread([this, &chore = running_.back()] {
      try {
        chore.work();
      } catch (const std::exception& error) {
        chore.error = error.what();
      }
      chore.done = true;
      wake_();
    });
  }
}

void Chores::poll() {
  std::list<Chore> ended;
  for (auto next = running_.begin(); next != running_.end();) {
    const auto chore = next++;
    if (chore->done) ended.splice(ended.end(), running_, chore);
  }
  for (const Chore& chore : ended) chore.then(chore.error);
  start_waiting();
}

}  // namespace plexus::client
