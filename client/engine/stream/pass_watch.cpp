#include "client/engine/stream/pass_watch.hpp"

#include <map>
#include <utility>

namespace plexus::client {

std::shared_ptr<PassWatch> PassWatch::of(lt::torrent_handle& torrent) {
  thread_local std::map<lt::torrent_handle, std::weak_ptr<PassWatch>> watches;  // of one session
  std::erase_if(watches, [](const auto& entry) { return entry.second.expired(); });
  if (auto known = watches[torrent].lock()) return known;
  auto watch = std::make_shared<PassWatch>();
  torrent.add_extension([watch](const auto&, auto) { return watch; });
  watches[torrent] = watch;
  return watch;
}

void PassWatch::at_next_pass(std::function<void()> step) {
  if (const auto earlier = std::exchange(step_, std::move(step))) earlier();
}

void PassWatch::set_listener(std::function<void()> wake) {
  const std::scoped_lock lock(mutex_);
  wake_ = std::move(wake);
  passed_.clear();
}

std::vector<lt::piece_index_t> PassWatch::take() {
  const std::scoped_lock lock(mutex_);
  return std::exchange(passed_, {});
}

void PassWatch::on_piece_pass(lt::piece_index_t piece) {
  at_next_pass({});
  const std::scoped_lock lock(mutex_);
  if (!wake_) return;
  passed_.push_back(piece);
  if (passed_.size() == 1) wake_();
}

}  // namespace plexus::client
