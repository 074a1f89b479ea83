#include "client/engine/session.hpp"

#include <algorithm>
#include <climits>

#include <fmt/format.h>
#include <libtorrent/alert_types.hpp>
#include <libtorrent/extensions/ut_metadata.hpp>
#include <libtorrent/extensions/ut_pex.hpp>
#include <libtorrent/session.hpp>
#include <libtorrent/session_params.hpp>

#include "client/base/failure.hpp"
#include "client/base/files.hpp"
#include "client/engine/disk/disk.hpp"
#include "client/engine/reach/reach.hpp"
#include "client/engine/uplink/upload_control.hpp"
#include "client/net/network.hpp"
#include "client/torrent/metadata_guard.hpp"
#include "client/torrent/source.hpp"
#include "protocol_ext/endpoint.hpp"
#include "protocol_ext/network_thread.hpp"

namespace plexus::client {
namespace {

using Pack = lt::settings_pack;

constexpr std::uint16_t usual_port = 6881;

// The kernel doubles this, to the 6 MiB at which older kernels stop their own tuning.
constexpr int socket_receive_buffer = 3 << 20;

// Where it is not granted, asking would fix the buffer at a size too small for a distant peer.
bool receive_buffer_is_granted() {
  const Descriptor probe(::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0));
  int size = socket_receive_buffer;
  socklen_t length = sizeof size;
  return ::setsockopt(probe.get(), SOL_SOCKET, SO_RCVBUF, &size, length) == 0 &&
         ::getsockopt(probe.get(), SOL_SOCKET, SO_RCVBUF, &size, &length) == 0 &&
         size >= 2 * socket_receive_buffer;
}

int rate_setting(choker::Rate rate) {
  return static_cast<int>(std::min(rate.bytes_per_second, double{INT_MAX - 1}));
}

bool is_proxied(const SessionOptions& options) {
  return options.network != nullptr && options.network->gateway() != nullptr;
}

void set_listening(Pack& settings, const SessionOptions& options) {
  const std::optional<choker::Endpoint>& listen = options.listen;
  const std::uint16_t port = listen ? listen->port : usual_port;
  if (options.network != nullptr && !options.network->route().interface.empty()) {
    const std::string& name = options.network->route().interface;
    settings.set_str(Pack::listen_interfaces, fmt::format("{}:{}", name, port));
    settings.set_str(Pack::outgoing_interfaces, name);
  } else if (listen && !protocol_ext::to_asio(listen->address).is_unspecified()) {
    settings.set_str(Pack::listen_interfaces, protocol_ext::to_string(*listen));
    settings.set_str(Pack::outgoing_interfaces, protocol_ext::to_string(listen->address));
  } else {
    settings.set_str(Pack::listen_interfaces, fmt::format("0.0.0.0:{0},[::]:{0}", port));
  }
  const bool named = listen && port != 0;
  settings.set_int(Pack::max_retry_port_bind, named ? 0 : 20);
  settings.set_bool(Pack::listen_system_port_fallback, !named);
}

Pack session_settings(const SessionOptions& options) {
  Pack settings;
  settings.set_str(Pack::user_agent, "Plexus/" PLEXUS_VERSION);
  settings.set_int(Pack::alert_mask, lt::alert_category::error | lt::alert_category::status |
                                         lt::alert_category::storage | lt::alert_category::tracker);
  set_listening(settings, options);
  if (options.offline) settings.set_str(Pack::listen_interfaces, "");

  for (const auto service :
       {Pack::enable_dht, Pack::enable_lsd, Pack::enable_upnp, Pack::enable_natpmp}) {
    settings.set_bool(service, options.discovery);
  }
  // libtorrent looks these hosts up even when the DHT is off.
  if (!options.discovery) settings.set_str(Pack::dht_bootstrap_nodes, "");

  // Without a Reach, libtorrent would try uTP first, which is many times slower on a fast link.
  settings.set_bool(Pack::enable_outgoing_utp, false);
  settings.set_bool(Pack::enable_incoming_utp, false);

  const int policy = options.encryption == Encryption::off        ? Pack::pe_disabled
                     : options.encryption == Encryption::required ? Pack::pe_forced
                                                                  : Pack::pe_enabled;
  settings.set_int(Pack::out_enc_policy, policy);
  settings.set_int(Pack::in_enc_policy, policy);
  if (options.encryption == Encryption::required) {
    settings.set_int(Pack::allowed_enc_level, Pack::pe_rc4);  // the payload too
  }

  settings.set_int(Pack::upload_rate_limit, rate_setting(options.choking.upload_limit));
  settings.set_int(Pack::download_rate_limit, rate_setting(options.download_limit));
  settings.set_int(Pack::stop_tracker_timeout, 2);
  // What may come in a file may come from a peer.
  settings.set_int(Pack::max_metadata_size, largest_torrent_file);
  settings.set_int(Pack::max_piece_count, most_pieces);

  protocol_ext::adapt_settings(settings, options.choking);
  if (options.adjust) options.adjust(settings);
  if (options.network != nullptr) options.network->confine(settings);
  return settings;
}

// Takes the alerts of the session's start.
std::uint16_t await_listening(lt::session& session, const SessionOptions& options) {
  if (options.offline) return 0;
  if (is_proxied(options)) {
    options.network->admit(session);
    return 0;
  }
  const std::uint16_t port = session.listen_port();  // answered after the sockets were opened
  std::vector<lt::alert*> alerts;
  session.pop_alerts(&alerts);
  lt::error_code error;
  for (const lt::alert* alert : alerts) {
    const auto* failed = lt::alert_cast<lt::listen_failed_alert>(alert);
    if (failed != nullptr && error != boost::system::errc::address_in_use) error = failed->error;
  }
  // Of "every address" some may be unusable, but a named port must be ours on all the others.
  const bool named = options.listen && options.listen->port != 0;
  if (port != 0 && !(named && error == boost::system::errc::address_in_use)) return port;
  throw Failure(
      ExitCode::network,
      fmt::format("cannot listen on {}: {}",
                  options.listen ? protocol_ext::to_string(*options.listen) : "any address",
                  error ? error.message() : "no network interface is up"));
}

}  // namespace

