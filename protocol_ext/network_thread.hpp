#pragma once

#include <future>
#include <memory>

#include <boost/asio/dispatch.hpp>
#include <libtorrent/io_context.hpp>

namespace plexus::protocol_ext {

// Runs the task on a session's network thread and waits for it. Calls to the session then run in
// place, where each would wake two threads. It must not wait for a disk.
template <typename Task>
auto on_network_thread(lt::io_context& context, Task task) {
  const auto job = std::make_shared<std::packaged_task<decltype(task())()>>(std::move(task));
  auto result = job->get_future();
  boost::asio::dispatch(context, [job] { (*job)(); });
  return result.get();
}

}  // namespace plexus::protocol_ext
