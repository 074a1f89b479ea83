#include "client/engine/engine.hpp"

#include <algorithm>

#include <boost/asio/io_context.hpp>
#include <fmt/format.h>
#include <libtorrent/alert_types.hpp>
#include <libtorrent/session.hpp>
#include <libtorrent/torrent_status.hpp>
#include <sys/resource.h>

#include "client/engine/file_check.hpp"
#include "client/ring/membership.hpp"
#include "client/text.hpp"
#include "protocol_ext/endpoint.hpp"

namespace plexus::client {
namespace {

using namespace std::chrono_literals;

constexpr auto refresh_interval = 500ms;
constexpr auto save_interval = 60s;
constexpr auto tcp_dial_patience = 10s;
constexpr auto tcp_accept_patience = 30s;
constexpr int usual_redial_seconds = 30;
constexpr int hurried_redial_seconds = 2;
constexpr const char* dht_record = "dht";
constexpr const char* public_dht_hosts =
    "dht.libtorrent.org:25401,dht.transmissionbt.com:6881,router.bittorrent.com:6881";

bool uses_dht(const Options& options) { return options.discovery && options.dht; }

void apply_options(const Options& options, lt::settings_pack& settings) {
  using Setting = lt::settings_pack;
  hash_on_all_cores(settings);
  settings.set_int(Setting::listen_queue_size, 128);
  settings.set_int(Setting::alert_queue_size, 100'000);
  settings.set_bool(Setting::announce_to_all_tiers, true);  // a link has a tier for each tracker
  settings.set_int(Setting::min_reconnect_time, usual_redial_seconds);
  // The most that libtorrent can count. With its three, hurried redials would write off every peer
  // within a minute's outage, and before uTP was tried. The wait grows with each failure.
  settings.set_int(Setting::max_failcount, 31);

  settings.set_bool(Setting::enable_dht, uses_dht(options));
  settings.set_bool(Setting::enable_lsd, options.discovery && options.lsd);
  settings.set_bool(Setting::enable_upnp, options.discovery && options.port_mapping);
  settings.set_bool(Setting::enable_natpmp, options.discovery && options.port_mapping);
  const std::string nodes = options.dht_nodes.empty()
                                ? public_dht_hosts
                                : fmt::format("{}", fmt::join(options.dht_nodes, ","));
  settings.set_str(Setting::dht_bootstrap_nodes, uses_dht(options) ? nodes : "");

  // Peers on one machine share an address, and libtorrent would take them all for one: for
  // ourselves, once a tracker names us. The chokers keep their accounts by address regardless.
  const bool on_loopback =
      options.listen && options.listen->address.scope() == choker::Scope::loopback;
  settings.set_bool(Setting::allow_multiple_connections_per_ip,
                    on_loopback || !options.discovery || !options.peers.empty());

  if (options.transport == Transport::utp) {
    settings.set_bool(Setting::enable_outgoing_utp, true);
    settings.set_bool(Setting::enable_incoming_utp, true);
    settings.set_bool(Setting::enable_outgoing_tcp, false);
    settings.set_bool(Setting::enable_incoming_tcp, false);
  }
}

// libtorrent sizes its connection limit and file pool from this.
void raise_open_file_limit() {
  rlimit limit{};
  if (::getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  limit.rlim_cur = std::max(limit.rlim_cur, std::min<rlim_t>(limit.rlim_max, 65536));
  ::setrlimit(RLIMIT_NOFILE, &limit);
}

SessionOptions session_options(const Options& options, StateFolder& state, const Membership* ring) {
  raise_open_file_limit();
  return {.listen = options.listen,
          .download_limit = options.download_limit,
          .discovery = options.discovery,
          .dht_state = uses_dht(options) ? state.load(dht_record).value_or(StateRecord()).data : "",
          .encryption = options.encryption,
          .choking = {.make_choker = choker::find_choker(options.choker)->make,
                      .settings = options.choker_settings,
                      .upload_limit = options.upload_limit,
                      .ring = ring != nullptr ? ring->identity() : nullptr},
          .adjust = [&options](lt::settings_pack& settings) { apply_options(options, settings); }};
}

std::vector<choker::Endpoint> look_up(const std::vector<HostPort>& peers) {
  boost::asio::io_context context;
  lt::tcp::resolver resolver(context);
  std::vector<choker::Endpoint> endpoints;
  for (const auto& [host, port] : peers) {
    lt::error_code error;
    for (const auto& entry :
         resolver.resolve(host, std::to_string(port), lt::tcp::resolver::numeric_service, error)) {
      endpoints.push_back(protocol_ext::from_asio(entry.endpoint()));
    }
    if (error) {
      throw Failure(ExitCode::network,
                    fmt::format("cannot find the peer {}: {}", quote(host), error.message()));
    }
  }
  return endpoints;
}

bool has_tcp_peer(const Transfer& transfer) {
  if (transfer.phase() == Phase::stopped) return false;
  std::vector<lt::peer_info> peers;
  transfer.handle().get_peer_info(peers);
  constexpr auto not_one =
      lt::peer_info::utp_socket | lt::peer_info::connecting | lt::peer_info::handshake;
  return std::any_of(peers.begin(), peers.end(),
                     [&](const lt::peer_info& peer) { return !(peer.flags & not_one); });
}

}  // namespace

Engine::Engine(const Options& options, const EventSink& events)
    : options_(options),
      state_(options.state, events),
      ring_(join_ring(options, events)),
      session_(session_options(options_, state_, ring_.get())),
      context_{.session = session_,
               .state = state_,
               .events = events,
               .peers = look_up(options.peers),
               .trackers = options.trackers,
               .pex = options.pex,
               .searching = options.discovery && (options.dht || options.lsd)} {
  state_.load_ledger(session_.choking());
}

Engine::~Engine() = default;

Transfer& Engine::add(TransferRequest request) {
  return transfers_.emplace_back(context_, std::move(request));
}

bool Engine::step() {
  const bool waits_for_disk = std::any_of(transfers_.begin(), transfers_.end(),
                                          [](const auto& each) { return each.waits_for_disk(); });
  session_.native().wait_for_alert(waits_for_disk ? 5ms : 100ms);
  std::vector<lt::alert*> alerts;
  session_.native().pop_alerts(&alerts);
  for (const lt::alert* alert : alerts) dispatch(*alert);
  for (Transfer& transfer : transfers_) transfer.poll_disk();
  if (ring_) {
    ring_->step(transfers_, endpoint().port);
    context_.ring_trouble = ring_->why_no_peers();
  }

  if (Clock::now() - saved_at_ >= save_interval) save();
  if (Clock::now() - refreshed_at_ < refresh_interval) return false;
  refreshed_at_ = Clock::now();
  for (Transfer& transfer : transfers_) transfer.refresh();
  adapt_connections();
  return true;
}

void Engine::dispatch(const lt::alert& alert) {
  if (const auto* about = dynamic_cast<const lt::torrent_alert*>(&alert)) {
    for (Transfer& transfer : transfers_) {
      if (transfer.handle() == about->handle) return transfer.on_alert(alert);
    }
  } else if (const auto* incoming = lt::alert_cast<lt::incoming_connection_alert>(&alert)) {
    reached_over_tcp_ = reached_over_tcp_ || incoming->socket_type == lt::socket_type_t::tcp;
  } else if (const auto* dropped = lt::alert_cast<lt::alerts_dropped_alert>(&alert)) {
    if (dropped->dropped_alerts[lt::file_error_alert::alert_type]) {
      throw Failure(ExitCode::disk, "the disk reports more errors than can be told");
    }
  }
}

// libtorrent cannot try TCP first and uTP second, so uTP is switched on while TCP gets nowhere.
void Engine::adapt_connections() {
  const auto any = [&](auto test) {
    return std::any_of(transfers_.begin(), transfers_.end(), test);
  };
  const auto now = Clock::now();
  Reach reach{.hurry = any([](const Transfer& transfer) {
                return transfer.phase() != Phase::stopped && transfer.lacks_peers() &&
                       transfer.knows_peers();
              })};
  if (options_.transport == Transport::automatic) {
    const bool in_doubt = reach.hurry || reach_.dial_utp;
    if (!in_doubt || any(has_tcp_peer)) tcp_hopeful_at_ = now;
    reach.dial_utp = now - tcp_hopeful_at_ > tcp_dial_patience;
    // Behind many routers, only UDP comes in from the Internet.
    reach.accept_utp = reach.dial_utp || (uses_dht(options_) && !reached_over_tcp_ &&
                                          now - started_at_ > tcp_accept_patience);
  }
  if (std::exchange(reach_, reach) == reach) return;

  lt::settings_pack settings;
  settings.set_int(lt::settings_pack::min_reconnect_time,
                   reach.hurry ? hurried_redial_seconds : usual_redial_seconds);
  if (options_.transport == Transport::automatic) {
    settings.set_bool(lt::settings_pack::enable_outgoing_utp, reach.dial_utp);
    settings.set_bool(lt::settings_pack::enable_incoming_utp, reach.accept_utp);
  }
  session_.native().apply_settings(std::move(settings));
}

void Engine::save() {
  saved_at_ = Clock::now();
  state_.save_ledger(session_.choking());
  if (const std::string nodes = session_.dht_state(); !nodes.empty()) {
    state_.save(dht_record, {nodes});
  }
}

}  // namespace plexus::client
