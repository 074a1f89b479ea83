// The parts of libtorrent's disk interface that are the same for a back end that keeps no
// statistics, and that cannot move, rename or delete.
#pragma once

#include <functional>

#include <boost/asio/post.hpp>
#include <libtorrent/disk_interface.hpp>
#include <libtorrent/error_code.hpp>
#include <libtorrent/io_context.hpp>

namespace plexus::client {

class PlainDisk : public lt::disk_interface, public lt::buffer_allocator_interface {
 public:
  explicit PlainDisk(lt::io_context& context) : context_(context) {}
  void abort(bool /*wait*/) override { submit_jobs(); }

 protected:
  using Index = lt::storage_index_t;
  using Error = const lt::storage_error&;
  using Flags = lt::disk_job_flags_t;
  using Priorities = lt::aux::vector<lt::download_priority_t, lt::file_index_t>;
  template <typename... Results>
  using Handler = std::function<void(Results...)>;

  lt::disk_buffer_holder make_buffer(int size) { return {*this, new char[size], size}; }
  // libtorrent expects no handler to run inside the call that was given it.
  template <typename Function, typename... Results>
  void answer(Function handler, Results... results) {
    boost::asio::post(context_,
                      [handler = std::move(handler), ... results = std::move(results)]() mutable {
                        handler(std::move(results)...);
                      });
  }

 private:
  static lt::storage_error unsupported() {
    return lt::storage_error(lt::error_code(ENOTSUP, lt::generic_category()));
  }
  void async_move_storage(Index /*index*/, std::string path, lt::move_flags_t /*flags*/,
                          Handler<lt::status_t, const std::string&, Error> handler) override {
    answer(std::move(handler), lt::status_t::fatal_disk_error, std::move(path), unsupported());
  }
  void async_rename_file(Index /*index*/, lt::file_index_t file, std::string name,
                         Handler<const std::string&, lt::file_index_t, Error> handler) override {
    answer(std::move(handler), std::move(name), file, unsupported());
  }
  void async_delete_files(Index /*index*/, lt::remove_flags_t /*flags*/,
                          Handler<Error> handler) override {
    answer(std::move(handler), unsupported());
  }
  void async_set_file_priority(Index /*index*/, Priorities priorities,
                               Handler<Error, Priorities> handler) override {
    answer(std::move(handler), lt::storage_error(), std::move(priorities));
  }
  void async_stop_torrent(Index index, Handler<> handler) override {
    async_release_files(index, std::move(handler));
  }
  [[nodiscard]] std::vector<lt::open_file_state> get_status(Index /*index*/) const override {
    return {};
  }
  void free_disk_buffer(char* buffer) override { delete[] buffer; }
  void update_stats_counters(lt::counters& /*counters*/) const override {}
  void settings_updated() override {}

  lt::io_context& context_;
};

}  // namespace plexus::client
