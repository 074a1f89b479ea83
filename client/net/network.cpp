#include "client/net/network.hpp"

#include <array>
#include <utility>

#include <boost/asio/io_context.hpp>
#include <libtorrent/ip_filter.hpp>
#include <libtorrent/session.hpp>
#include <net/if.h>
#include <poll.h>

#include "client/base/failure.hpp"
#include "client/net/socks.hpp"
#include "protocol_ext/endpoint.hpp"

namespace plexus::client {
namespace {

using SettingName = lt::settings_pack;

constexpr auto watch_interval = std::chrono::seconds(1);

void use_gateway(const Gateway& gateway, lt::settings_pack& settings) {
  settings.set_int(SettingName::proxy_type, SettingName::socks5_pw);
  settings.set_str(SettingName::proxy_hostname, "127.0.0.1");
  settings.set_int(SettingName::proxy_port, gateway.port());
  settings.set_str(SettingName::proxy_username, gateway.secret());
  settings.set_str(SettingName::proxy_password, gateway.secret());
  for (const auto setting :
       {SettingName::proxy_hostnames, SettingName::proxy_peer_connections,
        SettingName::proxy_tracker_connections, SettingName::socks5_udp_send_local_ep}) {
    settings.set_bool(setting, true);
  }
  for (const auto service :
       {SettingName::enable_lsd, SettingName::enable_upnp, SettingName::enable_natpmp}) {
    settings.set_bool(service, false);
  }
  // The gateway binds its own sockets. libtorrent's only one is for UDP, and drops what does not
  // come from the gateway.
  settings.set_str(SettingName::outgoing_interfaces, "");
  settings.set_str(SettingName::listen_interfaces, "0.0.0.0:0");
}

}  // namespace

Network::Network(const NetworkSettings& settings, EventSink events)
    : route_(settings.route),
      events_(std::move(events)),
      blocked_(std::make_shared<BlockList>(read_block_lists(settings.block_lists))),
      dht_hosts_(settings.dht_hosts),
      names_(route_, [this](const std::string& name) { return find_dht_host(name); }) {
  if (!route_.interface.empty() && route_.from) {
    throw Failure(ExitCode::usage, "with --interface, give --listen only a port");
  }
  require_interface(route_.interface);
  interface_index_ = ::if_nametoindex(route_.interface.c_str());
  if (!settings.block_lists.empty()) {
    const auto count = std::ssize(blocked_->ranges());
    events_({"block_list",
             Event::Level::notice,
             "blocking " + format_count(count, "range") + " of addresses",
             {{"ranges", count}}});
  }
  if (!route_.proxy) return;
  gateway_ = std::make_unique<Gateway>(route_, route_.from, blocked_);
  if (carries_udp()) return;
  const std::string lack = "the proxy " + route_.proxy->name() + " carries no UDP";
  if (!settings.udp_user.empty())
    throw Failure(ExitCode::network, lack + ", which " + settings.udp_user + " needs");
  events_({"proxy", Event::Level::notice, lack + ": no DHT, UDP trackers or uTP"});
}

lt::ip_filter Network::ip_filter() const {
  lt::ip_filter filter;
  for (const auto& [first, last] : blocked_->ranges()) {
    filter.add_rule(protocol_ext::to_asio(first), protocol_ext::to_asio(last),
                    lt::ip_filter::blocked);
  }
  // Many lists have it, and to libtorrent it is the address of every name that a proxy looks up.
  filter.add_rule(lt::address_v4(), lt::address_v4(), 0);
  return filter;
}

void Network::block(BlockList list, lt::session& session) {
  blocked_->replace(std::move(list));
  session.set_ip_filter(ip_filter());
}

void Network::confine(lt::settings_pack& settings) {
  if (!route_.interface.empty()) {
    // libtorrent joins their multicast groups on the interface of the default route.
    settings.set_bool(SettingName::enable_lsd, false);
    settings.set_bool(SettingName::enable_upnp, false);
  }
  if (!gateway_) return;
  wants_dht_ = carries_udp() && settings.get_bool(SettingName::enable_dht);
  // Not before its datagrams can pass, or its first questions would be lost.
  settings.set_bool(SettingName::enable_dht, wants_dht_ && admitted_);
  if (!carries_udp()) settings.set_bool(SettingName::enable_outgoing_utp, false);
  use_gateway(*gateway_, settings);
}

void Network::admit(lt::session& session) {
  admitted_ = true;
  if (!gateway_ || !carries_udp()) return;
  gateway_->await_udp_client();
  // libtorrent reads the gateway's reply in two steps, and refuses to send until it has.
  for (int turn = 0; turn < 4; ++turn) session.is_listening();
  lt::settings_pack settings;
  settings.set_bool(SettingName::enable_dht, wants_dht_);
  session.apply_settings(std::move(settings));
}

// SOCKS5 cannot look a name up. But it takes a datagram for one, and tells who has answered.
std::vector<std::string> Network::find_dht_host(const std::string& name) const {
  constexpr std::string_view ping =
      "d1:ad2:id20:abcdefghij0123456789e1:q4:ping2:roi1e1:t2:aa1:y1:qe";
  for (const std::string& node : dht_hosts_) {
    const auto [host, port] = parse_host_port(node);
    if (host != name || !carries_udp()) continue;
    boost::asio::io_context context;
    lt::udp::socket socket(context, {lt::address_v4::loopback(), 0});
    const auto relay = gateway_->open_relay(socket.local_endpoint().port());
    socket.connect({lt::address_v4::loopback(), *relay});
    for (int attempt = 0; attempt < 2; ++attempt) {
      socket.send(boost::asio::buffer(wrap_datagram({{{}, port}, name}, ping)));
      pollfd watched{socket.native_handle(), POLLIN, 0};
      if (::poll(&watched, 1, 1500) != 1) continue;
      std::array<char, 2048> buffer{};
      std::string_view answer(buffer.data(), socket.receive(boost::asio::buffer(buffer)));
      if (const auto from = unwrap_datagram(answer); from && from->name.empty()) {
        return {protocol_ext::to_string(from->endpoint.address)};
      }
    }
  }
  return {};
}

void Network::watch(lt::session& session) {
  const auto now = std::chrono::steady_clock::now();
  if (now - watched_at_ < watch_interval) return;
  watched_at_ = now;
  std::string found = gateway_ ? gateway_->trouble() : "";
  if (!found.empty()) found = "the proxy " + route_.proxy->name() + " " + found;
  if (const std::string& name = route_.interface; !name.empty()) {
    const unsigned index = interface_is_up(name) ? ::if_nametoindex(name.c_str()) : 0;
    if (index == 0) found = "the interface " + name + " is down";
    // Connections from before are dead, which libtorrent would take two minutes to find.
    if (std::exchange(interface_index_, index) != index && index != 0) {
      session.pause();
      session.resume();
    }
  }
  if (std::exchange(trouble_, found) == found) return;
  if (found.empty()) {
    if (std::exchange(warned_, false)) {
      events_({"network_up", Event::Level::notice, "the network works again"});
    }
  } else if (now >= quiet_until_[found]) {
    // A proxy that forbids some ports would otherwise fill the log.
    if (gateway_) quiet_until_[found] = now + std::chrono::minutes(10);
    warned_ = true;
    events_({"network_down", Event::Level::warning, found});
  }
}

}  // namespace plexus::client
