// Hears of the pieces that pass the hash check, as they do. libtorrent cannot remove a plugin, so a
// torrent keeps one, and lends it to each feed in turn.
#pragma once

#include <functional>
#include <mutex>
#include <vector>

#include <libtorrent/extensions.hpp>

namespace plexus::client {

class PassWatch final : public lt::torrent_plugin {
 public:
  // These two are for the network thread.
  static std::shared_ptr<PassWatch> of(lt::torrent_handle& torrent);
  // The step runs once: at the next pass, or when it is replaced.
  void at_next_pass(std::function<void()> step);

  // `wake` is called when take() has something to give. Empty: nobody listens.
  void set_listener(std::function<void()> wake);
  std::vector<lt::piece_index_t> take();

 private:
  void on_piece_pass(lt::piece_index_t piece) override;

  std::function<void()> step_;
  std::mutex mutex_;  // for the rest
  std::function<void()> wake_;
  std::vector<lt::piece_index_t> passed_;
};

}  // namespace plexus::client
