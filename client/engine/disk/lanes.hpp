// Threads that do a piece's disk work in the order given, and answer on the network thread.
#pragma once

#include <memory>
#include <utility>
#include <vector>

#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/thread_pool.hpp>
#include <libtorrent/io_context.hpp>
#include <libtorrent/units.hpp>

namespace plexus::client {

class Lanes {
 public:
  Lanes(lt::io_context& context, unsigned count) : context_(context), lanes_(count) {}
  ~Lanes() {
    for (const auto& lane : lanes_) {
      if (lane) lane->join();
    }
  }
  Lanes(const Lanes&) = delete;
  Lanes& operator=(const Lanes&) = delete;

  // `then` takes what `work` returns, and is also destroyed on the network thread.
  template <typename Work, typename Then>
  void run(lt::piece_index_t piece, Work work, Then then) {
    auto& lane = lanes_[static_cast<int>(piece) % lanes_.size()];
    if (!lane) lane = std::make_unique<boost::asio::thread_pool>(1);
    boost::asio::post(*lane, [work = std::move(work), then = std::move(then),
                              guard = boost::asio::make_work_guard(context_)]() mutable {
      boost::asio::post(guard.get_executor(),
                        [then = std::move(then), result = work()]() mutable { then(result); });
    });
  }

 private:
  lt::io_context& context_;
  std::vector<std::unique_ptr<boost::asio::thread_pool>> lanes_;
};

}  // namespace plexus::client
