#include "client/net/utp_path.hpp"

#include <cstring>

#include <boost/asio/steady_timer.hpp>
#include <dlfcn.h>
#include <sys/stat.h>

namespace plexus::client {
namespace {

using namespace std::chrono_literals;

constexpr auto harmless_burst = 8ms;
// uTP sends again after half a second.
constexpr auto longest_keeping = 300ms;
constexpr choker::Rate slowest_spacing{64 * choker::kib};

ino_t inode_of(int socket) {
  struct stat facts {};
  return ::fstat(socket, &facts) == 0 ? facts.st_ino : 0;
}

}  // namespace

ssize_t system_sendto(int socket, const void* bytes, size_t size, int flags, const sockaddr* to,
                      socklen_t length) {
  static const auto next = reinterpret_cast<decltype(&::sendto)>(::dlsym(RTLD_NEXT, "sendto"));
  return next(socket, bytes, size, flags, to, length);
}

void UtpPath::space(std::optional<choker::Rate> rate) {
  const bool is_needed = rate && rate->over(harmless_burst) < choker::block_size;
  spacing_ = is_needed ? std::optional(std::max(*rate, slowest_spacing)) : std::nullopt;
}

bool UtpPath::lets_out(int socket, const sockaddr* to, socklen_t length,
                       std::string_view datagram) {
  if (!is_utp_packet(datagram)) return true;
  const choker::Time now = steady_time();
  meter_.sent(datagram, now);
  const choker::Time due = std::clamp(free_at_, now - harmless_burst / 2, now + longest_keeping);
  const auto size = static_cast<double>(datagram.size());
  if (spacing_) free_at_ = due + choker::from_seconds(size / spacing_->bytes_per_second);
  if (due <= now && kept_.empty()) return true;

  Kept& kept = kept_.emplace_back(
      Kept{socket, inode_of(socket), {}, length, std::string(datagram), now, due});
  std::memcpy(&kept.to, to, std::min<std::size_t>(length, sizeof kept.to));
  if (kept_.size() == 1) await_first();
  return false;
}

void UtpPath::await_first() {
  const auto timer =
      std::make_shared<boost::asio::steady_timer>(context_, kept_.front().due - steady_time());
  timer->async_wait([timer, self = shared_from_this()](const auto&) { self->send_due(); });
}

void UtpPath::send_due() {
  for (const choker::Time now = steady_time(); !kept_.empty() && kept_.front().due <= now;
       kept_.pop_front()) {
    Kept& kept = kept_.front();
    if (inode_of(kept.socket) != kept.inode) continue;
    postdate_utp_packet(kept.datagram, now - kept.since);
    system_sendto(kept.socket, kept.datagram.data(), kept.datagram.size(), MSG_DONTWAIT,
                  reinterpret_cast<const sockaddr*>(&kept.to), kept.length);
  }
  if (!kept_.empty()) await_first();
}

}  // namespace plexus::client
