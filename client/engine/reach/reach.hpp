// Gives each torrent of a session a Dialler and a HolePuncher. Add it before ut_pex, which keeps
// its messages from later plugins.
#pragma once

#include <map>

#include "client/engine/reach/dialler.hpp"

namespace plexus::client {

class Reach final : public lt::plugin {
 public:
  explicit Reach(lt::io_context& io) : context_(std::make_shared<ReachContext>(ReachContext{io})) {}

  void take_settings(const lt::settings_pack& settings);
  void hurry(const lt::torrent_handle& torrent);
  [[nodiscard]] const IncomingCounts& incoming() const { return context_->incoming; }

 private:
  std::shared_ptr<lt::torrent_plugin> new_torrent(const lt::torrent_handle& torrent,
                                                  lt::client_data_t data) override;

  std::shared_ptr<ReachContext> context_;
  std::map<lt::torrent_handle, std::weak_ptr<Dialler>> diallers_;
  std::size_t prune_at_ = 0;
};

}  // namespace plexus::client
