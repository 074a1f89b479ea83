#include "ring/virtual_network.hpp"

namespace plexus::ring {

void VirtualNetwork::attach(const Endpoint& endpoint, std::shared_ptr<Actor> actor) {
  flush(endpoint, hosts_[endpoint] = {std::move(actor)});
}

void VirtualNetwork::act(const Endpoint& endpoint, const std::function<void()>& work) {
  Host& host = hosts_.at(endpoint);
  host.actor->wake(now_);
  work();
  flush(endpoint, host);
}

void VirtualNetwork::send(const Endpoint& from, Datagram datagram) {
  if (const auto delay = link_(from, datagram)) {
    events_.emplace(now_ + *delay, Event{from, std::move(datagram)});
  }
}

void VirtualNetwork::run_for(Duration span) {
  const Time end = now_ + span;
  while (!events_.empty() && events_.begin()->first <= end) {
    const auto next = events_.extract(events_.begin());
    now_ = next.key();
    const auto& [from, datagram] = next.mapped();
    const auto found = hosts_.find(datagram.to);
    if (found == hosts_.end()) continue;
    Host& host = found->second;
    if (from) {
      host.actor->receive(now_, *from, datagram.bytes);
    } else if (host.alarm == now_) {
      host.alarm = never;
      host.actor->wake(now_);
    }
    flush(found->first, host);
  }
  now_ = end;
}

void VirtualNetwork::flush(const Endpoint& endpoint, Host& host) {
  for (Datagram& datagram : host.actor->take_datagrams()) send(endpoint, std::move(datagram));
  const Time wanted = std::max(host.actor->next_wake(), now_);
  if (wanted >= host.alarm) return;
  host.alarm = wanted;
  events_.emplace(wanted, Event{std::nullopt, {endpoint}});
}

}  // namespace plexus::ring
