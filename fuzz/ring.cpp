// The ring's datagrams: decoded, and then given to an authority, a member or a newcomer. Cookies
// and nonces are filled in, as anyone at the sender's address could.
#include <map>

#include "fuzz/sample_ring.hpp"
#include "fuzz/target.hpp"

namespace plexus::fuzz {
namespace {

constexpr std::array ring_victims{std::size_t{0}, SampleRing::first_member,
                                  SampleRing::last_member};

std::string encode_packet(const ring::Packet& packet) {
  return std::visit([&](const auto& body) { return ring::encode(packet.header, body); },
                    packet.body);
}

class RingVictim {
 public:
  explicit RingVictim(std::size_t party) {
    const SampleRing& sample = SampleRing::get();
    if (party < SampleRing::authorities) {
      actor_ = std::make_unique<ring::Authority>(sample.setup(party), sample.authority_memory);
      return;
    }
    auto node = std::make_unique<ring::Node>(sample.setup(party), party == SampleRing::first_member
                                                                      ? sample.member_memory
                                                                      : ring::NodeMemory());
    node->follow(sample.topic, 6881, true);
    actor_ = std::move(node);
  }

  void wait(ring::Duration span) {
    pass_time(*actor_, span);
    collect();
  }

  void take(std::size_t sender, const std::string& datagram) {
    const ring::Endpoint from = SampleRing::endpoint(sender);
    auto decoded = ring::decode(datagram);
    auto* packet = std::get_if<ring::Packet>(&decoded);
    if (packet == nullptr) return deliver(from, datagram);
    expect(encode_packet(*packet) == datagram, "a datagram has one encoding");

    if (const auto* reply = std::get_if<ring::Reply>(&packet->body)) return answer(*packet, *reply);
    if (!cookies_.contains(from)) deliver(from, datagram);
    packet->header.cookie = cookies_[from];
    deliver(from, encode_packet(*packet));
  }

 private:
  struct Question {
    ring::Endpoint to;
    std::size_t reply_kind;
  };

  // To a question that awaits this kind of reply, or else to any.
  void answer(ring::Packet& packet, const ring::Reply& reply) {
    if (questions_.empty()) return;
    auto open = std::find_if(questions_.begin(), questions_.end(), [&](const auto& entry) {
      return entry.second.reply_kind == reply.index();
    });
    if (open == questions_.end()) open = questions_.begin();
    const auto question = questions_.extract(open);
    packet.header.nonce = question.key();
    deliver(question.mapped().to, encode_packet(packet));
  }

  void deliver(const ring::Endpoint& from, const std::string& datagram) {
    actor_->receive(actor_->now(), from, datagram);
    wait(std::chrono::milliseconds(1));
  }

  void collect() {
    for (const ring::Datagram& datagram : actor_->take_datagrams()) {
      const auto decoded = ring::decode(datagram.bytes);
      expect(std::holds_alternative<ring::Packet>(decoded), "others can read all that it sends");
      const auto& packet = std::get<ring::Packet>(decoded);
      if (const auto* request = std::get_if<ring::Request>(&packet.body)) {
        const auto kind = []<typename Kind>(const Kind&) {
          return ring::Reply(typename Kind::Reply()).index();
        };
        questions_[packet.header.nonce] = {datagram.to, std::visit(kind, *request)};
      } else {
        cookies_[datagram.to] = packet.header.cookie;
      }
    }
  }

  std::unique_ptr<ring::Actor> actor_;
  std::map<ring::Endpoint, std::uint64_t> cookies_;
  std::map<std::uint64_t, Question> questions_;  // by nonce
};

void run_ring(std::string_view input) {
  RingVictim victim(ring_victims[take_choice(input, ring_victims.size())]);
  victim.wait({});
  int waits_left = 8;
  for (const std::string& message : split_messages(input)) {
    std::string_view rest = message;
    const std::size_t sender = take_choice(rest, SampleRing::parties);
    if (!rest.empty()) {
      victim.take(sender, std::string(rest));
    } else if (waits_left-- > 0) {
      victim.wait(std::chrono::milliseconds(500) * sender);
    }
  }
}

// What each victim received, a few datagrams at a time.
std::vector<std::string> ring_seeds() {
  constexpr std::size_t seed_size = 1500;
  std::vector<std::string> seeds;
  for (std::size_t victim = 0; victim < ring_victims.size(); ++victim) {
    seeds.push_back(choice(victim));
    for (const SampleRing::Sent& sent : SampleRing::get().traffic) {
      if (sent.to != ring_victims[victim]) continue;
      if (seeds.back().size() > seed_size) seeds.push_back(choice(victim));
      seeds.back() += choice(sent.from) + sent.bytes + separator;
    }
  }
  return seeds;
}

}  // namespace

const Target ring_target{"ring", run_ring, ring_seeds};

}  // namespace plexus::fuzz
