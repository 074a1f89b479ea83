#include "client/engine/uplink/upload_control.hpp"

#include <libtorrent/disk_buffer_holder.hpp>
#include <libtorrent/peer_connection_handle.hpp>

#include "client/engine/inside/internals.hpp"
#include "protocol_ext/endpoint.hpp"
#include "protocol_ext/peer_link.hpp"

namespace plexus::client {
namespace {

using namespace std::chrono_literals;

// A private address that answers so quickly is in the house, though behind a router.
constexpr auto nearby_round_trip = 3ms;

// Of the rate at which a block is spread, over that at which blocks come.
constexpr double spacing_headroom = 1.15;

}  // namespace

// libtorrent does not tell the disk whom a read is for. But it reads only after a request, after
// sending, and at a tick, and it calls that connection's plugins just before.
class UploadControl::Connection final : public lt::peer_plugin,
                                        public std::enable_shared_from_this<Connection> {
 public:
  Connection(std::shared_ptr<UploadControl> control, lt::peer_connection_handle peer)
      : control_(std::move(control)), peer_(std::move(peer)) {}

  [[nodiscard]] bool is_paced() const { return path_ && !path_->is_near; }
  [[nodiscard]] double weight() const {
    return control_->governor_.needs_every_path() ? 1 : protocol_ext::PeerLink::weight_of(peer_);
  }

 private:
  bool on_handshake(lt::span<const char> /*reserved*/) override {
    path_ = control_->path_to(peer_);
    return true;
  }
  void on_disconnect(const lt::error_code& /*error*/) override {
    const std::shared_ptr<Path> path = std::exchange(path_, nullptr);
    if (!path) return;
    control_->pacer_.drop(this);
    if (--path->connections > 0) return;
    control_->busy_.erase(path);
    control_->paths_.erase(path->meter.get());
  }

  void be_served() { control_->serving_ = weak_from_this(); }
  bool on_request(const lt::peer_request& /*block*/) override {
    be_served();
    return false;
  }
  void sent_payload(int bytes) override {
    be_served();
    unsent_ -= bytes;
    if (!is_jammed_ || unsent_ > control_->longest_backlog()) return;
    control_->pacer_.set_open(this, true);
    is_jammed_ = false;
    control_->send_at(steady_time());  // not now: libtorrent is in the middle of this connection
  }
  void tick() override {
    be_served();
    reweigh();
  }
  // A line of little weight may add no block for a long time.
  void reweigh() {
    if (is_paced()) control_->pacer_.set_weight(this, weight());
  }

  void sent_piece(const lt::peer_request& block) override {
    unsent_ += block.length;
    if (!is_paced()) {
      control_->unpaced_blocks_ = true;
      return;
    }
    control_->note_sent(path_, block.length);
    is_jammed_ = unsent_ > control_->longest_backlog();
    control_->pacer_.set_open(this, !is_jammed_);
  }
  bool on_piece(const lt::peer_request& block, lt::span<const char> /*bytes*/) override {
    if (is_paced()) control_->received_ += block.length;
    reweigh();
    return false;
  }

  std::shared_ptr<UploadControl> control_;
  lt::peer_connection_handle peer_;
  std::shared_ptr<Path> path_;
  choker::Bytes unsent_ = 0;  // of the blocks that libtorrent has been given
  bool is_jammed_ = false;
};

class UploadControl::Connections final : public lt::torrent_plugin {
 public:
  explicit Connections(std::shared_ptr<UploadControl> control) : control_(std::move(control)) {}

 private:
  std::shared_ptr<lt::peer_plugin> new_connection(const lt::peer_connection_handle& peer) override {
    return std::make_shared<Connection>(control_, peer);
  }

