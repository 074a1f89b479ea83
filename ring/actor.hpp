// One party on the ring: a member, an authority or an onlooker. It is pure: time and randomness
// are given to it, datagrams come in, datagrams go out. A socket and the simulator drive the same
// objects.
//
// This class pairs requests with replies, and holds two rules for all. A request is served only
// with a cookie that proves its source address; without one the answer is a bare header, which no
// request is shorter than. And a reply counts only from the endpoint asked, with the nonce sent.
#pragma once

#include <map>
#include <utility>

#include "ring/messages.hpp"
#include "ring/notary.hpp"

namespace plexus::ring {

struct Setup {
  Charter charter;
  SecretKey secret;
  std::shared_ptr<Crypto> crypto;
  Random random;
  Time now;
};

class Actor {
 public:
  static constexpr std::size_t max_pending = 4096;

  explicit Actor(Setup setup);
  virtual ~Actor() = default;
  Actor(const Actor&) = delete;
  Actor& operator=(const Actor&) = delete;

  // After either, and after any call that gives it work, the driver sends take_datagrams() and
  // looks at next_wake().
  void receive(Time now, const Endpoint& from, std::string_view datagram);
  // Due at next_wake(), and before a call that gives it work; harmless at any other time.
  void wake(Time now);

  [[nodiscard]] Time next_wake() const { return timers_.empty() ? never : timers_.begin()->first; }
  std::vector<Datagram> take_datagrams() { return std::exchange(outbox_, {}); }

  [[nodiscard]] Time now() const { return now_; }
  [[nodiscard]] Notary& notary() { return notary_; }
  [[nodiscard]] const Notary& notary() const { return notary_; }
  [[nodiscard]] std::size_t pending() const { return calls_.size(); }
  std::uint64_t random() { return random_(); }

  // `then` runs once, and later: with the reply, or with null after silence or a refusal.
  template <typename Question>
  void ask(const Endpoint& whom, Question question,
           std::function<void(const typename Question::Reply*)> then = {}) {
    call(whom, std::move(question), [then = std::move(then)](const Reply* reply) {
      if (then) then(std::get_if<typename Question::Reply>(reply));
    });
  }
  void after(Duration delay, std::function<void()> work);
  // For work that is planned once at a time: `due` is when, or never. The earlier plan stands.
  void bring_forward(Time& due, Duration delay, std::function<void()> work);

  // Asks an authority how things stand. `then` gets null unless the answer bears its signature.
  void check_in(AuthorityIndex authority, const std::optional<Certificate>& own,
                std::function<void(const Standing*)> then);
  // Sends the greeting. `then` gets null unless the member proves that it is at its place.
  void hail(const Member& member, Hello hello, std::function<void(const Welcome*)> then);

 protected:
  // `from` is proven.
  virtual Reply answer(const Endpoint& /*from*/, const Request& /*request*/) { return Declined{}; }

 private:
  struct Call {
    Endpoint whom;
    Request request;
    std::function<void(const Reply*)> then;
    int retries_left = 2;
  };

  void call(const Endpoint& whom, Request request, std::function<void(const Reply*)> then);
  void transmit(std::uint64_t nonce, const Call& call);
  void await(std::uint64_t nonce, std::size_t attempt);
  void conclude(std::uint64_t nonce, const Reply* reply);
  void serve(const Endpoint& from, const Header& header, const Request& request);
  void accept(const Endpoint& from, const Header& header, const Reply& reply);
  [[nodiscard]] std::uint64_t cookie_for(const Endpoint& endpoint, Time when) const;
  bool within_rate(const Address& sender);

  Notary notary_;
  Random random_;
  Time now_;
  std::uint32_t ring_tag_;
  SecretKey cookie_secret_;
  std::map<Endpoint, std::uint64_t> cookies_;  // that others gave us
  std::array<Allowance, 256> allowances_{};    // by a secret hash of the sender's prefix
  std::map<std::uint64_t, Call> calls_;        // by nonce
  std::multimap<Time, std::function<void()>> timers_;
  std::vector<Datagram> outbox_;
};

}  // namespace plexus::ring
