#include "client/engine/engine.hpp"

#include <algorithm>
#include <cmath>

#include <boost/asio/io_context.hpp>
#include <fmt/format.h>
#include <fmt/ranges.h>
#include <libtorrent/alert_types.hpp>
#include <libtorrent/session.hpp>
#include <libtorrent/torrent_status.hpp>
#include <sys/resource.h>

#include "client/base/text.hpp"
#include "client/engine/file_check.hpp"
#include "client/engine/inside/internals.hpp"
#include "client/engine/membership.hpp"
#include "protocol_ext/endpoint.hpp"

namespace plexus::client {
namespace {

using namespace std::chrono_literals;

constexpr auto save_interval = 60s;
constexpr std::size_t few_torrents = 50;
constexpr std::size_t errands_at_once = 8;
constexpr std::size_t web_runs_at_once = 64;
constexpr int usual_redial_seconds = 30;
constexpr const char* dht_record = "dht";

bool uses_dht(const EngineSettings& options) { return options.discovery && options.dht; }

void apply_options(const EngineSettings& options, lt::settings_pack& settings) {
  using Setting = lt::settings_pack;
  hash_on_all_cores(settings);
  settings.set_int(Setting::listen_queue_size, 128);
  settings.set_int(Setting::alert_queue_size, 100'000);
  settings.set_bool(Setting::announce_to_all_tiers, true);  // a link has a tier for each tracker
  settings.set_int(Setting::min_reconnect_time, usual_redial_seconds);
  settings.set_int(
      Setting::alert_mask,
      settings.get_int(Setting::alert_mask) |
          static_cast<int>(std::uint32_t{lt::alert_category::connect | lt::alert_category::peer |
                                         lt::alert_category::port_mapping}));
  settings.set_int(Setting::stop_tracker_timeout, tracker_patience.count());

  settings.set_bool(Setting::enable_dht, uses_dht(options));
  settings.set_bool(Setting::enable_lsd, options.discovery && options.lsd);
  settings.set_bool(Setting::enable_upnp, options.discovery && options.port_mapping);
  settings.set_bool(Setting::enable_natpmp, options.discovery && options.port_mapping);
  const std::string nodes = fmt::format("{}", fmt::join(options.dht_hosts(), ","));
  settings.set_str(Setting::dht_bootstrap_nodes, uses_dht(options) ? nodes : "");

  // Peers on one machine share an address, and libtorrent would take them all for one: for
  // ourselves, once a tracker names us. The chokers keep their accounts by address regardless.
  const bool on_loopback =
      options.listen && options.listen->address.scope() == choker::Scope::loopback;
  settings.set_bool(Setting::allow_multiple_connections_per_ip,
                    on_loopback || !options.discovery || !options.peers.empty());

  for (const auto way : {Setting::enable_outgoing_tcp, Setting::enable_incoming_tcp})
    settings.set_bool(way, options.transport != Transport::utp);
  for (const auto way : {Setting::enable_outgoing_utp, Setting::enable_incoming_utp})
    settings.set_bool(way, options.transport != Transport::tcp);
  // Otherwise one uTP peer would have libtorrent hold all TCP down to a share of the present rate.
  settings.set_int(Setting::mixed_mode_algorithm, Setting::prefer_tcp);
}

// libtorrent sizes its connection limit and file pool from this.
void raise_open_file_limit() {
  rlimit limit{};
  if (::getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  limit.rlim_cur = std::max(limit.rlim_cur, std::min<rlim_t>(limit.rlim_max, 65536));
  ::setrlimit(RLIMIT_NOFILE, &limit);
}

SessionOptions session_options(const EngineSettings& options, StateFolder& state, Network& network,
                               const Membership* ring) {
  raise_open_file_limit();
  protocol_ext::ChokingOptions choking{.make_choker = choker::find_choker(options.choker)->make,
                                       .settings = options.choker_settings,
                                       .upload_limit = options.upload_limit,
                                       .ring = ring != nullptr ? ring->identity() : nullptr};
  if (options.adjust_choking) options.adjust_choking(choking);
  return {.listen = options.listen,
          .download_limit = options.download_limit,
          .discovery = options.discovery,
          .dht_state = uses_dht(options) ? state.load(dht_record).value_or(StateRecord()).data : "",
          .own_files = true,
          .yields_upload = options.yields_upload,
          .encryption = options.encryption,
          .network = &network,
          .choking = std::move(choking),
          .adjust = [&options](lt::settings_pack& settings) { apply_options(options, settings); }};
}

NetworkSettings network_settings(const EngineSettings& options) {
  for (const HostPort& peer : options.peers) {
    lt::error_code is_name;
    lt::make_address(peer.host, is_name);
    if (!is_name || !options.route.proxy) continue;
    throw Failure(
        ExitCode::usage,
        fmt::format("--peer {}: give its address, since looking it up would go around the proxy",
                    quote(peer.host)));
  }
  return {options.whole_route(), options.block_lists, options.dht_hosts(),
          !options.ring.empty()                 ? "the ring"
          : options.transport == Transport::utp ? "uTP"
                                                : ""};
}

std::vector<choker::Endpoint> look_up(const std::vector<HostPort>& peers, const Network& network,
                                      const EventSink& events) {
  boost::asio::io_context context;
  lt::tcp::resolver resolver(context);
  std::vector<choker::Endpoint> endpoints;
  for (const auto& [host, port] : peers) {
    lt::error_code error;
    for (const auto& entry :
         resolver.resolve(host, std::to_string(port), lt::tcp::resolver::numeric_service, error)) {
      endpoints.push_back(protocol_ext::from_asio(entry.endpoint()));
      if (!network.blocked().blocks(endpoints.back().address)) continue;
      events({"warning", Event::Level::warning, "the peer " + host + " is on a block list"});
    }
    if (error) {
      throw Failure(ExitCode::network,
                    fmt::format("cannot find the peer {}: {}", quote(host), error.message()));
    }
  }
  return endpoints;
}

}  // namespace

Engine::Engine(const EngineSettings& options, const EventSink& events)
    : options_(options),
      state_(options.state, events),
      network_(network_settings(options), events),
      ring_(join_ring(options, network_, events)),
      session_(session_options(options_, state_, network_, ring_.get())),
      // An alert is what ends the wait in step().
      errands_(errands_at_once, [this] { session_.native().post_torrent_updates({}); }),
      web_runs_(web_runs_at_once, [this] { session_.native().post_torrent_updates({}); }),
      context_{.session = session_,
               .surroundings = Surroundings{network_, errands_, web_runs_, throttle_,
                                            endpoint().port, options.scrapes},
               .events = events,
               .peers = look_up(options.peers, network_, events),
               .trackers = options.trackers,
               .pex = options.pex,
               .sequential = options.sequential,
               .searching = options.discovery && (options.dht || options.lsd)},
      link_(events) {
  throttle_.set_limit(options.download_limit);
  if (!knows_libtorrent_layout()) {
    events({"warning", Event::Level::warning,
            "libtorrent has changed since Plexus was built; until it is built again, it dials uTP "
            "first and its upload does not yield"});
  }
  state_.load_ledger(session_.choking());
}

// Announces that are still in line have had their time, and would each wait once more.
Engine::~Engine() {
  const auto is_cut_short = [](const Transfer& transfer) {
    return transfer.phase() != Phase::stopped && transfer.owes_farewell();
  };
  if (std::ranges::any_of(transfers_, is_cut_short)) return;
  lt::settings_pack settings;
  settings.set_int(lt::settings_pack::stop_tracker_timeout, 0);
  session_.native().apply_settings(std::move(settings));
}

Transfer& Engine::add(Plan plan, TorrentStore& store) {
  const auto place = transfers_.emplace(transfers_.end(), context_, std::move(plan), store);
  places_.emplace(&*place, place);
  return *place;
}

void Engine::remove(const Transfer& transfer) {
  transfers_.erase(places_.extract(&transfer).mapped());
}

void Engine::reconfigure(const EngineSettings& options) {
  const bool pex_changed = options.pex != options_.pex;
  options_ = options;
  session_.reconfigure(session_options(options_, state_, network_, ring_.get()));
  throttle_.set_limit(options.download_limit);
  if (std::exchange(context_.surroundings.port, endpoint().port) != endpoint().port)
    announce_new_port();
  context_.trackers = options.trackers;
  context_.pex = options.pex;
  context_.searching = options.discovery && (options.dht || options.lsd);
  if (!pex_changed) return;
  constexpr auto no_pex = lt::torrent_flags::disable_pex;
  for (const auto& [handle, transfer] : context_.by_handle) {
    if (const auto metadata = handle.torrent_file(); metadata && metadata->priv()) continue;
    handle.set_flags(options.pex ? lt::torrent_flags_t() : no_pex, no_pex);
  }
}

// libtorrent would leave the trackers with the old one until each announce is due.
void Engine::announce_new_port() {
  link_.on_new_port();
  for (const auto& [handle, transfer] : context_.by_handle) {
    handle.force_reannounce(0, -1, lt::torrent_handle::ignore_min_interval);
  }
  dht_running_ = false;  // so that it is greeted again
}

bool Engine::needs_polling() const {
  return std::any_of(context_.awake.begin(), context_.awake.end(),
                     [](const Transfer* transfer) { return transfer->needs_polling(); });
}

bool Engine::step(choker::Duration patience) {
  if (patience.count() > 0) session_.native().wait_for_alert(patience);
  std::vector<lt::alert*> alerts;
  session_.native().pop_alerts(&alerts);
  for (const lt::alert* alert : alerts) dispatch(*alert);
  errands_.poll();
  web_runs_.poll();
  for (Transfer* transfer : context_.awake) transfer->poll();
  std::erase_if(context_.awake, [](const Transfer* transfer) { return transfer->at_rest(); });
  if (ring_) step_ring();

  if (Clock::now() - saved_at_ >= save_interval) save();
  if (Clock::now() - refreshed_at_ < refresh_interval) return false;
  refreshed_at_ = Clock::now();
  network_.watch(session_.native());
  refresh();
  watch_link();
  greet_dht();
  return true;
}

// It looks at every transfer, so with many it comes less often.
void Engine::step_ring() {
  if (Clock::now() < ring_due_at_) return;
  ring_due_at_ = Clock::now() + std::min<Clock::duration>(1ms * transfers_.size(), 2s);
  ring_->step(transfers_, endpoint().port);
  context_.ring_trouble = ring_->why_no_peers();
}

// Two calls to the network thread serve all that are awake; its updates tell of the others.
void Engine::refresh() {
  session_.native().post_torrent_updates({});
  std::vector<Transfer*> due;
  std::vector<lt::torrent_handle> handles;
  for (Transfer* transfer : context_.awake) {
    if (transfer->phase() == Phase::stopped) continue;
    due.push_back(transfer);
    handles.push_back(transfer->handle());
  }
  if (due.empty()) return share_download_limit({});
  std::vector<lt::torrent_status> statuses(due.size());
  for (std::size_t i = 0; i < due.size(); ++i) statuses[i].handle = handles[i];
  session_.native().refresh_torrent_status(&statuses,
                                           lt::torrent_handle::query_accurate_download_counters);
  auto reports = session_.choking().reports(handles);
  choker::Rate from_peers;
  for (std::size_t i = 0; i < due.size(); ++i) {
    from_peers.bytes_per_second += statuses[i].download_payload_rate;
    due[i]->refresh(statuses[i], std::move(reports[i]));
  }
  share_download_limit(from_peers);
}

void Engine::share_download_limit(choker::Rate from_peers) {
  const auto left = throttle_.share(from_peers, Clock::now());
  if (!left) return;
  lt::settings_pack settings;
  settings.set_int(lt::settings_pack::download_rate_limit,
                   static_cast<int>(std::min(std::ceil(left->bytes_per_second), INT_MAX - 1.0)));
  session_.native().apply_settings(std::move(settings));
}

void Engine::dispatch(const lt::alert& alert) {
  if (const auto* about = dynamic_cast<const lt::torrent_alert*>(&alert)) {
    const auto found = context_.by_handle.find(about->handle);
    if (found == context_.by_handle.end()) return;
    context_.awake.insert(found->second);
    Transfer& transfer = *found->second;
    // A peer that came and went between two of libtorrent's ticks shows in no update.
    const auto* left = lt::alert_cast<lt::peer_disconnected_alert>(&alert);
    if (left != nullptr && left->op != lt::operation_t::connect && transfer.at_rest()) {
      transfer.refresh(about->handle.status({}), session_.choking().report(about->handle));
    }
    transfer.on_alert(*about);
  } else if (const auto* update = lt::alert_cast<lt::state_update_alert>(&alert)) {
    for (const lt::torrent_status& status : update->status) {
      const auto found = context_.by_handle.find(status.handle);
      if (found == context_.by_handle.end()) continue;
      Transfer& transfer = *found->second;
      if (!transfer.at_rest() || !transfer.is_news(status)) continue;
      context_.awake.insert(&transfer);
      transfer.refresh(status, session_.choking().report(status.handle));
    }
  } else if (const auto* dropped = lt::alert_cast<lt::alerts_dropped_alert>(&alert)) {
    if (dropped->dropped_alerts[lt::file_error_alert::alert_type]) {
      throw Failure(ExitCode::disk, "the disk reports more errors than can be told");
    }
  } else {
    link_.on_alert(alert);
  }
}

void Engine::watch_link() {
  const auto [uplink, incoming] = session_.measure_link();
  // Where there are peers, some call. Not so where the user has named them all.
  const bool awaits_calls =
      options_.discovery && std::ranges::any_of(context_.awake, [](const Transfer* transfer) {
        return !transfer->status().choking.peers.empty();
      });
  link_.take(uplink, incoming, awaits_calls ? endpoint().port : 0, Clock::now());
}

// The DHT starts only once its hosts' names are looked up, and libtorrent leaves a torrent that was
// added before then to wait for its turn, up to 15 minutes.
void Engine::greet_dht() {
  if (dht_running_ || !uses_dht(options_) || !network_.carries_udp()) return;
  dht_running_ = session_.native().is_dht_running();
  if (!dht_running_) return;
  for (const auto& [handle, transfer] : context_.by_handle) {
    if (!transfer->complete() || context_.by_handle.size() <= few_torrents)
      handle.force_dht_announce();
  }
}

void Engine::save() {
  saved_at_ = Clock::now();
  state_.save_ledger(session_.choking());
  if (const std::string nodes = session_.dht_state(); !nodes.empty()) {
    state_.save(dht_record, {nodes});
  }
}

}  // namespace plexus::client
