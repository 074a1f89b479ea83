#include "client/engine/reach/reach.hpp"

#include <libtorrent/settings_pack.hpp>

#include "client/engine/reach/hole_puncher.hpp"

namespace plexus::client {

void Reach::take_settings(const lt::settings_pack& settings) {
  context_->dials_tcp = settings.get_bool(lt::settings_pack::enable_outgoing_tcp);
  context_->dials_utp = settings.get_bool(lt::settings_pack::enable_outgoing_utp);
}

void Reach::hurry(const lt::torrent_handle& torrent) {
  const auto found = diallers_.find(torrent);
  if (const auto dialler = found != diallers_.end() ? found->second.lock() : nullptr)
    dialler->hurry();
}

std::shared_ptr<lt::torrent_plugin> Reach::new_torrent(const lt::torrent_handle& torrent,
                                                       lt::client_data_t /*data*/) {
  if (diallers_.size() >= prune_at_) {
    std::erase_if(diallers_, [](const auto& entry) { return entry.second.expired(); });
    prune_at_ = 2 * diallers_.size() + 16;
  }
  auto dialler = std::make_shared<Dialler>(context_, torrent);
  diallers_[torrent] = dialler;
  if (knows_libtorrent_layout()) {
    lt::torrent_handle(torrent).add_extension(
        [=, this](const auto&, auto) { return std::make_shared<HolePuncher>(context_, dialler); });
  }
  return dialler;
}

}  // namespace plexus::client
