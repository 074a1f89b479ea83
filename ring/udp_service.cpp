#include "ring/udp_service.hpp"

#include <mutex>
#include <system_error>
#include <thread>

#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/udp.hpp>
#include <boost/asio/steady_timer.hpp>

namespace plexus::ring {
namespace {

namespace asio = boost::asio;
using asio::ip::udp;

udp::endpoint to_asio(const Endpoint& endpoint) {
  const asio::ip::address_v6 address(endpoint.address);
  if (!address.is_v4_mapped()) return {address, endpoint.port};
  return {asio::ip::make_address_v4(asio::ip::v4_mapped, address), endpoint.port};
}

Endpoint from_asio(const udp::endpoint& endpoint) {
  const asio::ip::address address = endpoint.address();
  return {address.is_v4() ? v4_address(address.to_v4().to_uint()) : address.to_v6().to_bytes(),
          endpoint.port()};
}

}  // namespace

Time wall_clock() {
  static std::mutex mutex;
  static Duration offset = Duration::min();
  const auto count = [](auto now) { return std::chrono::floor<Duration>(now.time_since_epoch()); };
  const std::scoped_lock lock(mutex);
  const Duration system = count(std::chrono::system_clock::now());
  const Duration steady = count(std::chrono::steady_clock::now());
  offset = std::max(offset, system - steady);
  return Time(steady + offset);
}

class UdpService::Loop {
 public:
  Loop(const Endpoint& listen, Carrier carrier)
      : carrier_(std::move(carrier)), local_(to_asio(listen)) {
    if (const auto error = open()) throw std::system_error(error.value(), std::generic_category());
    local_ = socket_.local_endpoint();
  }

  ~Loop() {
    context_.stop();
    if (thread_.joinable()) thread_.join();
  }

  [[nodiscard]] std::uint16_t port() const { return local_.port(); }

  void start(std::shared_ptr<Actor> actor) {
    actor_ = std::move(actor);
    await_datagrams();
    flush();
    thread_ = std::thread([this] {
      try {
        context_.run();
      } catch (...) {
        const std::scoped_lock lock(mutex_);
        failure_ = std::current_exception();
      }
    });
  }

  void with_actor(const std::function<void()>& work) {
    const std::scoped_lock lock(mutex_);
    if (failure_) std::rethrow_exception(failure_);
    catch_up();
    work();
    flush();
  }

 private:
  static constexpr int datagrams_per_turn = 256;
  static constexpr std::size_t longest_wrapping = 32;

  // Keeps the socket that it has, unless it gets a new one.
  boost::system::error_code open() {
    udp::socket fresh(context_);
    boost::system::error_code error;
    fresh.open(local_.protocol(), error);
    if (!error && carrier_.prepare && !carrier_.prepare(fresh.native_handle())) {
      error.assign(errno, boost::system::system_category());
    }
    if (!error) fresh.bind(local_, error);
    if (!error) fresh.non_blocking(true, error);
    if (error) return error;
    // Answers to a look-up come in a burst. The system may grant less.
    fresh.set_option(udp::socket::receive_buffer_size(1 << 20), error);
    ::fcntl(fresh.native_handle(), F_SETFD, FD_CLOEXEC);
    socket_.close(error);
    socket_ = std::move(fresh);
    return {};
  }

  // The mutex guards the socket and the timer as well as the actor.
  void await_datagrams() {
    socket_.async_wait(udp::socket::wait_read, [this](const boost::system::error_code& error) {
      if (error == asio::error::operation_aborted) return;
      const std::scoped_lock lock(mutex_);
      await_datagrams();
      catch_up();
      flush();
    });
  }

  // Datagrams come before timers, so that a stall of ours is not taken for another's silence.
  void catch_up() {
    for (int count = 0; count < datagrams_per_turn; ++count) {
      std::array<char, max_datagram_size + longest_wrapping> buffer{};  // shows one oversized, too
      udp::endpoint sender;
      boost::system::error_code error;
      const std::size_t size = socket_.receive_from(asio::buffer(buffer), sender, 0, error);
      if (error == asio::error::would_block) break;
      Endpoint from = from_asio(sender);
      std::string_view bytes(buffer.data(), size);
      if (error || (carrier_.inbound && !carrier_.inbound(from, bytes))) continue;
      actor_->receive(wall_clock(), from, bytes);
    }
    actor_->wake(wall_clock());
  }

  void flush() {
    for (Datagram& datagram : actor_->take_datagrams()) {
      if (carrier_.outbound && !carrier_.outbound(datagram)) continue;
      boost::system::error_code lost;  // as on the way: the actor sends it again
      socket_.send_to(asio::buffer(datagram.bytes), to_asio(datagram.to), 0, lost);
      // An interface that was made anew, as when a VPN reconnects, needs a new socket. While the
      // old one is still good, its port is taken.
      const bool cut_off =
          lost == asio::error::no_such_device || lost == asio::error::network_unreachable;
      if (cut_off && carrier_.prepare && !open()) await_datagrams();
    }
    const Time wanted = actor_->next_wake();
    if (wanted >= alarm_) return;
    alarm_ = wanted;
    timer_.expires_after(wanted - wall_clock());
    timer_.async_wait([this](const boost::system::error_code& error) {
      if (error) return;
      const std::scoped_lock lock(mutex_);
      alarm_ = never;
      catch_up();
      flush();
    });
  }

  Carrier carrier_;
  udp::endpoint local_;
  asio::io_context context_;
  udp::socket socket_{context_};
  asio::steady_timer timer_{context_};
  std::mutex mutex_;
  std::shared_ptr<Actor> actor_;
  Time alarm_ = never;
  std::exception_ptr failure_;
  std::thread thread_;
};

UdpService::UdpService(const Endpoint& listen, Carrier carrier)
    : loop_(std::make_unique<Loop>(listen, std::move(carrier))) {}
UdpService::~UdpService() = default;

std::uint16_t UdpService::port() const { return loop_->port(); }
void UdpService::start(std::shared_ptr<Actor> actor) { loop_->start(std::move(actor)); }
void UdpService::with_actor(const std::function<void()>& work) { loop_->with_actor(work); }

}  // namespace plexus::ring
