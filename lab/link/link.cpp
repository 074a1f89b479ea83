#include "lab/link/link.hpp"

#include <algorithm>

namespace plexus::lab {
namespace {

using Seconds = std::chrono::duration<double>;

// The least that RFC 4787 and RFC 5382 allow.
constexpr auto udp_flow_life = std::chrono::minutes(2);
constexpr auto tcp_flow_life = std::chrono::minutes(124);

}  // namespace

std::optional<Link::Moment> Link::enqueue(Moment& busy_until, choker::Rate rate,
                                          const Packet& packet, Moment now) const {
  if (rate == choker::Rate()) return now;
  if (busy_until - now > shape_.queue) return std::nullopt;
  const Seconds sending(static_cast<double>(packet.bytes().size()) / rate.bytes_per_second);
  return busy_until = std::max(busy_until, now) + std::chrono::ceil<Moment::duration>(sending);
}

std::optional<Link::Moment> Link::send(const Packet& packet, Moment now) {
  if (shape_.nat) keep_open({packet.protocol(), packet.source(), packet.target()}, now);
  const double before = std::max(Seconds(uplink_busy_until_ - now).count(), 0.0);
  const std::optional<Moment> sent = enqueue(uplink_busy_until_, shape_.upload, packet, now);
  if (!sent) return std::nullopt;
  // Left alone, a queue of length q drains evenly, and so sums to half of q squared.
  const double after = Seconds(*sent - now).count();
  counts_.queueing += (after * after - before * before) / 2;
  counts_.carried += std::ssize(packet.bytes());
  if (random_.chance(shape_.loss)) return std::nullopt;
  return *sent + shape_.delay;
}

std::optional<Link::Moment> Link::receive(const Packet& packet, Moment now) {
  const std::optional<Moment> sent = enqueue(downlink_busy_until_, shape_.download, packet, now);
  return sent ? std::optional(*sent + shape_.delay) : std::nullopt;
}

bool Link::admits(const Packet& packet, Moment now) {
  if (!shape_.nat || packet.is_later_fragment()) return true;
  if (packet.protocol() == Packet::icmp) return !packet.is_ping();  // the rest are answers
  const Flow flow{packet.protocol(), packet.target(), packet.source()};
  const auto found = open_until_.find(flow);
  if (found == open_until_.end() || found->second < now) return false;
  keep_open(flow, now);
  return true;
}

void Link::keep_open(const Flow& flow, Moment now) {
  open_until_[flow] = now + (std::get<int>(flow) == Packet::tcp ? tcp_flow_life : udp_flow_life);
  if (now - swept_at_ < udp_flow_life) return;
  swept_at_ = now;
  std::erase_if(open_until_, [now](const auto& entry) { return entry.second < now; });
}

}  // namespace plexus::lab