Session::Session(const SessionOptions& options)
    : metadata_guard_(std::make_shared<MetadataGuard>()),
      session_(start(options)),
      choking_(std::make_unique<protocol_ext::Choking>(*session_, options.choking)),
      endpoint_{options.listen ? options.listen->address : choker::Address::v4(0),
                await_listening(*session_, options)} {}

Session::~Session() = default;

std::unique_ptr<lt::session> Session::start(const SessionOptions& options) {
  lt::session_params parts(session_settings(options));
  // libtorrent takes all that a socket holds in one read. At 32 MiB that costs three times as much
  // memory, and the data has left the processor's cache before it is hashed.
  if (receive_buffer_is_granted()) {
    parts.settings.set_int(lt::settings_pack::recv_socket_buffer_size, socket_receive_buffer);
  }
  if (options.network != nullptr)
    tap_ = std::make_unique<DatagramTap>(options.network->block_list());
  if (options.own_files) {
    parts.extensions.clear();
    parts.disk_io_constructor = [this](lt::io_context& context, const auto&, auto&) {
      // From here it is the network thread's first work, before the DHT's first datagram.
      if (tap_) tap_->attach(context);
      std::unique_ptr<Disk> made = Disk::make(context);
      disk_ = made.get();
      return made;
    };
  }
  metadata_guard_->install(parts);
  if (!options.dht_state.empty()) {
    parts.dht_state =
        lt::read_session_params(options.dht_state, lt::session::save_dht_state).dht_state;
  }
  if (options.adjust_parts) options.adjust_parts(parts);
  if (options.network != nullptr) parts.ip_filter = options.network->ip_filter();
  auto session = std::make_unique<lt::session>(std::move(parts));
  if (options.own_files) {
    protocol_ext::on_network_thread(session->get_context(),
                                    [&] { add_plugins(*session, options); });
  }
  return session;
}

void Session::add_plugins(lt::session& session, const SessionOptions& options) {
  reach_ = std::make_shared<Reach>(session.get_context());
  reach_->take_settings(session.get_settings());
  session.add_extension(reach_);
  if (options.yields_upload) {
    uploads_ = std::make_shared<UploadControl>(session.get_context(), *tap_);
    disk_->on_read = std::bind_front(&UploadControl::hold, uploads_.get());
    session.add_extension(uploads_);
  }
  // Two of libtorrent's three. LiarWatch takes the place of smart_ban.
  session.add_extension(&lt::create_ut_pex_plugin);
  session.add_extension(&lt::create_ut_metadata_plugin);
}

void Session::hurry(const lt::torrent_handle& torrent) const {
  in_one_visit([&] { reach_->hurry(torrent); });
}

std::pair<UplinkStatus, IncomingCounts> Session::measure_link() const {
  return protocol_ext::on_network_thread(session_->get_context(), [&] {
    const UplinkStatus uplink = uploads_ ? uploads_->status() : UplinkStatus();
    choking_->set_measured_upload(uplink.serves_local_peers ? choker::Rate() : uplink.capacity);
    return std::pair(uplink, reach_->incoming());
  });
}

void Session::reconfigure(const SessionOptions& options) {
  session_->apply_settings(session_settings(options));
  if (reach_) in_one_visit([&] { reach_->take_settings(session_->get_settings()); });
  choking_->set_upload_limit(options.choking.upload_limit);
  if (!is_proxied(options)) endpoint_.port = session_->listen_port();
}

void Session::in_one_visit(const std::function<void()>& work) const {
  protocol_ext::on_network_thread(session_->get_context(), work);
}

// Only a filter takes a peer off libtorrent's list, and with it a ban. clear_peers() would leave
// pointers to the peers behind. No other work comes between these steps.
void Session::forget_peers(const lt::torrent_handle& torrent,
                           const std::optional<lt::address>& address) const {
  lt::ip_filter forgotten;
  if (address) {
    forgotten.add_rule(*address, *address, lt::ip_filter::blocked);
  } else {
    forgotten.add_rule(lt::address_v4(), lt::address_v4::broadcast(), lt::ip_filter::blocked);
    forgotten.add_rule(lt::address_v6(),
                       lt::make_address("ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff"),
                       lt::ip_filter::blocked);
  }
  in_one_visit([&] {
    std::vector<lt::torrent_handle> others = session_->get_torrents();
    std::erase(others, torrent);
    for (const lt::torrent_handle& other : others)
      other.unset_flags(lt::torrent_flags::apply_ip_filter);
    lt::ip_filter usual = session_->get_ip_filter();
    session_->set_ip_filter(std::move(forgotten));
    session_->set_ip_filter(std::move(usual));
    for (const lt::torrent_handle& other : others)
      other.set_flags(lt::torrent_flags::apply_ip_filter);
  });
}

std::string Session::dht_state() const {
  const lt::session_params state = session_->session_state(lt::session::save_dht_state);
  if (state.dht_state.nodes.empty() && state.dht_state.nodes6.empty()) return {};
  const std::vector<char> bytes = lt::write_session_params_buf(state, lt::session::save_dht_state);
  return {bytes.begin(), bytes.end()};
}

std::string Session::metadata_refusal(const lt::torrent_handle& torrent) const {
  return metadata_guard_->refusal(torrent);
}

}  // namespace plexus::client
