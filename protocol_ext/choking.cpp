#include "protocol_ext/choking.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include <libtorrent/fingerprint.hpp>
#include <libtorrent/ip_filter.hpp>
#include <libtorrent/session.hpp>
#include <libtorrent/settings_pack.hpp>

#include "choker/host.hpp"
#include "protocol_ext/network_thread.hpp"
#include "protocol_ext/stored_ledger.hpp"
#include "protocol_ext/torrent_driver.hpp"

namespace plexus::protocol_ext {

class SessionPlugin final : public lt::plugin {
 public:
  explicit SessionPlugin(std::shared_ptr<SessionContext> context) : context_(std::move(context)) {}

  std::shared_ptr<lt::torrent_plugin> new_torrent(const lt::torrent_handle& torrent,
                                                  lt::client_data_t /*data*/) override {
    if (drivers_.size() >= prune_at_) {
      std::erase_if(drivers_, [](const auto& entry) { return entry.second.expired(); });
      prune_at_ = 2 * drivers_.size() + 16;
    }
    auto driver = std::make_shared<TorrentDriver>(context_, torrent);
    drivers_[torrent] = driver;
    return driver;
  }

  void abort() override {
    context_->stopping = true;
    for (const auto& [torrent, weak] : drivers_) {
      if (const auto driver = weak.lock()) driver->stop();
    }
  }

  [[nodiscard]] lt::io_context& io() const { return context_->io; }

  [[nodiscard]] std::shared_ptr<TorrentDriver> driver_of(const lt::torrent_handle& torrent) const {
    const auto found = drivers_.find(torrent);
    return found != drivers_.end() ? found->second.lock() : nullptr;
  }

  [[nodiscard]] TorrentReport report(const lt::torrent_handle& torrent) const {
    const auto driver = driver_of(torrent);
    return driver ? driver->report() : TorrentReport{};
  }

  [[nodiscard]] SessionReport totals() const {
    for (const auto& [torrent, weak] : drivers_) {
      if (const auto driver = weak.lock()) driver->count_walks();
    }
    return context_->totals;
  }

  [[nodiscard]] choker::Ledger& ledger() const { return context_->host->ledger; }
  [[nodiscard]] choker::Uplink& uplink() const { return context_->host->uplink; }

 private:
  std::shared_ptr<SessionContext> context_;
  std::map<lt::torrent_handle, std::weak_ptr<TorrentDriver>> drivers_;
  std::size_t prune_at_ = 0;
};

namespace {

// By default, local addresses are in a class that skips the choker and the rate limits.
void put_everyone_in_global_class(lt::session_handle& session, bool plugin_chokes) {
  const auto global = 1U << static_cast<std::uint32_t>(lt::session::global_peer_class_id);
  lt::ip_filter classes;
  classes.add_rule(lt::make_address("0.0.0.0"), lt::make_address("255.255.255.255"), global);
  classes.add_rule(lt::make_address("::"),
                   lt::make_address("ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff"), global);
  session.set_peer_class_filter(classes);

  lt::peer_class_info info = session.get_peer_class(lt::session::global_peer_class_id);
  info.ignore_unchoke_slots = plugin_chokes;
  session.set_peer_class(lt::session::global_peer_class_id, info);
}

// The handshake may go out before a torrent has its choker, so ask a stand-in.
bool choker_speaks_plx(const ChokingOptions& options) {
  if (!options.make_choker) return false;
  const choker::TorrentShape one_block{1, 1, choker::block_size, choker::block_size};
  return options.make_choker({options.settings, one_block, make_host(options.settings, {})})
      ->speaks_plx();
}

choker::Duration unix_less_steady_time() {
  return std::chrono::duration_cast<choker::Duration>(
      std::chrono::system_clock::now().time_since_epoch() -
      std::chrono::steady_clock::now().time_since_epoch());
}

}  // namespace

void adapt_settings(lt::settings_pack& settings, const ChokingOptions& options) {
  using Pack = lt::settings_pack;
  settings.set_str(Pack::peer_fingerprint,
                   lt::generate_fingerprint("PX", PLEXUS_VERSION_MAJOR, PLEXUS_VERSION_MINOR,
                                            PLEXUS_VERSION_PATCH));

  const double round = choker::to_seconds(options.settings.round);
  const auto whole = [](double value) { return std::max(1, static_cast<int>(std::lround(value))); };
  settings.set_int(Pack::unchoke_interval, whole(1.5 * round));
  settings.set_int(Pack::optimistic_unchoke_interval, whole(3 * round));
  // Under a rate limit every message waits for this tick, so it too scales with the round.
  settings.set_int(Pack::tick_interval, std::clamp(whole(round * 1000 / 20), 25, 500));

  // libtorrent's allowed-fast set is new for each connection and address: a leak. Chokers offer
  // their own.
  if (options.make_choker) settings.set_int(Pack::allowed_fast_set_size, 0);
}

Choking::Choking(lt::session_handle& session, ChokingOptions options) {
  put_everyone_in_global_class(session, static_cast<bool>(options.make_choker));
  const bool speaks_plx = choker_speaks_plx(options);
  auto host = choker::make_host(options.settings, options.upload_limit);
  plugin_ = std::make_shared<SessionPlugin>(
      std::make_shared<SessionContext>(SessionContext{.io = session.get_context(),
                                                      .options = std::move(options),
                                                      .host = std::move(host),
                                                      .speaks_plx = speaks_plx,
                                                      .clock_offset = unix_less_steady_time()}));
  session.add_extension(plugin_);
}

TorrentReport Choking::report(const lt::torrent_handle& torrent) const {
  return on_network_thread(plugin_->io(), [&] { return plugin_->report(torrent); });
}

std::vector<TorrentReport> Choking::reports(const std::vector<lt::torrent_handle>& torrents) const {
  return on_network_thread(plugin_->io(), [&] {
    std::vector<TorrentReport> all;
    all.reserve(torrents.size());
    for (const lt::torrent_handle& torrent : torrents) all.push_back(plugin_->report(torrent));
    return all;
  });
}

SessionReport Choking::totals() const {
  return on_network_thread(plugin_->io(), [&] { return plugin_->totals(); });
}

void Choking::readmit(const lt::torrent_handle& torrent, const choker::DrainStopped& stop) {
  on_network_thread(plugin_->io(), [&] {
    if (const auto driver = plugin_->driver_of(torrent)) driver->readmit(stop);
  });
}

void Choking::set_upload_limit(choker::Rate limit) {
  on_network_thread(plugin_->io(), [&] { plugin_->uplink().set_limit(limit); });
}

void Choking::set_measured_upload(choker::Rate capacity) {
  on_network_thread(plugin_->io(), [&] { plugin_->uplink().set_measured(capacity); });
}

std::string Choking::save_ledger() const {
  return on_network_thread(plugin_->io(), [&] { return store_ledger(plugin_->ledger()); });
}

void Choking::merge_ledger(std::string_view stored) {
  on_network_thread(plugin_->io(), [&] { load_ledger(stored, plugin_->ledger()); });
}

}  // namespace plexus::protocol_ext
