// All that is under /plexus/: the page, what its script asks for, and the torrents' files.
#pragma once

#include "client/daemon/page/upload_history.hpp"
#include "client/engine/stream/streams.hpp"

namespace plexus::client::daemon {

class Page {
 public:
  // `wake` is called from other threads when step() has something to do.
  Page(Library& library, const EventSink& events, const std::function<void()>& wake);

  static bool has(const std::string& path);
  // Such a request is a POST, and must be guarded against other sites' pages as RPC is.
  static bool changes_state(const std::string& path);

  HttpResponse serve(const HttpRequest& request);
  // Due after each step of the library. Returns how soon it is due again, unless woken.
  choker::Duration step();

 private:
  [[nodiscard]] HttpResponse view(const std::string& name, const std::string& query) const;
  HttpResponse readmit(const std::string& query);

  Library& library_;
  Streams streams_;
  UploadHistory history_;
};

}  // namespace plexus::client::daemon