  std::shared_ptr<UploadControl> control_;
};

UploadControl::UploadControl(lt::io_context& context, DatagramTap& tap)
    : tap_(tap), reading_timer_(context), sending_timer_(context) {}

std::shared_ptr<lt::torrent_plugin> UploadControl::new_torrent(
    const lt::torrent_handle& /*torrent*/, lt::client_data_t /*data*/) {
  return std::make_shared<Connections>(shared_from_this());
}

void UploadControl::abort() {
  reading_timer_.reset();
  sending_timer_.reset();
}

UplinkStatus UploadControl::status() {
  if (std::exchange(unpaced_blocks_, false)) serves_local_until_ = steady_time() + 30s;
  if (!governor_.rate()) return {};
  return {governor_.capacity(), busy_.empty() ? 0us : governor_.queue(), governor_.is_yielding(),
          steady_time() < serves_local_until_};
}

std::shared_ptr<UploadControl::Path> UploadControl::path_to(
    const lt::peer_connection_handle& peer) {
  const choker::Endpoint remote = protocol_ext::from_asio(peer.remote());
  if (local_.contain(remote.address)) return nullptr;
  std::shared_ptr<PathMeter> meter;
  if (carrier_of(peer) == Carrier::utp) {
    meter = tap_.path_to(remote);
  } else if (const auto socket = tcp_socket_of(peer)) {
    meter = std::make_shared<TcpMeter>(*socket);
  } else {
    return nullptr;
  }
  std::shared_ptr<Path>& path = paths_[meter.get()];
  if (!path) {
    path = std::make_shared<Path>(
        Path{.id = ++paths_made_,
             .meter = meter,
             .is_private = remote.address.scope() == choker::Scope::local_network});
  }
  ++path->connections;
  return path;
}

Disk::ReadHandler UploadControl::hold(choker::Bytes size, Disk::ReadHandler deliver) {
  const std::shared_ptr<Connection> peer = governor_.rate() ? serving_.lock() : nullptr;
  if (!peer || !peer->is_paced()) return deliver;
  return [self = shared_from_this(), peer, size, deliver = std::move(deliver)](
             lt::disk_buffer_holder bytes, const lt::storage_error& error) {
    if (error || !peer->is_paced()) return deliver(std::move(bytes), error);
    const auto block = std::make_shared<lt::disk_buffer_holder>(std::move(bytes));
    self->pacer_.set_weight(peer.get(), peer->weight());
    self->pacer_.add(peer.get(), size, [=] { deliver(std::move(*block), lt::storage_error()); });
    self->send_due();
  };
}

// What piles up before a connection would go on filling the link long after the rate was cut.
choker::Bytes UploadControl::longest_backlog() const {
  const std::optional<choker::Rate> rate = governor_.rate();
  return rate ? std::max(choker::block_size, rate->over(20ms)) : choker::unlimited;
}

void UploadControl::send_due() {
  send_at(pacer_.send_due(steady_time()));
  held_back_ = held_back_ || pacer_.holds_blocks();
}

void UploadControl::send_at(choker::Time due) {
  if (due >= sending_due_at_ || !sending_timer_) return;
  sending_due_at_ = due;
  sending_timer_->expires_after(due - steady_time());
  sending_timer_->async_wait([self = shared_from_this()](const lt::error_code& error) {
    if (error) return;
    self->sending_due_at_ = choker::never;
    self->send_due();
  });
}

void UploadControl::note_sent(const std::shared_ptr<Path>& path, choker::Bytes size) {
  if (busy_.insert(path).second) {
    path->meter->read();  // what is older is no news
    path->meter->space(spacing());
  }
  path->on_the_way += size;
  read_soon();
}

void UploadControl::read_soon() {
  if (!reading_timer_ || std::exchange(reading_is_due_, true)) return;
  reading_timer_->expires_after(Governor::reading_interval);
  reading_timer_->async_wait([self = shared_from_this()](const lt::error_code& error) {
    self->reading_is_due_ = false;
    if (!error && self->reading_timer_) self->read_paths();
  });
}

void UploadControl::read_paths() {
  const choker::Time now = steady_time();
  UplinkReading reading{.span = now - std::exchange(read_at_, now),
                        .received = std::exchange(received_, 0),
                        .held_back = std::exchange(held_back_, false)};
  std::vector<PathDelay> delays;
  for (const std::shared_ptr<Path>& path : busy_) {
    const PathReading news = path->meter->read();
    path->is_near = path->is_private && news.least_round_trip < nearby_round_trip;
    if (path->is_near) continue;
    // Other messages are acknowledged too, but only blocks are paced.
    const choker::Bytes delivered = std::min(news.acknowledged, path->on_the_way);
    path->on_the_way -= delivered;
    reading.delivered += delivered;
    if (news.queueing) delays.push_back({path->id, *news.queueing, news.one_way});
  }
  std::erase_if(busy_, [](const auto& path) { return path->on_the_way == 0 || path->is_near; });
  reading.delays = delays;
  governor_.take(reading);
  follow_governor();
  if (!busy_.empty() || pacer_.holds_blocks()) read_soon();
}

std::optional<choker::Rate> UploadControl::spacing() const {
  const std::optional<choker::Rate> rate = governor_.rate();
  return rate ? std::optional(*rate * spacing_headroom) : std::nullopt;
}

void UploadControl::follow_governor() {
  pacer_.set_rate(governor_.rate(), steady_time());
  for (const std::shared_ptr<Path>& path : busy_) path->meter->space(spacing());
  send_due();
}

}  // namespace plexus::client
