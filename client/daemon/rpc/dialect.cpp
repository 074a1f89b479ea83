#include "client/daemon/rpc/dialect.hpp"

#include <memory>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "choker/units.hpp"

namespace plexus::client::daemon {
namespace {

constexpr std::size_t longest_batch = 1000;
constexpr choker::Bytes largest_batch_reply = 64 * choker::mib;

const char* title_of(Fault fault) {
  switch (fault) {
    case Fault::bad_json:
      return "Parse error";
    case Fault::bad_request:
      return "Invalid Request";
    case Fault::no_method:
      return "Method not found";
    case Fault::bad_arguments:
      return "Invalid params";
    case Fault::trackers_unchanged:
      return "error setting announce list";
    case Fault::bad_tracker_list:
      return "Invalid tracker list";
    case Fault::relative_path:
      return "path is not absolute";
    case Fault::not_a_torrent:
      return "unrecognized info";
    case Fault::no_such_file:
      return "file index out of range";
    case Fault::no_such_piece:
      return "piece index out of range";
    case Fault::http:
      return "HTTP error from backend service";
    case Fault::system:
      break;
  }
  return "system error";
}

void fail_unread(const Reply& reply, Dialect dialect, const std::string& cause,
                 Fault fault = Fault::bad_request) {
  Call(reply, dialect, dialect == Dialect::json_rpc ? "null" : "").fail(Refusal(cause, fault));
}

void read_call(const Json& request, bool in_batch, const Reply& reply, const Dispatch& dispatch) {
  const Arguments parts(request);
  const bool is_json_rpc = in_batch || parts.text("jsonrpc");
  const Dialect dialect = is_json_rpc ? Dialect::json_rpc : Dialect::older;
  const Json* label = parts.find(is_json_rpc ? "id" : "tag");
  if (!request.is_object()) return fail_unread(reply, dialect, "the request is not a JSON object");
  if (is_json_rpc && parts.text("jsonrpc") != "2.0")
    return fail_unread(reply, dialect, "jsonrpc must be \"2.0\"");
  if (is_json_rpc && label != nullptr && (label->is_structured() || label->is_boolean())) {
    return fail_unread(reply, dialect, "id must be a number, a text or null");
  }
  const bool has_label = label != nullptr && (is_json_rpc || !label->is_null());
  const Call call(reply, dialect, has_label ? json_text(*label) : "");
  try {
    dispatch(current_spelling(parts.text("method").value_or("")),
             parts.within(is_json_rpc ? "params" : "arguments"), call);
  } catch (const std::exception& error) {
    call.fail(error);
  }
}

void read_batch(const Json& requests, const Reply& reply, const Dispatch& dispatch) {
  struct Batch {
    std::vector<std::string> answers;
    std::size_t awaited = 0;
    choker::Bytes size = 0;
  };
  const auto batch =
      std::make_shared<Batch>(Batch{std::vector<std::string>(requests.size()), requests.size()});
  const Dispatch within_bounds = [&](const auto& method, const auto& arguments, const auto& call) {
    if (batch->size > largest_batch_reply)
      refuse("the batch's answers are too long", Fault::system);
    dispatch(method, arguments, call);
  };
  for (std::size_t at = 0; at < requests.size(); ++at) {
    const auto collect = [batch, at, reply](std::string answer) {
      batch->size += std::ssize(answer);
      batch->answers[at] = std::move(answer);
      if (--batch->awaited > 0) return;
      std::erase(batch->answers, "");
      reply(batch->answers.empty() ? "" : fmt::format("[{}]", fmt::join(batch->answers, ",")));
    };
    read_call(requests[at], true, collect, within_bounds);
  }
}

}  // namespace

std::string Call::spell(std::string_view name) const {
  return dialect_ == Dialect::json_rpc ? current_spelling(name) : std::string(name);
}

void Call::translate(std::string_view name, Json& value) const {
  if (dialect_ == Dialect::older) return;
  if (value.is_object()) {
    Json translated = Json::object();
    for (auto item = value.begin(); item != value.end(); ++item) {
      translate(item.key(), item.value());
      translated[current_spelling(item.key())] = std::move(item.value());
    }
    value = std::move(translated);
  } else if (value.is_array()) {
    for (Json& item : value) translate(name, item);
  } else if (name == "wanted" && value.is_number()) {
    value = value != 0;
  } else if (name == "encryption" && value == "tolerated") {
    value = "allowed";
  } else if (name == "host") {
    const auto& origin = value.get_ref<const std::string&>();
    value = origin.substr(origin.rfind('/') + 1);
  }
}

void Call::succeed(Json result) const {
  translate("", result);
  succeed_with(json_text(result));
}

void Call::succeed_with(std::string_view result) const {
  if (dialect_ == Dialect::older) {
    return reply_(fmt::format("{{\"arguments\":{},\"result\":\"success\"{}}}\n", result,
                              label_.empty() ? "" : ",\"tag\":" + label_));
  }
  reply_(label_.empty()
             ? ""
             : fmt::format("{{\"id\":{},\"jsonrpc\":\"2.0\",\"result\":{}}}\n", label_, result));
}

void Call::fail(const std::exception& error) const {
  if (dialect_ == Dialect::older) {
    return reply_(fmt::format("{{\"arguments\":{{}},\"result\":{}{}}}\n", json_text(error.what()),
                              label_.empty() ? "" : ",\"tag\":" + label_));
  }
  const auto* refusal = dynamic_cast<const Refusal*>(&error);
  const Fault fault = refusal != nullptr ? refusal->fault : Fault::system;
  const Json told{
      {"code", fault}, {"message", title_of(fault)}, {"data", {{"error_string", error.what()}}}};
  reply_(label_.empty() ? ""
                        : fmt::format("{{\"error\":{},\"id\":{},\"jsonrpc\":\"2.0\"}}\n",
                                      json_text(told), label_));
}

void read_request(std::string_view body, const Reply& reply, const Dispatch& dispatch) {
  Json request;
  try {
    request = parse_json(body);
  } catch (const Failure& failure) {
    const bool seems_json_rpc = body.find("jsonrpc") != std::string_view::npos;
    return fail_unread(reply, seems_json_rpc ? Dialect::json_rpc : Dialect::older, failure.what(),
                       Fault::bad_json);
  }
  if (!request.is_array() || request.empty()) return read_call(request, false, reply, dispatch);
  if (request.size() <= longest_batch) return read_batch(request, reply, dispatch);
  fail_unread(reply, Dialect::json_rpc, fmt::format("a batch has at most {} calls", longest_batch));
}

}  // namespace plexus::client::daemon
