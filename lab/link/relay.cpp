#include "lab/link/relay.hpp"

#include <algorithm>
#include <array>

#include <poll.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "lab/link/datagrams.hpp"

namespace plexus::lab {
namespace {

using namespace std::chrono_literals;

constexpr std::uint16_t tunnel_port = 6970;
constexpr int from_tunnel = -1;
// Packets are moved in batches, which costs a fraction of waking for each. A home link jitters
// more.
constexpr auto relay_tick = 3ms;
constexpr auto longest_relay_sleep = 100ms;

}  // namespace

Relay::Relay(std::vector<RelayedHost> hosts, const choker::Address& unshaped)
    : hosts_(std::move(hosts)), unshaped_(unshaped), poller_(::epoll_create1(EPOLL_CLOEXEC)) {
  const auto watch = [this](const client::Descriptor& descriptor, int source) {
    epoll_event event{EPOLLIN, {.fd = source}};
    require_call(::epoll_ctl(poller_.get(), EPOLL_CTL_ADD, descriptor.get(), &event),
                 "watch a link");
  };
  for (int number = 0; number < std::ssize(hosts_); ++number) {
    RelayedHost& host = hosts_[number];
    for (const choker::Address& address : host.addresses) owners_[address] = &host;
    if (host.device) watch(host.device, number);
    if (host.relay && !tunnel_) watch(tunnel_ = open_datagram_socket(tunnel_port), from_tunnel);
  }
  thread_ = std::jthread([this](const std::stop_token& stop) { run(stop); });
}

void Relay::set_upload(int host, choker::Rate rate) {
  const std::scoped_lock lock(mutex_);
  hosts_.at(host).link.set_upload(rate);
}

UplinkCounts Relay::counts(int host) const {
  const std::scoped_lock lock(mutex_);
  return hosts_.at(host).link.counts();
}

double Relay::busy_share() const {
  const std::scoped_lock lock(mutex_);
  cpu_.update();
  return cpu_.busy_share();
}

void Relay::run(const std::stop_token& stop) {
  std::unique_lock lock(mutex_);
  cpu_.follow_thread(::gettid());
  std::vector<epoll_event> events(hosts_.size() + 1);
  while (!stop.stop_requested()) {
    lock.unlock();
    std::this_thread::sleep_for(relay_tick);
    const auto look = [&] {
      return ::epoll_wait(poller_.get(), events.data(), static_cast<int>(events.size()), 0);
    };
    int ready = look();
    // These have waited half a tick on average, and will wait as long again when they are due.
    Moment sent = Moment::clock::now() - relay_tick;
    if (ready == 0) {
      await_work();
      ready = look();
      sent = Moment::clock::now();
    }
    lock.lock();
    for (int event = 0; event < ready; ++event) take_packets(events[event].data.fd, sent);
    const Moment now = Moment::clock::now();
    while (!flights_.empty() && flights_.begin()->first <= now) {
      auto due = flights_.extract(flights_.begin());
      move_on(std::move(due.mapped()), due.key());
    }
  }
}

void Relay::await_work() const {
  std::chrono::nanoseconds sleep = longest_relay_sleep;
  if (!flights_.empty())
    sleep = std::clamp(flights_.begin()->first - Moment::clock::now(), 0ns, sleep);
  pollfd watched{poller_.get(), POLLIN, 0};
  const timespec patience{0, sleep.count()};
  ::ppoll(&watched, 1, &patience, nullptr);
}

void Relay::take_packets(int source, Moment now) {
  const int descriptor = (source == from_tunnel ? tunnel_ : hosts_[source].device).get();
  std::array<char, largest_packet> buffer{};
  for (ssize_t size = 0; (size = ::read(descriptor, buffer.data(), buffer.size())) > 0;) {
    std::optional<Packet> packet = Packet::from({buffer.data(), static_cast<std::size_t>(size)});
    if (!packet) continue;
    if (packet->source().address == unshaped_ || packet->target().address == unshaped_) {
      deliver(*packet);
    } else if (const auto due =
                   source == from_tunnel ? now : hosts_[source].link.send(*packet, now)) {
      flights_.emplace(*due, Flight{std::move(*packet)});
    }
  }
}

void Relay::move_on(Flight flight, Moment now) {
  RelayedHost* host = target_of(flight.packet);
  if (host == nullptr) return;
  if (host->relay) {
    send_datagram(tunnel_, {*host->relay, tunnel_port}, flight.packet.bytes());
  } else if (flight.is_past_the_middle) {
    if (host->link.admits(flight.packet, now)) deliver(flight.packet);
  } else if (const auto due = host->link.receive(flight.packet, now)) {
    flights_.emplace(*due, Flight{std::move(flight.packet), true});
  }
}

void Relay::deliver(const Packet& packet) {
  const RelayedHost* host = target_of(packet);
  if (host == nullptr) return;
  // A host that refuses a packet has lost it, as on any network.
  std::ignore = ::write(host->device.get(), packet.bytes().data(), packet.bytes().size());
}

RelayedHost* Relay::target_of(const Packet& packet) {
  const auto found = owners_.find(packet.target().address);
  return found != owners_.end() ? found->second : nullptr;
}

}  // namespace plexus::lab
