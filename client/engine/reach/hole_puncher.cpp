#include "client/engine/reach/hole_puncher.hpp"

#include <algorithm>

#include <boost/asio/post.hpp>
#include <libtorrent/bdecode.hpp>
#include <libtorrent/entry.hpp>
#include <libtorrent/peer_connection_handle.hpp>
#include <libtorrent/peer_info.hpp>

#include "choker/token_bucket.hpp"
#include "protocol_ext/compact.hpp"
#include "protocol_ext/endpoint.hpp"

namespace plexus::client {
namespace {

using namespace std::chrono_literals;

constexpr const char* punch_extension = "ut_holepunch";
constexpr int our_punch_id = 25;  // libtorrent would keep the messages of its own number
constexpr auto utp_patience = 500ms;
constexpr std::size_t neighbours_asked = 4;
constexpr std::size_t most_peers_named = 500;  // that are remembered of one neighbour
// One neighbour cannot make us dial, or make others dial, more often.
constexpr auto punch_interval = 500ms;
constexpr int punch_burst = 30;

}  // namespace

class HolePuncher::Neighbour final : public lt::peer_plugin {
 public:
  Neighbour(std::shared_ptr<HolePuncher> puncher, const lt::peer_connection_handle& connection)
      : endpoint(protocol_ext::from_asio(connection.remote())),
        puncher_(std::move(puncher)),
        connection_(connection),
        carrier_(carrier_of(connection)) {}
  ~Neighbour() override { leave(); }
  Neighbour(const Neighbour&) = delete;
  Neighbour& operator=(const Neighbour&) = delete;

  [[nodiscard]] bool punches() const { return their_id_ != 0; }
  [[nodiscard]] bool is_at(const choker::Endpoint& peer) const {
    return peer == endpoint || peer == choker::Endpoint{endpoint.address, listen_port_};
  }
  void send(const PunchMessage& message) {
    constexpr char extended = 20;
    const std::string body = std::string{extended, their_id_} + message.encode();
    const std::string frame = protocol_ext::to_big_endian(body.size(), 4) + body;
    if (punches()) connection_.send_buffer(frame.data(), static_cast<int>(frame.size()));
  }

  choker::Endpoint endpoint;  // where its uTP is likely to come from
  std::set<choker::Endpoint> named;

 private:
  void leave() {
    std::erase(puncher_->neighbours_, this);
    if (puncher_->speaking_ == this) puncher_->speaking_ = nullptr;
  }
  void on_disconnect(const lt::error_code& /*error*/) override { leave(); }

  void tick() override {
    if (carrier_ == Carrier::utp && connection_.is_connecting() &&
        steady_time() - since_ > utp_patience) {
      puncher_->ask_for(endpoint);
    }
  }

  void add_handshake(lt::entry& handshake) override {
    handshake["m"][punch_extension] = our_punch_id;
  }

  bool on_extension_handshake(const lt::bdecode_node& handshake) override {
    if (const std::int64_t port = handshake.dict_find_int_value("p"); port > 0 && port <= 0xffff) {
      listen_port_ = static_cast<std::uint16_t>(port);
      if (carrier_ == Carrier::tcp && !connection_.is_outgoing()) endpoint.port = listen_port_;
    }
    if (const lt::bdecode_node names = handshake.dict_find_dict("m"))
      their_id_ = static_cast<char>(names.dict_find_int_value(punch_extension, their_id_));
    if (!connection_.is_disconnecting() && std::ranges::count(puncher_->neighbours_, this) == 0)
      puncher_->neighbours_.push_back(this);
    return true;
  }

  bool on_extended(int /*length*/, int id, lt::span<const char> body) override {
    puncher_->speaking_ = this;
    if (id != our_punch_id) return false;
    if (!connection_.packet_finished()) return true;
    const auto message = PunchMessage::decode({body.data(), static_cast<std::size_t>(body.size())});
    if (!message || message->kind == PunchMessage::Kind::error ||
        !allowance_.take(steady_time(), punch_interval, punch_burst)) {
      return true;
    }
    if (message->kind == PunchMessage::Kind::rendezvous) {
      puncher_->introduce(*this, message->peer);
    } else if (message->peer.address.scope() >= endpoint.address.scope()) {
      puncher_->meet(message->peer);  // a stranger does not send us into our own network
    }
    return true;
  }

  std::shared_ptr<HolePuncher> puncher_;
  lt::bt_peer_connection_handle connection_;
  Carrier carrier_;
  choker::Time since_ = steady_time();
  std::uint16_t listen_port_ = 0;
  char their_id_ = 0;
  choker::TokenBucket allowance_;
};

HolePuncher::HolePuncher(std::shared_ptr<ReachContext> context, std::shared_ptr<Dialler> dialler)
    : context_(std::move(context)), dialler_(std::move(dialler)) {}

std::shared_ptr<lt::peer_plugin> HolePuncher::new_connection(
    const lt::peer_connection_handle& peer) {
  if (peer.type() != lt::connection_type::bittorrent) return nullptr;
  return std::make_shared<Neighbour>(shared_from_this(), peer);
}

// PEX and walks both name a peer in an extension message, whose sender is likely to know it.
void HolePuncher::on_add_peer(const lt::tcp::endpoint& endpoint, lt::peer_source_flags_t source,
                              lt::add_peer_flags_t /*flags*/) {
  if (source != lt::peer_info::pex || speaking_ == nullptr) return;
  if (speaking_->named.size() == most_peers_named) speaking_->named.clear();
  speaking_->named.insert(protocol_ext::from_asio(endpoint));
}

void HolePuncher::ask_for(const choker::Endpoint& peer) {
  if (!asked_for_.note(peer)) return;
  std::vector<Neighbour*> chosen;
  std::ranges::copy_if(neighbours_, std::back_inserter(chosen), &Neighbour::punches);
  std::stable_partition(chosen.begin(), chosen.end(),
                        [&](auto* each) { return each->named.contains(peer); });
  chosen.resize(std::min(chosen.size(), neighbours_asked));
  for (Neighbour* neighbour : chosen) {
    std::erase(neighbours_, neighbour);
    neighbours_.push_back(neighbour);
    neighbour->send({PunchMessage::Kind::rendezvous, peer});
  }
}

void HolePuncher::introduce(Neighbour& asker, const choker::Endpoint& peer) {
  using Error = PunchMessage::Error;
  const auto found =
      std::ranges::find_if(neighbours_, [&](auto* each) { return each->is_at(peer); });
  const Error error = found == neighbours_.end() ? Error::not_connected
                      : *found == &asker         ? Error::no_self
                      : !(*found)->punches()     ? Error::no_support
                                                 : Error::none;
  if (error != Error::none) return asker.send({PunchMessage::Kind::error, peer, error});
  Neighbour& other = **found;
  asker.send({PunchMessage::Kind::connect, other.endpoint});
  other.send({PunchMessage::Kind::connect, asker.endpoint});
}

// Afterwards, since it may end a connection, and libtorrent is in the middle of one.
void HolePuncher::meet(const choker::Endpoint& peer) {
  asked_for_.note(peer);  // or two that cannot meet would ask for ever
  if (!met_.note(peer)) return;
  boost::asio::post(context_->io, [weak = std::weak_ptr(dialler_), peer] {
    if (const auto dialler = weak.lock()) dialler->punch(peer);
  });
}

}  // namespace plexus::client
