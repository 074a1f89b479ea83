// Transmission has two dialects: that of 3.00 and 4.0, and the JSON-RPC 2.0 of 4.1. Methods and
// fields are written once, under their older names. Only what is here tells the two apart.
#pragma once

#include <exception>
#include <functional>
#include <string>
#include <string_view>

#include "client/daemon/library/arguments.hpp"

namespace plexus::client::daemon {

enum class Dialect : std::uint8_t { older, json_rpc };

// Gets the body, which is empty where JSON-RPC wants no answer.
using Reply = std::function<void(std::string)>;

// One call of a method, until it is answered, which is once.
class Call {
 public:
  // `label` is the tag or the id, as JSON; empty if there was none.
  Call(Reply reply, Dialect dialect, std::string label)
      : reply_(std::move(reply)), dialect_(dialect), label_(std::move(label)) {}

  [[nodiscard]] Dialect dialect() const { return dialect_; }
  [[nodiscard]] std::string spell(std::string_view name) const;
  // Puts the value of that name into the dialect.
  void translate(std::string_view name, Json& value) const;

  void succeed(Json result = Json::object()) const;
  // With text that is in the dialect already.
  void succeed_with(std::string_view result) const;
  void fail(const std::exception& error) const;

 private:
  Reply reply_;
  Dialect dialect_;
  std::string label_;
};

// Gets the method's name in its current spelling. If it throws, the call fails.
using Dispatch = std::function<void(const std::string& method, const Arguments&, const Call&)>;

// Replies once, whatever the body: when each of its calls has been answered.
void read_request(std::string_view body, const Reply& reply, const Dispatch& dispatch);

}  // namespace plexus::client::daemon
