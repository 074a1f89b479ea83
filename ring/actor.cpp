#include "ring/actor.hpp"

namespace plexus::ring {
namespace {

using namespace std::chrono_literals;

// How long each sending of a request is waited for.
constexpr std::array<Duration, 3> reply_patience{300ms, 400ms, 800ms};
// A cookie is good for the rest of its epoch, and the next.
constexpr Duration cookie_epoch = 10min;
constexpr std::size_t max_cookies = 2048;
// For each prefix. It bounds the signatures that one site can make us check.
constexpr Duration request_interval = 2ms;
constexpr int request_burst = 2000;

}  // namespace

Actor::Actor(Setup setup)
    : notary_(std::move(setup.charter), setup.secret, std::move(setup.crypto)),
      random_(std::move(setup.random)),
      now_(setup.now),
      ring_tag_(static_cast<std::uint32_t>(leading_number(notary_.ring_id()) >> 32U)),
      cookie_secret_(SecretKey::generate(random_)) {}

void Actor::receive(Time now, const Endpoint& from, std::string_view datagram) {
  now_ = now;
  const auto decoded = decode(datagram);
  const auto* packet = std::get_if<Packet>(&decoded);
  if (packet == nullptr) {
    notary_.drop(std::get<Drop>(decoded));
  } else if (packet->header.ring != ring_tag_) {
    notary_.drop(Drop::foreign);
  } else if (const auto* request = std::get_if<Request>(&packet->body)) {
    serve(from, packet->header, *request);
  } else {
    accept(from, packet->header, std::get<Reply>(packet->body));
  }
}

void Actor::wake(Time now) {
  now_ = now;
  while (next_wake() <= now) timers_.extract(timers_.begin()).mapped()();
}

void Actor::after(Duration delay, std::function<void()> work) {
  timers_.emplace(now_ + delay, std::move(work));
}

void Actor::bring_forward(Time& due, Duration delay, std::function<void()> work) {
  if (now_ + delay >= due) return;
  due = now_ + delay;
  after(delay, [&due, planned = due, work = std::move(work)] {
    if (planned != due) return;
    due = never;
    work();
  });
}

void Actor::check_in(AuthorityIndex authority, const std::optional<Certificate>& own,
                     std::function<void(const Standing*)> then) {
  const std::uint64_t challenge = random();
  ask(notary_.charter().authorities[authority].endpoint, CheckIn{challenge, own},
      [=, this, then = std::move(then)](const Standing* standing) {
        const bool genuine = standing && notary_.verify(authority, Purpose::status,
                                                        pack(challenge) + signed_part(*standing),
                                                        standing->signature);
        then(genuine ? standing : nullptr);
      });
}

void Actor::hail(const Member& member, Hello hello, std::function<void(const Welcome*)> then) {
  hello.to = member.id;
  hello.challenge = random();
  std::string content = pack(hello.challenge, hello.to);
  if (hello.greeter) hello.greeter->signature = notary_.sign(Purpose::hello, content);
  ask(member.endpoint, std::move(hello),
      [this, key = member.key, content = std::move(content),
       then = std::move(then)](const Welcome* welcome) {
        const bool genuine =
            welcome && notary_.verify(key, Purpose::welcome, content, welcome->signature);
        then(genuine ? welcome : nullptr);
      });
}

void Actor::call(const Endpoint& whom, Request request, std::function<void(const Reply*)> then) {
  const std::uint64_t nonce = random();
  if (calls_.size() >= max_pending || calls_.contains(nonce)) {
    notary_.drop(Drop::over_limit);
    after({}, [then = std::move(then)] { then(nullptr); });
    return;
  }
  transmit(nonce, calls_[nonce] = {whom, std::move(request), std::move(then)});
  await(nonce, 0);
}

void Actor::transmit(std::uint64_t nonce, const Call& call) {
  const auto known = cookies_.find(call.whom);
  const Header header{ring_tag_, nonce, known == cookies_.end() ? 0 : known->second};
  outbox_.push_back({call.whom, encode(header, call.request)});
}

void Actor::await(std::uint64_t nonce, std::size_t attempt) {
  after(reply_patience[attempt], [this, nonce, attempt] {
    const auto open = calls_.find(nonce);
    if (open == calls_.end()) return;
    if (attempt + 1 == reply_patience.size()) return conclude(nonce, nullptr);
    transmit(nonce, open->second);
    await(nonce, attempt + 1);
  });
}

void Actor::conclude(std::uint64_t nonce, const Reply* reply) {
  calls_.extract(nonce).mapped().then(reply);
}

void Actor::serve(const Endpoint& from, const Header& header, const Request& request) {
  const std::uint64_t cookie = cookie_for(from, now_);
  const Header reply_header{ring_tag_, header.nonce, cookie};
  if (header.cookie != cookie && header.cookie != cookie_for(from, now_ - cookie_epoch)) {
    outbox_.push_back({from, encode(reply_header, Reply(Retry{}))});
  } else if (within_rate(from.address)) {
    std::string reply = encode(reply_header, answer(from, request));
    outbox_.push_back({from, std::move(reply)});
  }
}

void Actor::accept(const Endpoint& from, const Header& header, const Reply& reply) {
  const auto open = calls_.find(header.nonce);
  if (open == calls_.end() || open->second.whom != from) {
    notary_.drop(Drop::unsolicited);
    return;
  }
  if (cookies_.size() >= max_cookies && !cookies_.contains(from)) cookies_.clear();
  cookies_[from] = header.cookie;

  Call& call = open->second;
  if (!std::holds_alternative<Retry>(reply)) {
    conclude(header.nonce, &reply);
  } else if (call.retries_left > 0) {
    --call.retries_left;
    transmit(header.nonce, call);
  }
}

std::uint64_t Actor::cookie_for(const Endpoint& endpoint, Time when) const {
  const auto epoch = static_cast<std::uint64_t>(when.time_since_epoch() / cookie_epoch);
  return leading_number(notary_.crypto().hash(pack(cookie_secret_.bytes, endpoint, epoch)));
}

bool Actor::within_rate(const Address& sender) {
  const Digest bucket = notary_.crypto().hash(pack(cookie_secret_.bytes, prefix_of(sender)));
  return allowances_[bucket[0]].take(now_, request_interval, request_burst) ||
         notary_.drop(Drop::over_limit);
}

}  // namespace plexus::ring
