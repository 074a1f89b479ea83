#include "client/engine/reach/dialler.hpp"

#include <boost/asio/post.hpp>
#include <libtorrent/peer_connection_handle.hpp>
#include <libtorrent/peer_info.hpp>
#include <libtorrent/torrent_info.hpp>

#include "protocol_ext/endpoint.hpp"

namespace plexus::client {
namespace {

// Time for a lost SYN to be sent again. A peer that has failed before gets as much more.
constexpr auto tcp_patience = std::chrono::seconds(2);
constexpr std::size_t hurried_at_once = 4;
// Other clients can introduce us only under the port that they see, and only uTP leaves from the
// port that we listen on. So while nobody gets through to us, every third peer gets uTP first.
constexpr unsigned utp_first_interval = 3;

}  // namespace

class Dialler::Dial final : public lt::peer_plugin {
 public:
  Dial(std::shared_ptr<Dialler> dialler, lt::peer_connection_handle connection)
      : peer(protocol_ext::from_asio(connection.remote())),
        carrier(carrier_of(connection)),
        dialler_(std::move(dialler)),
        connection_(std::move(connection)),
        gives_up_at_(steady_time() + tcp_patience * (1 + failures_of(connection_))) {
    if (connection_.is_outgoing()) dialler_->unanswered_.insert(this);
  }
  ~Dial() override { dialler_->unanswered_.erase(this); }
  Dial(const Dial&) = delete;
  Dial& operator=(const Dial&) = delete;

  void give_up() {
    connection_.disconnect(lt::errors::timed_out, lt::operation_t::connect,
                           lt::peer_connection_interface::failure);
  }

  const choker::Endpoint peer;
  const Carrier carrier;

 private:
  void on_connected() override { awaits_handshake_ = dialler_->unanswered_.erase(this) > 0; }
  bool on_handshake(lt::span<const char> /*reserved*/) override {
    awaits_handshake_ = false;
    for (const Carrier each : {Carrier::tcp, Carrier::utp})
      dialler_->hung_up_twice_.forget({peer, each});
    return true;
  }

  void tick() override {
    if (carrier == Carrier::tcp && connection_.is_connecting() && steady_time() >= gives_up_at_ &&
        dialler_->has_choice() && !dialler_->failed_.has({peer, Carrier::utp})) {
      give_up();
    }
  }

  // Afterwards, since libtorrent has yet to write the end of the connection in the peer's record.
  void on_disconnect(const lt::error_code& /*error*/) override {
    if (dialler_->unanswered_.erase(this) == 0 && !awaits_handshake_) return;
    const auto after = awaits_handshake_ ? &Dialler::after_hang_up : &Dialler::after_failure;
    boost::asio::post(dialler_->context_->io,
                      [weak = std::weak_ptr(dialler_), after, to = peer, failed = carrier] {
                        if (const auto dialler = weak.lock())
                          std::invoke(after, dialler, to, failed);
                      });
  }

  std::shared_ptr<Dialler> dialler_;
  lt::peer_connection_handle connection_;
  choker::Time gives_up_at_;
  bool awaits_handshake_ = false;
};

Dialler::Dialler(std::shared_ptr<ReachContext> context, lt::torrent_handle torrent)
    : context_(std::move(context)), torrent_(std::move(torrent)) {}

std::shared_ptr<lt::peer_plugin> Dialler::new_connection(const lt::peer_connection_handle& peer) {
  if (peer.type() != lt::connection_type::bittorrent) return nullptr;
  auto dial = std::make_shared<Dial>(shared_from_this(), peer);
  if (!peer.is_outgoing() && !context_->local.contain(dial->peer.address))
    ++(dial->carrier == Carrier::tcp ? context_->incoming.tcp : context_->incoming.utp);
  return dial;
}

// Also for a known peer, since PEX sets it back to uTP.
void Dialler::on_add_peer(const lt::tcp::endpoint& endpoint, lt::peer_source_flags_t /*source*/,
                          lt::add_peer_flags_t flags) {
  if (flags & filtered) return;
  const choker::Endpoint peer = protocol_ext::from_asio(endpoint);
  const bool is_far_and_new = (flags & first_time) && !context_->local.contain(peer.address);
  if (is_far_and_new && context_->incoming.tcp == 0 && ++far_peers_ % utp_first_interval == 0)
    wants_utp_.note(peer);
  choose_carrier(torrent_, peer, wants_utp_.has(peer) ? Carrier::utp : Carrier::tcp);
}

void Dialler::prefer(const choker::Endpoint& peer, Carrier carrier) {
  wants_utp_.forget(peer);
  if (carrier == Carrier::utp) wants_utp_.note(peer);
  choose_carrier(torrent_, peer, carrier);
}

void Dialler::after_failure(const choker::Endpoint& peer, Carrier failed) {
  if (!has_choice()) return;
  const Carrier other = failed == Carrier::tcp ? Carrier::utp : Carrier::tcp;
  if (failed_.note({peer, failed}) && !failed_.has({peer, other})) {
    prefer(peer, other);
    dial_soon(torrent_, peer, false);
  } else {
    prefer(peer, Carrier::tcp);
    dial_later(torrent_, peer);
  }
}

// The first may only mean that the peer wants encryption, or has none: libtorrent takes turns.
void Dialler::after_hang_up(const choker::Endpoint& peer, Carrier failed) {
  if (hung_up_.note({peer, failed})) {
    dial_soon(torrent_, peer, false);
  } else if (hung_up_twice_.note({peer, failed})) {
    after_failure(peer, failed);
  }
}

void Dialler::punch(const choker::Endpoint& peer) {
  if (!context_->dials_utp || !torrent_.is_valid()) return;
  const auto pending = std::ranges::find_if(unanswered_, [&](const Dial* dial) {
    return dial->peer == peer && dial->carrier == Carrier::tcp;
  });
  if (pending != unanswered_.end()) unanswered_.extract(pending).value()->give_up();
  // libtorrent applies the block list and the limits on connections. A private torrent meets only
  // those whom its tracker has named.
  if (const auto metadata = torrent_.torrent_file(); !metadata || !metadata->priv())
    torrent_.connect_peer(protocol_ext::to_asio(peer), lt::peer_info::pex, {});
  failed_.note({peer, Carrier::tcp});  // who asks for a hole is not reached by TCP
  prefer(peer, Carrier::utp);
  dial_soon(torrent_, peer, true);
}

void Dialler::hurry() {
  for (const choker::Endpoint& peer : longest_waiting(torrent_, hurried_at_once)) {
    for (const Carrier carrier : {Carrier::tcp, Carrier::utp}) failed_.forget({peer, carrier});
    dial_soon(torrent_, peer, true);
  }
}

}  // namespace plexus::client
