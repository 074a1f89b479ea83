#include <algorithm>
#include <atomic>
#include <mutex>
#include <optional>
#include <utility>

#include <boost/asio/post.hpp>
#include <libtorrent/add_torrent_params.hpp>
#include <libtorrent/extensions.hpp>
#include <libtorrent/extensions/smart_ban.hpp>
#include <libtorrent/session.hpp>
#include <libtorrent/session_params.hpp>
#include <libtorrent/torrent_info.hpp>
#include <unistd.h>

#include "client/engine/session.hpp"
#include "lab/adversaries/adversary.hpp"
#include "lab/ring/identities.hpp"
#include "lab/swarm/memory_disk.hpp"
#include "lab/swarm/program.hpp"
#include "lab/swarm/tally.hpp"
#include "lab/system/cpu_meter.hpp"

namespace plexus::lab {
namespace {

// The same under every choker. docs/lab.md gives the reasons.
void suit_the_lab(lt::settings_pack& settings, const Group& group) {
  using Pack = lt::settings_pack;
  const auto rounds = [&](int count) {
    return static_cast<int>(
        std::chrono::ceil<std::chrono::seconds>(count * group.settings.round).count());
  };
  settings.set_int(Pack::alert_mask, lt::alert_category::error);
  settings.set_int(Pack::torrent_connect_boost, 255);
  settings.set_int(Pack::connection_speed, 200);
  settings.set_bool(Pack::smooth_connects, false);
  settings.set_int(Pack::listen_queue_size, 200);
  settings.set_int(Pack::connections_limit, std::max(200, 2 * group.view));
  settings.set_int(Pack::min_reconnect_time, rounds(6));
  settings.set_int(Pack::min_announce_interval, 1);
  settings.set_int(Pack::stop_tracker_timeout, 0);
  settings.set_bool(Pack::enable_ip_notifier, false);
}

// As most clients do. Over TCP alone, a cheat would take the links of those whose uTP yields to it.
void speak_utp_too(lt::settings_pack& settings) {
  settings.set_bool(lt::settings_pack::enable_outgoing_utp, true);
  settings.set_bool(lt::settings_pack::enable_incoming_utp, true);
}

// On loopback the session itself stands in for the link.
void imitate_link(lt::settings_pack& settings, const Group& group, Rate upload_limit) {
  using Pack = lt::settings_pack;
  settings.set_bool(Pack::rate_limit_ip_overhead, false);
  settings.set_bool(Pack::enable_incoming_tcp, group.reachable());
  settings.set_int(Pack::upload_rate_limit,
                   static_cast<int>(std::min(upload_limit.bytes_per_second, 2e9)));
}

class SessionProgram final : public Program {
 public:
  explicit SessionProgram(const ProgramSetup& setup)
      : plan_(setup.plan),
        peer_(setup.peer),
        group_(plan_.group_of(peer_)),
        has_link_(setup.has_link),
        info_(
            std::make_shared<lt::torrent_info>(setup.torrent_files.begin()->second, lt::from_span)),
        store_(plan_.shape(setup.torrent_files.begin()->first), plan_.starting_pieces(peer_)) {}

  void start(const choker::Address& address) override {
    session_.emplace(session_options(address));
    if (group_.conduct.changes_address) ++address_turn_;
    if (!ledger_.empty()) session_->choking().merge_ledger(ledger_);
    boost::asio::post(session_->native().get_context(), [this] { thread_id_ = ::gettid(); });

    lt::add_torrent_params torrent;
    torrent.ti = info_;
    torrent.save_path = "/nonexistent";
    torrent.flags &= ~(lt::torrent_flags::paused | lt::torrent_flags::auto_managed);
    resume_from(store_, group_.conduct, torrent);
    torrent_ = session_->native().add_torrent(std::move(torrent));
    cpu_.follow_thread(thread_id_);
  }

  void stop() override {
    if (!session_) return;
    tally_.add_walks(session_->choking().report(torrent_));
    ledger_ = session_->choking().save_ledger();
    cpu_.update();
    session_.reset();
  }

  Holdings holdings() override { return store_.holdings(); }
  void drop_pieces() override { store_.drop_pieces(); }

  std::vector<choker::Estimate> estimates() override {
    return session_ ? session_->choking().report(torrent_).estimates
                    : std::vector<choker::Estimate>{};
  }

  void meet(const std::vector<choker::Endpoint>& friends) override {
    const std::scoped_lock lock(mutex_);
    friends_ = friends;
  }

  void account(Report& report) override {
    tally_.account(report);
    if (!session_) report.cpu_wait = cpu_.busy_share();
  }

 private:
  Friends friends() {
    return {.pick = [this](choker::Random& random) -> std::optional<choker::Endpoint> {
              const std::scoped_lock lock(mutex_);
              if (friends_.empty()) return std::nullopt;
              return random.pick(friends_);
            },
            .includes =
                [this](const choker::Address& address) {
                  const std::scoped_lock lock(mutex_);
                  return std::any_of(friends_.begin(), friends_.end(),
                                     [&](const auto& other) { return other.address == address; });
                }};
  }

  client::SessionOptions session_options(const choker::Address& address) {
    const PeerPlan& peer = plan_.peers[peer_];
    return {.listen = choker::Endpoint{address, 0},
            .download_limit = has_link_ ? Rate{} : peer.download,
            .encryption = has_link_ ? client::Encryption::allowed : client::Encryption::off,
            .choking = {.make_choker = group_.honest()
                                           ? choker::find_choker(plan_.choker_of(peer_))->make
                                           : adversary_factory(group_, peer.upload, friends()),
                        .settings = group_.settings,
                        .upload_limit = group_.knows_upload && !has_link_ ? peer.upload : Rate{},
                        .tap = tally_.tap(),
                        .ring = certified_identity(plan_, peer_, address_turn_, address)},
            .adjust =
                [this](lt::settings_pack& settings) {
                  suit_the_lab(settings, group_);
                  has_link_ ? speak_utp_too(settings)
                            : imitate_link(settings, group_, plan_.peers[peer_].upload);
                },
            .adjust_parts =
                [this](lt::session_params& parts) {
                  use_memory_disk(parts, store_, *info_, group_.conduct);
                  // Peer exchange would widen the view that the scenario sets.
                  if (!has_link_) parts.extensions = {std::make_shared<SmartBan>()};
                }};
  }

  struct SmartBan final : lt::plugin {
    std::shared_ptr<lt::torrent_plugin> new_torrent(const lt::torrent_handle& torrent,
                                                    lt::client_data_t data) override {
      return lt::create_smart_ban_plugin(torrent, data);
    }
  };

  const Plan& plan_;
  int peer_;
  const Group& group_;
  bool has_link_;
  std::shared_ptr<lt::torrent_info> info_;
  BlockStore store_;
  int address_turn_ = 0;
  std::string ledger_;
  Tally tally_{[this] { return store_.complete(); }};
  CpuMeter cpu_;
  std::atomic<int> thread_id_ = 0;

  std::mutex mutex_;  // for the friends, whom the network thread asks for
  std::vector<choker::Endpoint> friends_;

  lt::torrent_handle torrent_;
  std::optional<client::Session> session_;  // last, since it uses the rest until it has ended
};

}  // namespace

std::unique_ptr<Program> make_session_program(const ProgramSetup& setup) {
  return std::make_unique<SessionProgram>(setup);
}

}  // namespace plexus::lab
