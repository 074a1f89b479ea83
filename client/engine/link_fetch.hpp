// Fetches the torrent that a link's xs= field points to, while peers are asked for it too.
#pragma once

#include <atomic>
#include <functional>
#include <memory>

#include "client/engine/surroundings.hpp"
#include "client/torrent/source.hpp"

namespace plexus::client {

// From the first of the link's URLs that has it. Throws Failure (network) if none has.
Source fetch_linked_torrent(const Source& link, const Route& route,
                            const std::shared_ptr<const BlockList>& blocked,
                            const std::function<bool()>& cancelled);

class LinkFetch {
 public:
  LinkFetch(Surroundings& surroundings, Source link, EventSink events)
      : surroundings_(surroundings), link_(std::move(link)), events_(std::move(events)) {}
  ~LinkFetch() { attempt_->cancelled = true; }
  LinkFetch(const LinkFetch&) = delete;
  LinkFetch& operator=(const LinkFetch&) = delete;

  // Due now and then. After a failure it tries again, ever more seldom.
  std::optional<Source> poll();
  [[nodiscard]] const std::string& trouble() const { return trouble_; }

 private:
  struct Attempt {
    std::atomic<bool> cancelled = false;
    Source found;
  };

  Surroundings& surroundings_;
  Source link_;
  EventSink events_;
  std::shared_ptr<Attempt> attempt_ = std::make_shared<Attempt>();
  bool has_found_ = false;
  Clock::time_point due_at_;
  Clock::duration rest_ = std::chrono::seconds(1);
  std::string trouble_;
};

}  // namespace plexus::client
