#include "client/engine/link_watch.hpp"

#include <cmath>

#include <fmt/format.h>
#include <libtorrent/alert_types.hpp>

#include "protocol_ext/endpoint.hpp"

namespace plexus::client {
namespace {

constexpr std::chrono::minutes silence_worth_telling{5};

const char* name_of(lt::portmap_transport way) {
  return way == lt::portmap_transport::upnp ? "UPnP" : "NAT-PMP";
}

}  // namespace

void LinkWatch::on_alert(const lt::alert& alert) {
  if (const auto* mapped = lt::alert_cast<lt::portmap_alert>(&alert)) {
    if (mapped->map_protocol != lt::portmap_protocol::tcp) return;
    // A router may do it in both ways, and does it again before each lease ends.
    const bool is_first = std::exchange(status_.mapped_port, mapped->external_port) == 0;
    status_.mapped_by = name_of(mapped->map_transport);
    events_({"port_mapped",
             is_first ? Event::Level::notice : Event::Level::detail,
             fmt::format("the router forwards port {} to us, by {}", status_.mapped_port,
                         status_.mapped_by),
             {{"port", std::int64_t{status_.mapped_port}}, {"by", status_.mapped_by}}});
  } else if (const auto* failed = lt::alert_cast<lt::portmap_error_alert>(&alert)) {
    const std::string way = name_of(failed->map_transport);
    events_({"port_not_mapped",
             Event::Level::detail,
             fmt::format("{} forwards no port: {}", way, failed->error.message()),
             {{"by", way}}});
  } else if (const auto* call = lt::alert_cast<lt::incoming_connection_alert>(&alert)) {
    const choker::Address caller = protocol_ext::from_asio(call->endpoint.address());
    bool& reached = caller.is_v4() ? reached_.over_v4 : reached_.over_v6;
    reached = reached || !local_.contain(caller);
  }
}

void LinkWatch::take(const UplinkStatus& uplink, const IncomingCounts& incoming, int awaited_port,
                     Clock::time_point now) {
  const IncomingCounts before = std::exchange(status_.incoming, incoming);
  status_.uplink = uplink;
  if (before.tcp + before.utp > 0) return;
  if (incoming.tcp + incoming.utp > 0)
    return events_({"reachable", Event::Level::notice, "incoming connections are arriving"});
  if (awaited_port == 0) return awaited_since_.reset();
  if (!awaited_since_) awaited_since_ = now;
  if (now - *awaited_since_ < silence_worth_telling || std::exchange(told_of_silence_, true))
    return;
  events_({"unreachable",
           Event::Level::notice,
           fmt::format("no incoming connection in {} minutes; more peers could reach us if the "
                       "router and firewall passed port {}, for TCP and UDP",
                       silence_worth_telling.count(), awaited_port),
           {{"port", std::int64_t{awaited_port}}}});
}

OrderedJson link_json(const LinkStatus& link) {
  const bool is_measured = link.uplink.capacity > choker::Rate();
  return {
      {"upload_capacity", is_measured
                              ? OrderedJson(std::llround(link.uplink.capacity.bytes_per_second))
                              : OrderedJson()},
      {"queue", is_measured ? OrderedJson(choker::to_seconds(link.uplink.queue)) : OrderedJson()},
      {"yielding", link.uplink.is_yielding},
      {"incoming_tcp", link.incoming.tcp},
      {"incoming_utp", link.incoming.utp},
      {"mapped_port", link.mapped_port != 0 ? OrderedJson(link.mapped_port) : OrderedJson()}};
}

LinkStatus link_from_json(const Json& link) {
  const auto number = [&](const char* key) {
    return link.at(key).is_null() ? 0 : std::clamp(link.at(key).get<double>(), 0.0, 1e12);
  };
  return {{{number("upload_capacity")}, choker::from_seconds(number("queue")), link.at("yielding")},
          {std::llround(number("incoming_tcp")), std::llround(number("incoming_utp"))},
          static_cast<int>(std::min(number("mapped_port"), 65535.0))};
}

}  // namespace plexus::client
