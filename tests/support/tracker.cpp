#include "tests/support/tracker.hpp"

#include <array>
#include <map>
#include <sstream>

#include <fmt/format.h>

#include "client/base/text.hpp"
#include "client/base/url.hpp"
#include "tests/support/content.hpp"

namespace plexus::test {
namespace {

Announce announce_in_query(const std::string& query) {
  std::map<std::string, std::string> fields;
  std::istringstream list(query);
  for (std::string field; std::getline(list, field, '&');) {
    const std::size_t equals = field.find('=');
    fields[field.substr(0, equals)] = client::percent_decode(field.substr(equals + 1));
  }
  const auto number = [&](const char* name) {
    return std::strtoll(fields[name].c_str(), nullptr, 10);
  };
  return {.event = fields["event"],
          .uploaded = number("uploaded"),
          .downloaded = number("downloaded"),
          .left = number("left"),
          .info_hash = client::to_hex(fields["info_hash"]),
          .peer_id = fields["peer_id"],
          .port = static_cast<int>(number("port"))};
}

// BEP 15.
constexpr std::size_t announce_datagram_size = 98;

Announce announce_in_datagram(const std::string& bytes) {
  const auto number = [&](std::size_t at, std::size_t size) {
    return static_cast<std::int64_t>(
        std::stoull(client::to_hex(bytes.substr(at, size)), nullptr, 16));
  };
  constexpr std::array events{"", "completed", "started", "stopped", "paused"};
  return {.event = events.at(number(80, 4)),
          .uploaded = number(72, 8),
          .downloaded = number(56, 8),
          .left = number(64, 8),
          .info_hash = client::to_hex(bytes.substr(16, 20)),
          .peer_id = bytes.substr(36, 20),
          .port = static_cast<int>(number(96, 2))};
}

}  // namespace

Tracker::Tracker(TrackerOptions options) : options_(std::move(options)) {
  if (options_.manner == Manner::late && options_.delay.count() == 0) options_.delay = lateness;
  if (options_.scheme == "udp") {
    udp_.emplace(options_.host, 0, std::bind_front(&Tracker::answer_udp, this), options_.delay);
  } else {
    http_.emplace(
        std::bind_front(&Tracker::answer_http, this),
        HttpOptions{options_.manner, options_.scheme == "https", options_.delay, options_.host});
  }
}

std::string Tracker::url() const {
  if (udp_) return fmt::format("udp://{}:{}/announce", options_.host, udp_->port());
  return http_->url("/announce");
}

std::filesystem::path Tracker::certificate() const {
  return http_ ? http_->certificate() : std::filesystem::path();
}

void Tracker::set_peers(std::vector<std::string> peers) {
  const std::lock_guard lock(mutex_);
  options_.peers = std::move(peers);
}

std::vector<Announce> Tracker::heard() const {
  const std::lock_guard lock(mutex_);
  return heard_;
}

std::vector<Announce> Tracker::heard(const std::string& event) const {
  std::vector<Announce> announces = heard();
  std::erase_if(announces, [&](const Announce& announce) { return announce.event != event; });
  return announces;
}

std::string Tracker::record(const Announce& announce) {
  const std::lock_guard lock(mutex_);
  heard_.push_back(announce);
  std::string peers;
  for (const std::string& peer : options_.peers) peers += compact_peer(peer);
  return peers;
}

HttpReply Tracker::answer_http(const HttpRequest& request) {
  if (!request.target.starts_with("/announce")) return {"", 404};
  const Announce announce = announce_in_query(request.target.substr(request.target.find('?') + 1));
  const HttpReply usual{"d8:intervali1800e5:peers" + bencoded(record(announce)) + "e"};
  return options_.reply ? options_.reply(announce).value_or(usual) : usual;
}

std::string Tracker::answer_udp(const std::string& request) {
  if (request.size() < 16) return "";
  const bool announces = request[11] == 1 && request.size() >= announce_datagram_size;
  return answer_with_peers(request, announces ? record(announce_in_datagram(request)) : "");
}

}  // namespace plexus::test
