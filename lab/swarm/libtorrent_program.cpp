// libtorrent with nothing of Plexus's in it, but for a plugin that only counts.
#include <libtorrent/add_torrent_params.hpp>
#include <libtorrent/extensions.hpp>
#include <libtorrent/peer_connection_handle.hpp>
#include <libtorrent/session.hpp>
#include <libtorrent/session_params.hpp>
#include <libtorrent/torrent_info.hpp>
#include <libtorrent/torrent_status.hpp>
#include <unistd.h>

#include "lab/swarm/peer_files.hpp"
#include "lab/swarm/tally.hpp"
#include "lab/system/cpu_meter.hpp"
#include "protocol_ext/endpoint.hpp"

namespace plexus::lab {
namespace {

class PeerCounter final : public lt::peer_plugin {
 public:
  PeerCounter(lt::peer_connection_handle peer, const protocol_ext::Tap& tap)
      : peer_(std::move(peer)), tap_(tap) {}

 private:
  [[nodiscard]] choker::Address address() const {
    return protocol_ext::from_asio(peer_.remote().address());
  }
  void sent_payload(int bytes) override {
    tap_.payload_sent(address(), bytes, choker::Reason::stock);
  }
  bool on_piece(const lt::peer_request& block, lt::span<const char> /*bytes*/) override {
    tap_.payload_received(address(), block.length, peer_.is_seed());
    return false;
  }

  lt::peer_connection_handle peer_;
  const protocol_ext::Tap& tap_;
};

class TorrentCounter final : public lt::torrent_plugin {
 public:
  explicit TorrentCounter(protocol_ext::Tap tap) : tap_(std::move(tap)) {}

 private:
  std::shared_ptr<lt::peer_plugin> new_connection(const lt::peer_connection_handle& peer) override {
    return std::make_shared<PeerCounter>(peer, tap_);
  }

  protocol_ext::Tap tap_;
};

lt::settings_pack settings_of(Client client) {
  using Pack = lt::settings_pack;
  Pack settings;
  for (const auto calls_out :
       {Pack::enable_dht, Pack::enable_lsd, Pack::enable_upnp, Pack::enable_natpmp}) {
    settings.set_bool(calls_out, false);
  }
  settings.set_str(Pack::dht_bootstrap_nodes, "");
  if (client == Client::libtorrent_anti_leech) {
    settings.set_int(Pack::seed_choking_algorithm, Pack::anti_leech);
  } else if (client == Client::libtorrent_rate_based) {
    settings.set_int(Pack::choking_algorithm, Pack::rate_based_choker);
  }
  return settings;
}

class LibtorrentProgram final : public Program {
 public:
  explicit LibtorrentProgram(const ProgramSetup& setup)
      : client_(setup.plan.client_of(setup.peer)),
        is_seed_(setup.plan.group_of(setup.peer).seeds()),
        files_(setup) {}

  void start(const choker::Address& /*address*/) override {
    session_.emplace(lt::session_params(settings_of(client_)));
    session_->add_extension([this](const lt::torrent_handle&, lt::client_data_t) {
      return std::make_shared<TorrentCounter>(tally_.tap());
    });
    for (const std::string& file : files_.torrents()) {
      lt::add_torrent_params torrent;
      torrent.ti = std::make_shared<lt::torrent_info>(file);
      torrent.save_path = files_.folder();
      // Its queue would seed only five torrents.
      torrent.flags &= ~(lt::torrent_flags::paused | lt::torrent_flags::auto_managed);
      if (client_ == Client::libtorrent_super_seed && is_seed_) {
        torrent.flags |= lt::torrent_flags::super_seeding;
      }
      torrent_ = session_->add_torrent(std::move(torrent));
    }
    cpu_.follow_process(::getpid());
  }

  void stop() override {
    if (!session_) return;
    holdings();
    cpu_.update();
    session_.reset();
    files_.verify();
  }

  Holdings holdings() override {
    if (!session_) return files_.holdings();
    const lt::torrent_status status = torrent_.status({});
    if (status.errc) throw std::runtime_error(status.errc.message());
    files_.note_pieces(status.num_pieces);
    return files_.holdings();
  }

  void account(Report& report) override {
    tally_.account(report);
    if (!session_) report.cpu_wait = cpu_.busy_share();
  }

 private:
  Client client_;
  bool is_seed_;
  PeerFiles files_;
  Tally tally_{[this] { return files_.complete(); }};
  CpuMeter cpu_;
  lt::torrent_handle torrent_;
  std::optional<lt::session> session_;  // last, since it uses the rest until it has ended
};

}  // namespace

std::unique_ptr<Program> make_libtorrent_program(const ProgramSetup& setup) {
  return std::make_unique<LibtorrentProgram>(setup);
}

}  // namespace plexus::lab
